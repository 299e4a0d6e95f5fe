"""From a device's messages to regular streams of samples.

A device may send several versions of a sensor's signal, at several rates, among messages about other things. The first
messages are surveyed to choose one output for each sensor, to see whether gyro and accelerometer are sampled together,
and to find a clock. The choice then stands, so that different signals are never mixed.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median
from typing import Literal, NamedTuple

import numpy as np

from firmware_bridge._samples import ACCEL_CHANNELS, GYRO_CHANNELS, InputFinding, Layout, RawBlock

NEARLY_ALL = 0.8  # of a survey's messages: leaves room for damage, yet tells apart rates that differ by a quarter
FEWEST_SIGHTINGS = 3  # fewer could be garbage that passed an 8-bit check
SHORT_SURVEY = 9  # messages, when they leave nothing to choose: under a second at 10 Hz
STALLED_AFTER = 1000  # messages with a sensor's other outputs but not the chosen one: the device was reconfigured
_CHANNELS = {"gyro": GYRO_CHANNELS, "accel": ACCEL_CHANNELS}


class Output(NamedTuple):
    """One three-axis signal that a device can send."""

    sensor: Literal["gyro", "accel"]
    name: str  # as the vendor calls it
    unit: str
    rank: int = 0  # the lowest is the best for noise estimation
    findings: tuple[InputFinding, ...] = ()  # for whoever ends up using it
    origin: object = None  # tells apart messages that hold the same signal at their own rates


class TimeField(NamedTuple):
    """One of a device's time fields."""

    name: str
    tick_s: float
    modulus: int | None = None
    rank: int = 0


@dataclass(slots=True)
class SensorMessage:
    """What one frame, or one burst of frames, says about one instant."""

    # Where the message is in the stream, and a total that grows whenever some of the stream is lost. They reveal lost
    # samples when there is no clock. The decoder counts both in bytes; a protocol with a counter knows better.
    position: int
    lost: int
    vectors: dict[Output, Sequence[float]]
    ticks: dict[TimeField, int]
    temperature_c: float | None = None
    clipped: bool = False


class StreamSorter:
    """Takes messages, and gives blocks of the one or two streams that they hold."""

    def __init__(self, protocol: str, survey_length: int) -> None:
        self._protocol = protocol
        self._survey_length = survey_length
        self._survey: list[SensorMessage] = []
        self._streams: list[_OutputGroup] = []
        self._unseen = {"gyro", "accel"}
        self._temperature_c = math.nan

    @property
    def has_streams(self) -> bool:
        """Whether outputs have been chosen."""
        return bool(self._streams)

    @property
    def surveyed(self) -> int:
        """How many messages are held until outputs are chosen."""
        return len(self._survey)

    def stalled(self) -> list[str]:
        """The names of chosen outputs that the device has since replaced with others."""
        return [output.name for s in self._streams if s.passed_over >= STALLED_AFTER for output in s.outputs]

    def add(self, message: SensorMessage) -> None:
        """Take the next message."""
        if message.temperature_c is None:
            message.temperature_c = self._temperature_c  # it is often sent less often than the samples
        self._temperature_c = message.temperature_c
        for stream in self._streams:
            stream.add(message)
        if self._unseen and any(output.sensor in self._unseen for output in message.vectors):
            self._survey.append(message)
            if self.surveyed >= self._survey_length or (self.surveyed == SHORT_SURVEY and _is_ideal(self._survey)):
                self.settle()

    def settle(self) -> None:
        """End the survey with the messages that there are."""
        survey, self._survey = self._survey, []
        seen = Counter(output for message in survey for output in message.vectors if output.sensor in self._unseen)
        usable = [output for output in seen if seen[output] >= FEWEST_SIGHTINGS]
        if not usable and not self._streams:
            usable = list(seen)
        usable.sort(key=lambda output: (output.rank, -seen[output]))
        best = [next((output for output in usable if output.sensor == sensor), None) for sensor in ("gyro", "accel")]
        chosen = [output for output in best if output is not None]
        if not chosen:
            return
        together = len(_holding(survey, chosen)) >= NEARLY_ALL * max(seen[output] for output in chosen)
        for outputs in [chosen] if together else [[output] for output in chosen]:
            self._streams.append(_OutputGroup(self._protocol, outputs, _holding(survey, outputs)))
        self._unseen -= {output.sensor for output in chosen}

    def take(self) -> list[RawBlock]:
        """The samples gathered since the last call."""
        return [stream.take() for stream in self._streams if stream.rows]


