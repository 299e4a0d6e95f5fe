"""One stream's way from raw blocks to SI units on a repaired clock."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from firmware_bridge import _blocks
from firmware_bridge._clock.arrivals import Arrivals
from firmware_bridge._clock.calendar import Calendar
from firmware_bridge._clock.placement import RESET_GAP_S
from firmware_bridge._clock.timing import Timing, needs_more
from firmware_bridge._columns import scaling
from firmware_bridge._columns.questions import OpenQuestionsError, Question
from firmware_bridge._columns.units import CELSIUS_RANGE
from firmware_bridge._samples import Block, InputError, InputFinding, InputOptions, Layout, RawBlock

_LONGEST_LOOK = 1 << 18  # samples; the first look doubles up to this while the clock is unclear
_NEARLY_ALWAYS = 0.98  # of the steps; white noise rises in half of them and turns in two thirds
_SAME_RATE = 0.05  # between the parts of a recording
_FEWEST_TO_COMPARE = 32  # samples; fewer say too little about a part's rate or its channels
_MOST_NAMES, _LONGEST_NAME = 24, 40  # of the unused columns: the description travels in snapshots


def first_look(live: bool) -> int:
    """How many samples are looked at before any is handed on. A file can afford to see past a backlog at its start."""
    return 64 if live else 8192


class Conditioner:
    """Channels that are sampled together. `given_hz` is their rate according to --rate."""

    def __init__(self, options: InputOptions, given_hz: float | None) -> None:
        self._options, self._given_hz = options, given_hz
        self._arrivals = Arrivals()
        self._calendar = Calendar()
        self._kind: tuple[object, ...] | None = None
        self._layout: Layout | None = None
        self._held: list[RawBlock] = []
        self._look = 0  # how many samples the next look needs
        self._units: scaling.Scaling | None = None  # None until the first look is over
        self._timing: Timing | None = None
        self._timing_kind: tuple[object, ...] = ()
        self._offset_s = self._last_s = 0.0
        self._samples = self._non_finite = 0
        self._description: dict[str, object] = {}
        self._findings: dict[InputFinding, None] = {}

    def convert(self, raw: RawBlock, host_time_s: float | None) -> list[Block]:
        raw, layout, blocks = self._calendar.dated(raw), raw.layout, []
        clock = (layout.tick_s, layout.rate_hz, raw.ticks is None, raw.counter is None)
        if (kind := (clock, layout.gyro_unit, layout.accel_unit)) != self._kind:
            blocks = self.end_part()
            self._kind = kind
        self._layout = layout
        if host_time_s is not None:
            self._arrivals.add(len(raw.values), host_time_s)
        self._held.append(raw)
        return blocks + (self._release(raw, final=False) if self._units else self._look_first())

    def flush(self) -> list[Block]:
        """Hand over all that is held, unless its rate cannot be told yet."""
        if not self._held:
            return []
        if self._units:
            return self._release(None, final=True)
        first = _blocks.join(self._held)
        too_few = self._arrivals.live and first.ticks is not None and len(first.values) < 3
        if too_few or (not self._timing and needs_more(first, self._given_hz, self._arrivals, patient=False)):
            return []
        return self._start(first, final=True)

    def end_part(self) -> list[Block]:
        """Hand over all that is held, and look afresh at what follows."""
        blocks = self.flush()
        if self._held:
            blocks = self._start(_blocks.join(self._held), final=True)
        self._units, self._look = None, 0
        return blocks

    def _look_first(self) -> list[Block]:
        self._look = self._look or first_look(self._arrivals.live)
        held = sum(len(raw.values) for raw in self._held)
        while held >= self._look:
            self._held = [_blocks.join(self._held)]
            first = _blocks.rows(self._held[0], slice(self._look))
            seen = held if first.ticks is None else self._look
            if seen >= _LONGEST_LOOK or not needs_more(first, self._given_hz, self._arrivals, patient=True):
                return self._start(first, final=False)
            if first.ticks is None:  # it is time that must pass, so the next read may be enough
                break
            self._look *= 2
        return []

    def _start(self, first: RawBlock, final: bool) -> list[Block]:
        found = self._understand(first)
        self._units, self._description = found, found.description
        self._findings |= dict.fromkeys([*found.findings, *_oddities(first), *_odd_temperature(first)])
        self._held = [_blocks.join(self._held)]
        return self._release(self._held[0], final)

    def _understand(self, first: RawBlock) -> scaling.Scaling:
        """Settle the clock and the units, or ask for all that both leave open."""
        about_time: tuple[Question, ...] = ()
        try:
            timing = self._timing_for(first)
        except OpenQuestionsError as error:
            timing, about_time = None, error.questions
        try:
            found = scaling.resolve(first.layout, self._options, first.values, timing.rate_hz if timing else None)
        except OpenQuestionsError as error:
            raise OpenQuestionsError(*error.questions, *about_time) from None
        if timing is None:
            raise OpenQuestionsError(*about_time)
        assert self._kind is not None
        if self._timing and timing is not self._timing:
            self._findings |= dict.fromkeys(self._timing.findings())
            self._offset_s = self._last_s + RESET_GAP_S
        self._timing, self._timing_kind = timing, self._kind[:1]
        return found

    def _timing_for(self, first: RawBlock) -> Timing:
        """A new clock, or the last one for a part that has the same kind of stamps and the same rate."""
        assert self._kind is not None
        earlier, same_kind = self._timing, self._timing_kind == self._kind[:1]
        if earlier and same_kind and len(first.values) < _FEWEST_TO_COMPARE:
            return earlier
        timing = Timing(first, self._given_hz, self._arrivals)
        if earlier and abs(timing.rate_hz / earlier.rate_hz - 1) > _SAME_RATE:
            raise InputError(
                f"the rate changes from {earlier.rate_hz:.5g} Hz to {timing.rate_hz:.5g} Hz, so these are not parts "
                "of one recording: fit them one at a time"
            )
        return earlier if earlier and same_kind else timing

    def _release(self, new: RawBlock | None, final: bool) -> list[Block]:
        """The held samples that the clock can place, once it has the stamps of `new`."""
        assert self._timing and self._units
        times = self._timing.place(new, final) + self._offset_s if self._timing.has_times else None
        if times is not None and len(times) == 0:
            return []
        raw, self._held = _blocks.join(self._held), []
        if times is not None and len(times) < len(raw.values):
            raw, self._held = _blocks.rows(raw, slice(len(times))), [_blocks.rows(raw, slice(len(times), None))]
        with np.errstate(over="ignore"):
            values = raw.values * self._units.factors
        if not (finite := np.isfinite(values)).all():
            self._non_finite += finite.size - int(np.count_nonzero(finite))
        rate_hz = self._timing.rate_hz
        self._samples += len(values)
        start_s = self._last_s
        self._last_s = start_s + len(values) / rate_hz if times is None else float(times[-1])
        channels, in_counts = raw.layout.channels, self._units.raw_channels
        return [Block(channels, values, rate_hz, times, raw.temperature_c, raw.clipped, in_counts, start_s)]

    def describe(self) -> dict[str, Any]:
        layout = self._layout
        assert layout is not None
        return {
            "format": layout.format,
            "columns": dict(zip(layout.channels, layout.sources, strict=True)),
            "temperature_column": layout.temperature_source,
            **({"unused_columns": _listed(layout.unused)} if layout.unused else {}),
            **self._description,
            "samples": self._samples,
            "non_finite_values": self._non_finite,
            **(self._timing.describe() if self._timing else {}),
        }

    def findings(self) -> list[InputFinding]:
        found = [*self._findings, *self._calendar.findings, *(self._timing.findings() if self._timing else [])]
        if self._non_finite:
            reason = f"Empty or non-finite values were left out: {self._non_finite}."
            found.append(InputFinding("non_finite", "note", reason, ""))
        return found


def _listed(names: tuple[str, ...]) -> list[str]:
    more = [f"and {len(names) - _MOST_NAMES} more"] if len(names) > _MOST_NAMES else []
    return [name[:_LONGEST_NAME] for name in names[:_MOST_NAMES]] + more


def _odd_temperature(first: RawBlock) -> Iterator[InputFinding]:
    known = np.empty(0) if first.temperature_c is None else first.temperature_c[np.isfinite(first.temperature_c)]
    if len(known) and not CELSIUS_RANGE[0] < (usual := np.sort(known)[len(known) // 2]) < CELSIUS_RANGE[1]:
        reason = f"The temperature reads {usual:.5g}, which is not in °C."
        yield InputFinding("temperature_unit", "note", reason, "Convert it before fitting bias against temperature.")


def _oddities(first: RawBlock) -> Iterator[InputFinding]:
    """A caution for the first channel that behaves as no sensor does, which is how wrong columns show."""
    if len(first.values) < _FEWEST_TO_COMPARE:
        return
    for channel, source, values in zip(first.layout.channels, first.layout.sources, first.values.T, strict=True):
        rises, falls = values[1:] > values[:-1], values[1:] < values[:-1]
        if rises.mean() > _NEARLY_ALWAYS:
            reason = f"{channel} ({source}) rises steadily, as a time or a counter does."
            yield InputFinding("columns", "caution", reason, "Check --columns.")
            return
        if np.mean((rises[1:] & falls[:-1]) | (falls[1:] & rises[:-1])) > _NEARLY_ALWAYS:
            reason = f"{channel} ({source}) goes up and down by turns, as if the lines were from two sensors."
            yield InputFinding("columns", "caution", reason, "Record each sensor in a file of its own.")
            return
