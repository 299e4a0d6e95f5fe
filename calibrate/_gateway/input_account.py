"""What the daemon tells the engine about its input: how it was read, and all that puts its samples in doubt."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from calibrate._noise.device import Device
from calibrate._noise.snapshot import checked_input
from firmware_bridge.inputs import InputFinding

# These are about samples that the engine never takes in, or sets aside. The watcher follows them, and lets them clear.
_PASSING = ("failed_reads", "range_changed")
_EARLIER = "This holds for samples from before a restart or an outage: a new --state folder leaves them out."


class InputAccount:
    """A reader knows only the samples since it began. Its doubts are kept here for as long as those samples count."""

    def __init__(self, stored: Iterable[Mapping[str, Any]] = ()) -> None:
        self._earlier = {_key(one): {**one, "until_s": float(one["until_s"])} for one in stored}
        self._present: dict[tuple[str, ...], dict[str, Any]] = {}  # the reader may still take these back
        checked_input({"findings": self.state()})

    def state(self) -> list[dict[str, Any]]:
        """Each is a finding, with the time in the recording `until_s` which it was made."""
        return list((self._earlier | self._present).values())

    def note_outage(self) -> None:
        self._earlier, self._present = self._earlier | self._present, {}

    def completed(self, description: Mapping[str, Any], recent: Sequence[InputFinding], device: Device) -> dict:
        """The reader's description, with the faults of the last minutes and the doubts of earlier readers."""
        own, now_s = description.get("findings", ()), device.now_s
        lasting = (one for one in own if one["status"] != "note" and one["code"] not in _PASSING)
        self._present = {_key(one): {**one, "until_s": now_s} for one in lasting}
        self._earlier = {key: one for key, one in self._earlier.items() if _still_counts(one, device)}
        earlier = [_as_earlier(one) for key, one in self._earlier.items() if key not in self._present]
        faults = [dataclasses.asdict(one) | {"channels": list(one.channels)} for one in recent]
        return {**description, "findings": [*faults, *own, *earlier]}


def _key(finding: Mapping[str, Any]) -> tuple[str, ...]:
    return finding["code"], *finding["channels"]


def _as_earlier(doubt: Mapping[str, Any]) -> dict[str, Any]:
    finding = {key: value for key, value in doubt.items() if key != "until_s"}
    return finding | {"next_step": f"{doubt['next_step']} {_EARLIER}".strip()}


def _still_counts(doubt: Mapping[str, Any], device: Device) -> bool:
    """Until each stream that it concerns has begun a new regime."""
    changes = [one for _, one in device.numbered_events() if one.kind == "change" and one.end_s >= doubt["until_s"]]
    renewed = {name for change in changes for name in change.channels}
    concerned = [one for one in device.streams if set(doubt["channels"] or one.channels) & set(one.channels)]
    return any(renewed.isdisjoint(stream.channels) for stream in concerned)
