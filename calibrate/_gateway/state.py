"""A sensor's engine and the daemon's own fields, resumed from a state folder and saved to it."""

import logging
import time
import uuid
from pathlib import Path
from typing import Any

from calibrate._gateway import health, store
from calibrate._gateway.input_account import InputAccount
from calibrate._gateway.watch.watcher import Watcher
from calibrate._noise.device import Device
from calibrate._noise.settings import Settings
from edge_ogmm.codec import reading
from firmware_bridge import Block

# The generation that was lost used sequence numbers that we cannot know. This is two years of them, at one a minute.
_SEQUENCE_LEAP = 2**20
_CLOCK_SET_UNIX_S = 1.6e9  # 2020: an earlier time is from a board that had booted without its clock


class SensorState:
    """With no folder, nothing is read or written. The caller holds the folder's lock."""

    def __init__(self, folder: Path | None, settings: Settings, log: logging.LoggerAdapter) -> None:
        stored = store.read(folder, settings) if folder else store.FoundState(None, {}, ())
        self.folder = folder
        self.device = stored.device or Device(settings)
        self.watcher = Watcher()
        extra = stored.extra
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
        # Numbers were also spent while there was nothing to save, or no room to.
        if folder and (last := health.read(folder)):
            self.sequence = max(self.sequence, last.sequence)
        self._unsaved = False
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
        self.device.add_block(block)
        self.watcher.watch(block)
        stream = block.channels[0]
        self._recorded_s[stream] = self._recorded_s.get(stream, 0.0) + len(block.values) / block.rate_hz
        self._unsaved = True

    def note_outage(self, seconds: float) -> None:
        self.device.outage(seconds)
        self.account.note_outage()

    def describe_input(self, description: dict[str, Any]) -> None:
        self.device.input = self.account.completed(description, self.watcher.findings, self.device)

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
            }
            store.save(self.folder, self.device.checkpoint(extra))
            self._unsaved, self.saved_unix_s = False, now
