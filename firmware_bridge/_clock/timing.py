"""Where a stream's rate and times come from: device time, else --rate, else a declared rate, else host time."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._clock.arrivals import SHORTEST_ARRIVAL_SPAN_S, Arrivals
from firmware_bridge._clock.counter import is_shared, stride_of
from firmware_bridge._clock.placement import SampleClock, Steps, unwrap
from firmware_bridge._clock.survey import FASTEST_IMU_HZ, Cadence, infer_tick, survey
from firmware_bridge._columns.questions import NO_RATE, OpenQuestionsError
from firmware_bridge._columns.units import CELSIUS_RANGE
from firmware_bridge._samples import InputError, InputFinding, RawBlock

_CONTRADICTION = 0.02  # beyond the tolerance of any crystal, and 1% in a noise density
_GROSS = (
    1.5  # times a stated rate: no chip's oscillator is this far off, so samples were thinned out or a unit is wrong
)
_CHIP_CLOCK = 1.1  # times a stated rate that is used: what a chip's oscillator may be off, and 5% in a noise density
_HEAVY_LOSS = 0.05
_ARRIVAL_SPAN_S = 5.0  # with reads up to 0.1 s apart, this gives the rate to about 1%; later reads refine it
_ARRIVAL_CHECK_S = 30.0  # enough to hold arrivals against a stated rate
_POSSIBLE_RATES_HZ = (1e-3, 1e6)
_SLOWEST_IMU_HZ = 4.0  # chips hardly filter for less, so a slower log is likely to be picked from a faster stream
_FASTEST_WARMING_C_S, _SURE_SWING_C = 2.0, 10.0  # a chamber makes 0.2 °C/s, and no thermometer's noise such a swing
# Xsens counts SampleTimeFine at 10 kHz in MT sensors, and at 1 MHz in DOT sensors, which sample at 800 Hz at most.
_XSENS_LONGEST_STEP = 1200


def cadence_of(raw: RawBlock) -> Cadence | None:
    if raw.ticks is None:
        return None
    return survey(Steps()(raw.ticks, raw.tick_fractions), raw.layout.clock)


def _fastest_by_temperature(raw: RawBlock) -> float:
    """The rate above which the sensor would have warmed or cooled faster than any does."""
    if raw.temperature_c is None or len(known := raw.temperature_c[np.isfinite(raw.temperature_c)]) < 64:
        return np.inf
    levels = np.array([np.median(part) for part in np.array_split(known, 8)])
    in_celsius = CELSIUS_RANGE[0] < levels.min() and levels.max() < CELSIUS_RANGE[1]
    swing = float(np.ptp(levels)) if in_celsius else 0.0
    return len(raw.values) * _FASTEST_WARMING_C_S / swing if swing > _SURE_SWING_C else np.inf


def needs_more(first: RawBlock, given_hz: float | None, arrivals: Arrivals, patient: bool) -> bool:
    """Whether to wait for more samples than `first`. Unless `patient`, only if they give no rate at all."""
    if cadence := cadence_of(first):
        return patient and not cadence.settled
    if patient and first.ticks is not None and not arrivals.live:  # whole seconds may not have moved on yet
        return True
    span_s = _ARRIVAL_SPAN_S if patient else SHORTEST_ARRIVAL_SPAN_S
    return arrivals.live and not (given_hz or first.layout.rate_hz or arrivals.rate_hz(span_s))


class Timing:
    """The rate and sample times of a stream that begins with `first`. Raises InputError if there is no rate."""

    def __init__(self, first: RawBlock, given_hz: float | None, arrivals: Arrivals) -> None:
        layout = first.layout
        self._arrivals, self._layout = arrivals, layout
        self._stated_hz = given_hz or layout.rate_hz
        self._stated_by = "--rate" if given_hz else "the rate that the input declares"
        self._findings: list[InputFinding] = []
        cadence = cadence_of(first)
        self._tick_s = self._find_tick(first, cadence) if cadence else None
        if cadence and cadence.rival:
            cadence = self._choose_cadence(first, cadence, cadence.rival)
        self._cadence = cadence
        if first.ticks is not None and cadence is None and len(first.ticks) > 1:
            self._note("time_ignored", "The time stamps hardly advance, or run backwards, so they were ignored.")
        # On a port, a time column can only have been written by the device.
        on_device = layout.clock == "device" or (
            layout.clock == "unknown" and cadence and (cadence.even or arrivals.live)
        )
        self._measures = self._tick_s is not None and bool(on_device or not self._stated_hz)
        self.source = "device time" if on_device else "host time"
        if not self._measures:
            self.source = self._stated_by if self._stated_hz else "arrival time"
        # An even clock shows every loss by itself, and some counters also count messages of other kinds.
        self._stride = None if cadence and cadence.even else stride_of(first)
        if self._stride and is_shared(first):
            self._stride = None
            self._note("shared_counter", "The counter seems to count other packets too, so it cannot show a loss.")
        self._ticks, self._counts = Steps(), Steps()
        self._clock: SampleClock | None = None
        self._samples = 0
        rate_hz = self._checked_rate()
        if cadence:
            self._clock = SampleClock(cadence, layout.tick_modulus, self._tick_s if self._measures else None, rate_hz)
        elif self._stride:
            self._clock = SampleClock(Cadence(self._stride), layout.counter_modulus, None, rate_hz)

    def _note(self, code: str, reason: str) -> None:
        self._findings.append(InputFinding(code, "note", reason, ""))

    def _find_tick(self, first: RawBlock, cadence: Cadence) -> float | None:
        if first.layout.tick_s:
            return first.layout.tick_s
        if (first.layout.time_source or "").lower() == "sampletimefine":
            return 1e-4 if cadence.period < _XSENS_LONGEST_STEP else 1e-6
        assert first.ticks is not None
        whole = first.tick_fractions is None or not np.nan_to_num(first.tick_fractions).any()
        stamp = float(np.median(first.ticks))
        witnesses = self._stated_hz, self._arrivals.rate_hz(0.2), _fastest_by_temperature(first)
        tick_s, note = infer_tick(cadence.period, stamp, whole, *witnesses)
        self._findings += [note] if note else []
        return tick_s

    def _choose_cadence(self, first: RawBlock, likely: Cadence, rival: Cadence) -> Cadence:
        """Whether long steps are losses: by the counter, else by the stated rate, else as is likely, with a caution."""
        if first.counter is not None and (stride := stride_of(first)):
            skips = bool((np.diff(first.counter) > stride).any())
            return likely if likely.even == skips else rival
        if self._tick_s is None:
            return likely
        likely_hz, rival_hz = (1 / (cadence.period * self._tick_s) for cadence in (likely, rival))
        if self._stated_hz:
            return rival if abs(rival_hz - self._stated_hz) < abs(likely_hz - self._stated_hz) else likely
        meaning = {True: "with samples lost", False: "with none lost"}
        reason = f"The time stamps often take a long step, which was read as {likely_hz:.4g} Hz {meaning[likely.even]}."
        remedy = f"If it is {rival_hz:.4g} Hz {meaning[rival.even]}, give that as --rate; else give the first."
        self._findings.append(InputFinding("rate", "caution", reason, remedy))
        return likely

    def _checked_rate(self) -> float:
        if not (self._measures or self._stated_hz or self._arrivals.rate_hz()):
            raise OpenQuestionsError(NO_RATE)
        if not _POSSIBLE_RATES_HZ[0] <= self.rate_hz <= _POSSIBLE_RATES_HZ[1]:
            raise InputError(
                f"{self.source} gives {self.rate_hz:.3g} Hz, which is no IMU's rate: correct --rate, "
                "or give it and skip the time column with _ in --columns"
            )
        return self.rate_hz

    @property
    def _stamped_hz(self) -> float | None:
        if self._cadence is None or self._tick_s is None:
            return None
        return 1 / ((self._clock or self._cadence).period * self._tick_s)

    @property
    def rate_hz(self) -> float:
        rate_hz = self._stamped_hz if self._measures else self._stated_hz or self._arrival_hz(0)
        assert rate_hz is not None
        return rate_hz

    def _arrival_hz(self, shortest_span_s: float) -> float | None:
        """The rate of arrival, with the samples that a counter shows were lost."""
        rate_hz = self._arrivals.rate_hz(shortest_span_s)
        lost = self._clock.faults.lost_samples / max(1, self._samples) if self._clock else 0
        return rate_hz and rate_hz * (1 + lost if lost < 1 else 1)

    @property
    def has_times(self) -> bool:
        return self._clock is not None

    def place(self, raw: RawBlock | None, final: bool) -> NDArray[np.float64]:
        """As `Clock.place`, for the stamps of `raw`."""
        assert self._clock is not None
        if raw is None:
            return self._clock.place(np.empty(0), None, final)
        self._samples += len(raw.values)
        counts = self._counts(raw.counter) if self._stride and raw.counter is not None else None
        if self._cadence is None or raw.ticks is None:
            assert counts is not None
            return self._clock.place(counts, None, final)
        steps = self._ticks(raw.ticks, raw.tick_fractions)
        return self._clock.place(steps, None if counts is None else self._strides(counts, steps), final)

    def _strides(self, counts: NDArray[np.float64], steps: NDArray[np.float64]) -> NDArray[np.float64]:
        """The periods in each step by the counter, where the stamps leave room for them."""
        assert self._stride and self._cadence
        unwrap(counts, self._layout.counter_modulus, 2 * self._stride)
        strides = np.round(counts / self._stride)
        room = steps / self._cadence.period + 4 * self._cadence.burst
        return np.where((strides >= 1) & (strides <= room), strides, 1.0)

    def describe(self) -> dict[str, Any]:
        timing: dict[str, Any] = dataclasses.asdict(self._clock.faults) if self._clock else {}
        stamps = "counter" if self._cadence is None else "even" if self._cadence.even else "bursty or coarse"
        return {
            "rate_hz": self.rate_hz,
            "rate_from": self.source,
            "time_column": self._layout.time_source,
            "stamps": stamps if self._clock else "none",
            "timing_faults": timing,
        }

    def findings(self) -> list[InputFinding]:
        return [*self._findings, *self._rate_findings(), *self._clock_findings()]

    def _rate_findings(self) -> Iterator[InputFinding]:
        seen_hz = self._stamped_hz or self._arrival_hz(_ARRIVAL_CHECK_S)
        # A line through a staircase of k steps is off by up to about 2/k².
        burst = self._cadence.burst if self._cadence and not self._cadence.even else 0.0
        blur = 2 * (burst / max(1, self._samples)) ** 2
        if self._measures and blur > _CONTRADICTION:
            reason = f"So few coarse time stamps give the rate only to about {blur:.0%}."
            yield InputFinding("rate", "caution", reason, "Give --rate.")
        if self._stated_hz and seen_hz and abs((ratio := self._stated_hz / seen_hz) - 1) > _CONTRADICTION + blur:
            witness = "the time stamps give" if self._stamped_hz else "samples arrive at"
            harmless = _GROSS if self._measures else _CHIP_CLOCK
            yield InputFinding(
                "rate",
                "note" if 1 / harmless < ratio < harmless else "caution",
                f"{self._stated_by[0].upper()}{self._stated_by[1:]} is {self._stated_hz:g} Hz, but {witness} "
                f"{seen_hz:.5g} Hz. The result uses {self.rate_hz:.5g} Hz; noise densities scale with its square root.",
                "Check the rate, and that every sample is logged.",
            )
        if self._measures and self.rate_hz > FASTEST_IMU_HZ:
            reason = f"{self.rate_hz:.5g} Hz is faster than IMUs sample."
            yield InputFinding("rate", "caution", reason, "Check the unit of the time column.")
        if self.rate_hz < _SLOWEST_IMU_HZ:
            reason = f"{self.rate_hz:.3g} Hz is slower than IMUs sample."
            remedy = "Noise densities are too high unless the samples in between were averaged, and not dropped."
            yield InputFinding("slow_rate", "note", reason, remedy)

    def _clock_findings(self) -> Iterator[InputFinding]:
        if not self._clock:
            return
        faults = self._clock.faults
        if (share := faults.lost_samples / max(1, faults.lost_samples + self._samples)) > _HEAVY_LOSS:
            where = "one gap" if faults.gaps == 1 else f"{faults.gaps} gaps"
            reason = f"At {self.rate_hz:.5g} Hz, {share:.0%} of the samples are missing, in {where}."
            if faults.gaps > _HEAVY_LOSS * self._samples:  # no pauses, but a stream that is thinned throughout
                yield InputFinding("sample_loss", "caution", reason, "Lower the rate, or use a faster link or logger.")
            else:
                yield InputFinding("sample_loss", "note", reason, "")
        if faults.resets:
            reason = f"Steps back in time, as after a device reset, were taken as gaps: {faults.resets}."
            yield InputFinding("resets", "note", reason, "")
        if self._clock.rate_changed():
            reason = "The sample rate changed on the way. The result uses its average."
            yield InputFinding("rate", "caution", reason, "Fit each part apart.")
