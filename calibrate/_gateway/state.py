"""A sensor's engine and the daemon's own fields, resumed from a state folder and saved to it."""

import logging
import time
import uuid
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calibrate._common.errors import StateMismatchError
from calibrate._gateway import health, store
from calibrate._gateway.input_account import InputAccount
from calibrate._gateway.watch.faults import FROZEN, RESCALED
from calibrate._gateway.watch.watcher import Watcher
from calibrate._noise.device import Device
from calibrate._noise.settings import Settings
from edge_ogmm.codec import reading
from firmware_bridge import Block

if TYPE_CHECKING:
    from calibrate._corrections.corrector import Corrector
    from calibrate._gateway.learning import ThermalLearning

# The generation that was lost used sequence numbers that we cannot know. This is two years of them, at one a minute.
_SEQUENCE_LEAP = 2**20
_CLOCK_SET_UNIX_S = 1.6e9  # 2020: an earlier time is from a board that had booted without its clock


class SensorState:
    """With no folder, nothing is read or written. The caller holds the folder's lock."""

    def __init__(
        self,
        folder: Path | None,
        settings: Settings,
        log: logging.LoggerAdapter,
        corrector: "Corrector | None" = None,
        learns_thermal: bool = False,
    ) -> None:
        stored = store.read(folder, settings) if folder else store.FoundState(None, {}, ())
        self.folder = folder
        self.device = stored.device or Device(settings)
        self.watcher = Watcher()
        self.thermal: ThermalLearning | None = None
        self.own_input: dict[str, Any] = {}  # the reader's description, before any calibration
        self._corrector, self._fingerprint = corrector, corrector.correction.fingerprint if corrector else None
        extra = stored.extra
        if self.device.samples and extra.get("calibration") != self._fingerprint:
            raise StateMismatchError(_other_calibration(extra.get("calibration"), self._fingerprint))
        self._stored_thermal = extra.get("thermal")  # kept as it is through a run without --thermal
        with reading("checkpoint"):
            self.run = str(extra.get("run") or uuid.uuid4().hex)
            self.sequence = int(extra.get("sequence", 0)) + (_SEQUENCE_LEAP if stored.damaged else 0)
            self.overflow_bytes = int(extra.get("overflow_bytes", 0))
            self.last_sample_unix_s: float | None = extra.get("last_sample_unix_s")
            self.saved_unix_s: float | None = extra.get("saved_unix_s")
            self._recorded_s = {str(name): float(seconds) for name, seconds in extra.get("recorded_s", {}).items()}
            self.header = tuple(map(str, extra.get("header", ())))  # a sketch prints it only when it boots
            self.account = InputAccount(extra.get("doubts", ()))
            if "watcher" in extra:
                self.watcher.load(extra["watcher"])
            if learns_thermal:
                from calibrate._gateway import learning

                self.thermal = learning.ThermalLearning(
                    self._stored_thermal, corrector.correction if corrector else None
                )
        # Numbers were also spent while there was nothing to save, or no room to.
        if folder and (last := health.read(folder)):
            self.sequence = max(self.sequence, last.sequence)
        self._unsaved = self._reader_counts = False  # the latter once a sample of the present reader was taken in
        for path in stored.damaged:
            log.warning("set the damaged file aside as %s", store.set_aside(path))
        if stored.device:
            log.info("resuming from %s with %s samples", folder, f"{self.device.samples:,}")
        elif stored.damaged:
            log.error("no checkpoint in %s is intact: starting again from nothing", folder)

    @property
    def recorded_s(self) -> float:
        """The length of the recording without its gaps."""
        return max(self._recorded_s.values(), default=0.0)

    def since_last_sample_s(self) -> float | None:
        """None before the first sample. A clock that was not set, then or now, gives an outage of no length."""
        if not (last_s := self.last_sample_unix_s):
            return None
        return max(time.time() - last_s, 0.0) if last_s > _CLOCK_SET_UNIX_S else 0.0

    def absorb(self, block: Block) -> None:
        self.device.add_block(self._corrector.correct(block) if self._corrector else block)
        self.watcher.watch(block)
        # The learner would take a frozen or rescaled sensor for one with another curve.
        if self.thermal and not any(fault.code in (FROZEN, RESCALED) for fault in self.watcher.findings):
            self.thermal.learner.add_block(block)
        stream = block.channels[0]
        self._recorded_s[stream] = self._recorded_s.get(stream, 0.0) + len(block.values) / block.rate_hz
        self._unsaved = self._reader_counts = True

    def note_outage(self, seconds: float) -> None:
        self.device.outage(seconds)
        self.account.note_outage()
        self._reader_counts = False
        if self.thermal:
            self.thermal.learner.outage(seconds)

    def describe_input(self, description: dict[str, Any], header: tuple[str, ...]) -> None:
        """What a refused sensor says of itself is not kept."""
        if not self._reader_counts:
            return
        self.own_input, self.header = description, header
        described = self._corrector.described(description) if self._corrector else description
        self.device.input = self.account.completed(described, self.watcher.findings, self.device)

    def review_curves(self, is_last: bool) -> None:
        if self.thermal and self.own_input and self.thermal.review(self.recorded_s, self.own_input, is_last):
            self._unsaved = True

    def save(self) -> None:
        """Write a checkpoint if there are new samples; a silent sensor does not wear the card. Raises OSError."""
        if self.folder and self._unsaved:
            extra = {
                "run": self.run,
                "sequence": self.sequence,
                "overflow_bytes": self.overflow_bytes,
                "last_sample_unix_s": self.last_sample_unix_s,
                "saved_unix_s": (now := time.time()),
                "recorded_s": self._recorded_s,
                "header": self.header,
                "doubts": self.account.state(),
                "watcher": self.watcher.state(),
                "calibration": self._fingerprint,
                "thermal": self.thermal.state() if self.thermal else self._stored_thermal,
            }
            store.save(self.folder, self.device.checkpoint(extra))
            self._unsaved, self.saved_unix_s = False, now


def _other_calibration(stored: str | None, given: str | None) -> str:
    made = f"with the calibration {stored!s:.40}" if stored else "without --calibration"
    now = f"this one is {given}" if given else "none is given now"
    return (
        f"the stored state was made {made}, and {now}. Their samples cannot be mixed: run as before, or use another "
        "--state folder"
    )
