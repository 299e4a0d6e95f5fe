"""The daemon's side of upstream: its flags, and when a snapshot is due.

The sampling loop only hands over a copy of the engine. One thread fits and packs it, and another delivers.
"""

import argparse
import copy
import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from calibrate._common.flag_values import positive_duration
from calibrate._upstream import address
from calibrate._upstream.address import DUPLICATE, SENSOR_TYPE

if TYPE_CHECKING:
    from calibrate._corrections.correction import Correction
    from calibrate._noise.device import Device

_EVERY_S = 300.0
# Fitting six real axes can take a second. Resting this many times as long keeps that to 2% of a core at any setting.
_REST = 50
_OUTBOX = "outbox"


def add_upstream_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("upstream")
    group.add_argument("--upstream", metavar="URL|DIR", help="send snapshots to mqtt://HOST, mqtts://HOST or a folder")
    group.add_argument(
        "--upstream-every",
        type=positive_duration,
        metavar="DURATION",
        help="between snapshots when nothing happens (default: 5m)",
    )
    group.add_argument("--sensor-type", metavar="NAME", help="such as bmi088: `fleet` compares units of one type")
    address.add_credential_flags(group)


class Sender:
    """Nothing is opened or started until the first `submit`, by when the daemon holds its state folder's lock."""

    def __init__(
        self,
        destination: address.Broker | Path,
        device_name: str,
        state_folder: Path | None,
        every_s: float = _EVERY_S,
        sensor_type: str | None = None,
    ) -> None:
        from calibrate._gateway.uplink.outbox import Outbox
        from calibrate._gateway.uplink.packer import Packer

        self._destination, self._every_s, self._sensor_type = destination, every_s, sensor_type
        self._outbox = Outbox(state_folder and state_folder / _OUTBOX, device_name)
        self._packer = Packer(destination, device_name, self._outbox)
        self._twin: Device | None = None
        self._condition: object = None
        self._alarms: object = None
        self._handed_s = -math.inf

    @classmethod
    def from_args(cls, args: argparse.Namespace, device_name: str, state_folder: Path | None) -> Self | None:
        """None without --upstream. Raises UsageError, and never waits for the network."""
        if args.upstream is None:
            address.refuse_flags(args, ("upstream_every", "sensor_type"), "needs --upstream")
            address.refuse_credentials(args)
            return None
        address.checked_name(device_name, "--device")
        sensor_type = args.sensor_type and address.checked_name(args.sensor_type, "--sensor-type")
        destination = address.parse(args.upstream, args, default_user=device_name)
        return cls(destination, device_name, state_folder, args.upstream_every or _EVERY_S, sensor_type)

    def submit(
        self,
        device: "Device",
        run: str,
        sequence: int,
        health: Mapping[str, Any],
        force: bool = False,
        curves: "Correction | None" = None,
    ) -> None:
        """Queue new events, and a snapshot and new curves if due. Call it at the start and after each checkpoint."""
        events = device.numbered_events()
        last_change = max((number for number, event in events if event.kind == "change"), default=0)
        condition = health.get("state"), bool(health.get("problem")), last_change
        own = {SENSOR_TYPE: self._sensor_type, DUPLICATE: self._packer.has_rival}
        alarms = health.get("faults"), own[DUPLICATE]  # they change slowly, so they need not wait for a rest
        twin = None
        if force or alarms != self._alarms or self._is_due(device.samples, condition):
            twin = self._twin = self._copy(device)
            self._condition, self._alarms, self._handed_s = condition, alarms, time.monotonic()
        self._packer.hand(run, sequence, events, twin, {**health, **own}, curves)

    def health(self) -> dict[str, object]:
        """The counts are of messages, since the daemon started."""
        return {
            "upstream": str(self._destination),
            "waiting": len(self._outbox),
            "delivered": self._outbox.delivered,
            "dropped": self._outbox.dropped,
            "problem": self._packer.problem or self._outbox.problem,
        }

    def close(self) -> None:
        """Finish packing, and give delivery a brief last try."""
        self._packer.stop()

    def _is_due(self, samples: int, condition: object) -> bool:
        """News goes early, and so does a result that rests on twice the data."""
        if self._twin is None:
            return True
        age_s = time.monotonic() - self._handed_s
        if self._packer.is_fitting or age_s < _REST * self._packer.cost_s:
            return False
        return age_s >= self._every_s or condition != self._condition or samples > 2 * self._twin.samples

    def _copy(self, device: "Device") -> "Device":
        """A silent sensor's earlier copy is used again, because it remembers its fits."""
        twin = self._twin
        if twin and (twin.samples, twin.input, twin.numbered_events()) == (
            device.samples,
            device.input,
            device.numbered_events(),
        ):
            return twin
        return copy.deepcopy(device)
