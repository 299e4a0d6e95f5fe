"""What the first stamps of a stream say about its clock: the period, how evenly it ticks, and its unit."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._columns.questions import OpenQuestionsError, Question
from firmware_bridge._samples import SECONDS_IN_A_DAY, InputFinding

# Steps between these shares of the median are ordinary. The limits take in a millisecond clock's 1 and 2, or 2 and 3.
_SHORT, _LONG = 0.49, 1.51
_RARE = 0.02  # a share of odd steps that says nothing about the clock
_RHYTHMIC = 0.7  # of the long steps are evenly spaced; of random losses, at most half are
_BURST_SHARE = 0.6  # of all time: long steps that take more are the pauses between bursts, not losses
_SURE_BURST_SHARE = 0.9  # below this, steady steps between the pauses may as well be a logger that works in spells
_STEADY = 0.05  # of a step
_EXACT_BEAT = 0.95  # of the long steps; the rest are a recording's own accidents
_WINDOWS_TICK_S = 1 / 64
_USUAL_TICKS_S = (1e-3, _WINDOWS_TICK_S)  # the first is that of millis() and of USB frames
_FEWEST_TICKS = 3  # a clock that moved less often cannot tell a tick from an outage
_FEWEST_BURSTS = 8  # fewer pauses than this are outages
_ENOUGH_BURSTS = 32  # a line through this many gives the period to about 0.1%
_OUTAGE = 4  # times the fifth longest step

_UNITS = {1.0: "s", 1e-3: "ms", 1e-6: "µs", 1e-9: "ns"}
_UNIX_TIME_S = (9e8, 4.2e9)  # the years 1998 to 2103
_SPREADSHEET_DAYS = (36526, 73051)  # the years 2000 to 2099, as a spreadsheet saves a date that has lost its format
FASTEST_IMU_HZ = 40e3  # the fastest chips give 32 kHz
# Units are 1000 apart, so just one gives a rate in this range. Rates up to 8 kHz exist too, so below 8 Hz it is a tie.
_USUAL_RATES_HZ = (2.1, 2100.0)
_DOUBTFUL_BELOW_HZ = 8.5
_SLOWEST_HZ, _FASTEST_HZ = 0.1, 1e5  # beyond these no IMU is logged
_NEAR = 3.0  # a rate within this factor of the expected one points to its unit


@dataclass(frozen=True)
class Cadence:
    period: float  # in ticks
    even: bool = True  # a long step alone shows a loss, as it does not when stamps come in bursts or are coarse
    burst: float = _LONG  # the longest ordinary step, in periods
    settled: bool = True  # more stamps would not tell much more
    surveyed: int = 0  # how many steps this rests on
    rival: "Cadence | None" = None  # the other way to read the long steps, if the stamps allow both


def survey(steps: NDArray[np.float64], clock: str) -> Cadence | None:
    """The cadence of `steps` (n,) between stamps, which may hold NaN; None if the stamps do not advance.

    `clock` is who stamped them, as in `Layout`.
    """
    on_device = clock == "device"
    steps = steps[np.isfinite(steps)]
    forward = np.sort(steps[steps > 0])
    if len(forward) == 0 or np.count_nonzero(steps < 0) > max(1, 0.7 * len(forward)):
        return None
    median = float(np.sort(steps)[(len(steps) - 1) // 2])
    even, sure = _is_even(steps, median, clock) if median > 0 else (False, True)
    if sure:
        return _even(steps, median, on_device) if even else _uneven(steps, forward)
    lossy, lossless = _even(steps, median, on_device), _uneven(steps, forward)
    return replace(lossy, rival=lossless) if even or not lossless else replace(lossless, rival=lossy)


def _even(steps: NDArray[np.float64], median: float, on_device: bool) -> Cadence:
    ordinary = steps[(steps > _SHORT * median) & (steps < _LONG * median)]
    long_steps = np.count_nonzero(steps > _LONG * median)
    settled = long_steps <= _RARE * len(steps) or long_steps >= _ENOUGH_BURSTS
    return Cadence(float(ordinary.mean()), settled=bool(settled or on_device), surveyed=len(steps))


def _uneven(steps: NDArray[np.float64], forward: NDArray[np.float64]) -> Cadence | None:
    if len(forward) < _FEWEST_TICKS and len(steps) > _FEWEST_BURSTS * len(forward):
        return None
    longest = forward[-min(5, (len(forward) + 1) // 2)]
    ordinary = steps[np.abs(steps) <= _OUTAGE * longest]
    times = np.concatenate([[0.0], np.cumsum(ordinary)])
    index = np.arange(len(times)) - len(ordinary) / 2
    period = float(index @ times / (index @ index))
    if not period > 0:
        return None
    settled = np.count_nonzero(ordinary > longest / 2) >= _ENOUGH_BURSTS or len(ordinary) * period > 200 * longest
    return Cadence(period, False, max(_LONG, float(longest) / period), bool(settled), len(steps))


def _is_even(steps: NDArray[np.float64], median: float, clock: str) -> tuple[bool, bool]:
    """Whether the long steps are losses, and whether the stamps leave no doubt of it."""
    if np.count_nonzero(np.abs(steps) < _SHORT * median) > _RARE / 2 * len(steps):
        return False, True
    long = np.flatnonzero(steps > _LONG * median)
    frequent = len(long) > _RARE * len(steps)
    # A serial monitor stamps lines as it polls: steps of 47 ms, and now and then 94, are 20 Hz with nothing lost.
    if clock == "host" and frequent and len(long) > 1 and np.median(steps[long]) < (1 + _LONG) * median:
        return False, any(abs(median / _WINDOWS_TICK_S - ticks) < 2 * _STEADY for ticks in range(1, 5))
    if len(long) < _FEWEST_BURSTS or (clock == "device" and median > 1):
        return True, True
    spacing = np.diff(long)
    offbeat = np.abs(spacing - np.median(spacing))
    rhythmic = np.mean(offbeat <= np.median(spacing) / 3 + 0.5) > _RHYTHMIC
    # Stamps no finer than the period: 1, 1, 1, 2 ms is 800 Hz, and not 1000 Hz with every fifth sample lost. But a
    # clock and a sensor seldom keep an exact beat, while a logger that skips every tenth sample does.
    if frequent and rhythmic and np.median(steps[long]) < (1 + _LONG) * median:
        exact = bool(np.mean(offbeat == 0) > _EXACT_BEAT) and not _is_usual_tick(median)
        return exact, not exact
    pauses = np.minimum(steps[long], _OUTAGE * np.median(steps[long])).sum()
    share = pauses / (pauses + median * (len(steps) - len(long)))
    if share > _BURST_SHARE and (frequent or rhythmic):
        steady = np.median(np.abs(steps - median)) < _STEADY * median
        return False, not (steady and share < _SURE_BURST_SHARE)
    return True, True


def _is_usual_tick(step: float) -> bool:
    """Whether the step, in whichever unit, could be one tick of a common clock."""
    return any(abs(step * unit / tick_s - 1) < _STEADY for unit in _UNITS for tick_s in _USUAL_TICKS_S)


def infer_tick(
    period: float, stamp: float, whole: bool, given_hz: float | None, arrival_hz: float | None, fastest_hz: float
) -> tuple[float | None, InputFinding | None]:
    """The seconds in a tick of unstated unit, or None to go by `given_hz`, and a finding if it is an inference.

    `period` is in ticks, `stamp` is a typical stamp and `whole` says that all are integers. The samples themselves
    rule out a rate above `fastest_hz`.
    """
    if _SPREADSHEET_DAYS[0] < stamp < _SPREADSHEET_DAYS[1] and 1 / period > FASTEST_IMU_HZ:
        return SECONDS_IN_A_DAY, None
    rates = {tick_s: 1 / (period * tick_s) for tick_s in _UNITS}
    usual = next((tick_s for tick_s, hz in rates.items() if _USUAL_RATES_HZ[0] <= hz < _USUAL_RATES_HZ[1]), None)
    dated = next((tick_s for tick_s in _UNITS if _UNIX_TIME_S[0] < stamp * tick_s < _UNIX_TIME_S[1]), None)
    # Microseconds since boot pass through the range of Unix seconds, but would give an absurd rate as such.
    if dated and _SLOWEST_HZ < rates[dated] < _FASTEST_HZ:
        if dated == usual or usual is None or rates[dated] > rates[usual]:
            return dated, None
        # Nanoseconds since boot reach the size of Unix microseconds after ten days.
        near = _nearest(rates, given_hz) if given_hz else None
        return (near, None) if near else (dated, _inferred(dated, rates[dated]))
    counts_samples = whole and math.isclose(period, 1, rel_tol=1e-6)
    if given_hz and counts_samples:
        return None, None
    if given_hz and (near := _nearest(rates, given_hz)):
        return near, None
    if usual == 1.0 or _USUAL_RATES_HZ[1] <= rates[1.0] < _FASTEST_HZ:
        return 1.0, _inferred(1.0, rates[1.0]) if rates[1.0] < _DOUBTFUL_BELOW_HZ else None
    if given_hz:
        reason = f"The time advances by {period:.6g} a sample, which is not {given_hz:g} Hz in s, ms, µs or ns."
        return None, InputFinding("time_unit", "note", reason, "Check --rate, which was used.")
    if arrival_hz and (near := _nearest(rates, arrival_hz)) and not counts_samples:
        return near, None
    if usual is None or counts_samples or rates[usual] < _DOUBTFUL_BELOW_HZ or (not whole and period < 1.01):
        cause = (
            f"the time column states no unit, and its step of {period:.6g} fits more than one, or none: "
            "give the approximate sample rate with --rate"
        )
        raise OpenQuestionsError(Question(cause, "--rate", f"{rates[usual]:.4g}" if usual and period > 1 else "100"))
    if rates[usual] > fastest_hz:
        usual = next(tick_s for tick_s in reversed(_UNITS) if tick_s > usual)
    return usual, _inferred(usual, rates[usual])


def _inferred(tick_s: float, rate_hz: float) -> InputFinding:
    reason = f"The time column states no unit; it was read as {_UNITS[tick_s]}, which gives {rate_hz:.4g} Hz."
    return InputFinding("time_unit", "note", reason, "If that is wrong, give --rate.")


def _nearest(rates: dict[float, float], expected_hz: float) -> float | None:
    return next((tick_s for tick_s, hz in rates.items() if 1 / _NEAR < hz / expected_hz < _NEAR), None)