class _OutputGroup:
    """Gathers the samples of outputs that are sent together."""

    def __init__(self, protocol: str, outputs: list[Output], survey: list[SensorMessage]) -> None:
        self.outputs = outputs
        self.rows: list[tuple[int, float | None, bool]] = []
        self._values: list[float] = []  # of all the rows, one after another
        self.passed_over = 0
        self._sensors = {output.sensor for output in outputs}
        self._clock = _best_clock(survey)
        sensed = any(message.temperature_c is not None and math.isfinite(message.temperature_c) for message in survey)
        self._layout = _layout(protocol, outputs, self._clock, sensed)
        steps = [after.position - before.position for before, after in pairwise(survey)]
        self._spacing = max(1.0, median(steps or [1]))
        self._previous = survey[0]
        self._counter = -1
        for message in survey:
            self.add(message)

    def add(self, message: SensorMessage) -> None:
        values: list[float] = []
        try:
            for output in self.outputs:
                values += message.vectors[output]
            stamp = message.ticks[self._clock] if self._clock else self._count(message)
        except KeyError:
            self.passed_over += any(output.sensor in self._sensors for output in message.vectors)
        else:
            self.passed_over = 0
            self._values += values
            self.rows.append((stamp, message.temperature_c, message.clipped))

    def take(self) -> RawBlock:
        stamps, temperatures, clipped = zip(*self.rows, strict=True)
        values, self._values, self.rows = self._values, [], []
        ticks = np.array(stamps, np.int64)
        return RawBlock(
            self._layout,
            np.array(values, np.float64).reshape(len(ticks), -1),
            ticks=ticks if self._clock else None,
            counter=None if self._clock else ticks,
            temperature_c=None if all(map(math.isnan, temperatures)) else np.array(temperatures),
            clipped=np.array(clipped),
        )

    def _count(self, message: SensorMessage) -> int:
        """Number the sample, leaving out as many numbers as samples would have fitted into what was lost."""
        step = 1
        if message.lost != self._previous.lost:
            # A damaged frame may have lost a quarter of its bytes; a shorter intrusion is no sample.
            step = max(1, int((message.position - self._previous.position) / self._spacing + 0.25))
        self._previous = message
        self._counter += step
        return self._counter


def _holding(messages: list[SensorMessage], outputs: list[Output]) -> list[SensorMessage]:
    return [message for message in messages if all(output in message.vectors for output in outputs)]


def _is_ideal(survey: list[SensorMessage]) -> bool:
    """Whether all messages are alike and hold both sensors' best outputs. The first may be the tail of a burst."""
    last = survey[-1]
    alike = all(m.vectors.keys() == last.vectors.keys() and m.ticks.keys() == last.ticks.keys() for m in survey[1:])
    return alike and len({output.sensor for output in last.vectors if output.rank == 0}) == 2


def _best_clock(survey: list[SensorMessage]) -> TimeField | None:
    """The best time field that comes with the samples and runs: one that was never set stands still."""
    for clock in sorted({clock: None for message in survey for clock in message.ticks}, key=lambda clock: clock.rank):
        ticks = [message.ticks[clock] for message in survey if clock in message.ticks]
        if len(ticks) >= NEARLY_ALL * len(survey) and len(set(ticks)) > 1:
            return clock
    return None


def _layout(protocol: str, outputs: list[Output], clock: TimeField | None, has_temperature: bool) -> Layout:
    units = {output.sensor: output.unit for output in outputs}
    return Layout(
        format=protocol,
        channels=tuple(channel for output in outputs for channel in _CHANNELS[output.sensor]),
        sources=tuple(f"{output.name} {axis}" for output in outputs for axis in "xyz"),
        gyro_unit=units.get("gyro"),
        accel_unit=units.get("accel"),
        tick_s=clock.tick_s if clock else None,
        tick_modulus=clock.modulus if clock else None,
        clock="device" if clock else "unknown",
        time_source=clock.name if clock else None,
        temperature_source="temperature" if has_temperature else None,
        findings=tuple(
            replace(finding, channels=_CHANNELS[output.sensor]) for output in outputs for finding in output.findings
        ),
    )
