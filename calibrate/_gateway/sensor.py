"""One sensor's turn of the loop: absorb what has come, checkpoint when due, and see whether it is done."""

import dataclasses
import logging
import math
import time
import uuid
from collections.abc import Iterable

from calibrate._common.errors import StateMismatchError
from calibrate._gateway import health
from calibrate._gateway.announcer import Announcer, in_words
from calibrate._gateway.estimates import Estimates
from calibrate._gateway.options import SensorOptions
from calibrate._gateway.source import PortSource
from calibrate._gateway.state import SensorState
from calibrate._gateway.uplink.sender import Sender
from calibrate._noise.result import NoiseResult
from firmware_bridge import Block
from firmware_bridge.ports import Outage

# How stale `status` may be about health, and how late an event may be logged.
_HEALTH_EVERY_S = 5.0
# A checkpoint starts early by what is in flight and the time to write it, so that a kill loses at most one interval.
_CHECKPOINT_LEAD_S = 1.0
_ROUNDING_S = 1e-6  # the recording's length is a sum of rounded periods


class Sensor:
    """`watched` keeps `estimates` fresh for someone else to show."""

    def __init__(self, options: SensorOptions, watched: bool = False, sender: Sender | None = None) -> None:
        self.options, self._sender = options, sender
        self.log = logging.LoggerAdapter(logging.getLogger(__name__), {"sensor": options.name})
        self.state = SensorState(options.state, options.settings, self.log, options.corrector, options.thermal)
        self.estimates = Estimates()
        self.save_problem: str | None = None
        self._started_s, self._daemon = time.monotonic(), uuid.uuid4().hex[:8]
        since_s = self.state.since_last_sample_s()
        last_sample_s = None if since_s is None else self._started_s - since_s
        self.source = PortSource(options, self.log, last_sample_s, self.state.header)
        self._solves = watched or options.goal.needs_results
        self._deadline_s = self._started_s + options.goal.max_duration_s - self.state.recorded_s
        self._interval_s = options.checkpoint_every_s - min(options.checkpoint_every_s / 4, _CHECKPOINT_LEAD_S)
        self.next_checkpoint_s = self._started_s + self._interval_s
        self._next_health_s = -math.inf
        self._earlier_overflow_bytes = self.state.overflow_bytes
        self._checkpoint_failures = 0
        self._announcer = Announcer(self.log, self.state.device)
        self._stopped = False
        self.health = self._health()  # replaced whole, so that other threads may read it

    def start(self) -> None:
        self.state.sequence += 1
        self._publish()
        self.source.start()

    def turn(self) -> bool:
        """Whether the goal is reached."""
        self._absorb(self.source.poll())
        now = time.monotonic()
        if is_news := self._announcer.faults(self.state.watcher.findings):
            self.estimates.expire()
        if is_news or now >= self.next_checkpoint_s:
            self.next_checkpoint_s = now + self._interval_s
            self._checkpoint()
        told, self.health = self.health, self._health()
        if now >= self._next_health_s or told.state != self.health.state:
            self._tell()
        if self._is_full() or (now >= self._deadline_s and not self.source.is_behind):
            return True
        if not (self._solves and self.estimates.are_due(self.state.device, self.source.state == "sampling")):
            return False
        self._describe_input()
        result = self.estimates.refresh(self.state.device)
        self._announcer.warnings(self.options.goal.obstacles(result))
        return self.options.goal.is_met(result)

    def drain(self) -> None:
        """Absorb all that was read before the stop."""
        if not self._is_full():
            self._absorb(self.source.drain())

    def stop(self) -> None:
        """Close the port, write the last checkpoint and send it on."""
        self.source.close()
        self._stopped = True
        self._checkpoint()
        if self.save_problem:
            self.log.error("the last checkpoint failed: a restart will not have the samples since the one before")
        if self._sender:
            self._sender.close()
            self._tell()

    def result(self) -> NoiseResult:
        result = self.state.device.result()
        shortfall = self.options.goal.shortfall(result, self.state.recorded_s)
        return dataclasses.replace(result, warnings=(*result.warnings, *shortfall))

    def _absorb(self, items: Iterable[Block | Outage]) -> None:
        for item in items:
            if isinstance(item, Outage):
                self.state.note_outage(item.seconds)
            elif room := self._room(item):
                self._absorb_block(_first(item, room))
            if self._is_full():
                return

    def _absorb_block(self, block: Block) -> None:
        try:
            self.state.absorb(block)
        except StateMismatchError as error:
            if not ((sharing := self.source.sharing()) or self.options.wait):
                raise
            self.source.refuse(sharing or error)  # we wait for the right samples to come back
            return
        if (arrived_s := self.source.link.last_sample_s) is not None:
            self.state.last_sample_unix_s = time.time() - (time.monotonic() - arrived_s)

    def _room(self, block: Block) -> int:
        goal = self.options.goal
        by_count = (goal.max_samples or math.inf) - self.state.device.samples
        by_time = (goal.max_duration_s - _ROUNDING_S - self.state.recorded_s) * block.rate_hz
        return max(math.ceil(min(len(block.values), by_count, by_time)), 0)

    def _is_full(self) -> bool:
        goal = self.options.goal
        enough_samples = self.state.device.samples >= (goal.max_samples or math.inf)
        return enough_samples or self.state.recorded_s >= goal.max_duration_s - _ROUNDING_S

    def _checkpoint(self) -> None:
        self._describe_input()
        self.state.review_curves(self._stopped)
        self.state.sequence += 1
        try:
            self.state.save()
        except OSError as error:
            self._checkpoint_failures += 1
            self.save_problem = (
                f"cannot write a checkpoint in {self.state.folder} ({error.strerror}), so the last one stands: "
                "free some space or mend the disk"
            )
            self.log.warning("%s", self.save_problem)
        else:
            if self.save_problem:
                self.log.info("checkpoints are being written again")
            self.save_problem = None
        self._publish()

    def _publish(self) -> None:
        """The health record comes first, because it keeps the sequence number from being used again."""
        self._tell()
        if self._sender:
            state, curves = self.state, self.state.thermal.curves if self.state.thermal else None
            self._sender.submit(state.device, state.run, state.sequence, self.health.scalars(), self._stopped, curves)

    def _describe_input(self) -> None:
        self.state.overflow_bytes = self._earlier_overflow_bytes + self.source.overflow_bytes
        if (description := self.source.link.describe()) is None:
            return
        warnings = list(description.get("warnings", ()))
        if bad_frames := description["losses"]["bad_frames"]:
            warnings.append(f"Malformed lines or frames were skipped since the daemon started: {bad_frames:,}.")
        if self.state.overflow_bytes:
            warnings.append(
                f"{self.state.overflow_bytes:,} bytes came faster than they could be decoded and were lost."
            )
        self.state.describe_input(
            description | {"port": self.options.port, "warnings": warnings}, self.source.link.header
        )

    def _tell(self) -> None:
        """Bring the health record and the log up to date."""
        self._next_health_s = time.monotonic() + _HEALTH_EVERY_S
        self.health = self._health()
        if self.state.folder:
            health.write(self.state.folder, self.health)
        self._describe_input()  # before a break takes the reader's doubts with it
        if not self._stopped:
            self._announcer.events()
        self._announcer.warnings((self.source.link.describe() or {}).get("warnings", ()))

    def _health(self) -> health.Health:
        source, faults, now_unix_s = self.source, self.state.watcher.findings, time.time()
        problems = (
            source.problem,
            *map(in_words, faults),
            self.save_problem,
            source.recorder.problem if source.recorder else None,
        )
        return health.Health(
            state="stopped" if self._stopped else source.state,
            problem="; ".join(filter(None, problems)) or None,
            samples=self.state.device.samples,
            sequence=self.state.sequence,
            started_unix_s=now_unix_s - (time.monotonic() - self._started_s),  # the clock may have been set since
            updated_unix_s=now_unix_s,
            last_sample_unix_s=self.state.last_sample_unix_s,
            checkpoint_unix_s=self.state.saved_unix_s,
            received_bytes=source.received_bytes,
            **dataclasses.asdict(source.link.losses),
            overflow_bytes=source.overflow_bytes,
            reconnects=max(source.connections - 1, 0),
            checkpoint_failures=self._checkpoint_failures,
            longest_pause_s=source.longest_pause_s,
            upstream=self._sender.health() if self._sender else None,
            faults=[fault.code for fault in faults],
            recorded_s=self.state.recorded_s,
            daemon=self._daemon,
        )


def _first(block: Block, count: int) -> Block:
    if count >= len(block.values):
        return block
    columns = {name: getattr(block, name) for name in ("values", "stamps_s", "temperature_c", "clipped")}
    return dataclasses.replace(block, **{name: array[:count] for name, array in columns.items() if array is not None})
