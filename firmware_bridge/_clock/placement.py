"""Turn the steps between stamps into even sample times, in which only a real loss shows as a long step.

The lag of a stamp is how far it is behind an even clock. Jitter and bursts change the lag for a while, and a loss
raises it for good. So a long step is a gap only if every lag just after it exceeds every lag just before it, and a
step back is a reset only if the reverse holds. The period is the slope of a line through all stamps, gaps closed.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._clock.survey import Cadence

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

RESET_GAP_S = 1.0  # how long a reset took is not in the stamps; this is about what a reboot takes
_BACKWARDS = 2.0  # periods; a smaller step back is jitter
_LONGEST_STALL = 8192  # samples that a host may buffer and then deliver at once
_CUT_STAMP = 64  # periods; a longer first step is from a line that lost its first digits as the port opened
_LONGEST_GAP = 1e9  # periods; a limit keeps the sums of lags exact
# The period used to judge steps changes only at fixed sample counts, so that no result depends on the blocks' sizes.
_FIRST_EPOCH, _LONGEST_EPOCH = 256, 32768
_RATE_CHANGE = 0.05  # no oscillator drifts this much
# Where clocks of unstated width wrap: binary counters, also scaled to ms or s; a second, a minute, an hour, half a day,
# a day and a week; and a day of Xsens ticks.
_BINARY_MODULI = (*(2**bits for bits in (8, 10, 12, 14, 15, 16, 20, 24, 30, 31, 32)), 2**32 / 1e3, 2**32 / 1e6, 65.536)
_MODULI = np.array([*_BINARY_MODULI, 1e2, 1e3, 1e4, 1e6, 1e9, 60, 3600, 43200, 86400, 604800, 864e6])
_LIKELIEST_MODULUS = 2**32


@dataclass
class Faults:
    gaps: int = 0
    lost_samples: int = 0
    resets: int = 0
    wraps: int = 0
    stray_stamps: int = 0
    repeated_stamps: int = 0
    late_stamps: int = 0  # long steps that later samples made up for
    rate_changes: int = 0


class Steps:
    """The differences between stamps, across blocks. They are taken as integers, which keeps nanoseconds exact."""

    def __init__(self) -> None:
        self._whole, self._fraction = 0, np.nan

    def __call__(self, whole: NDArray[np.int64], fractions: Floats | None = None) -> Floats:
        """One step (n,) for each stamp; NaN for the very first, and around a missing one."""
        steps = np.empty(len(whole))
        steps[1:] = whole[1:] - whole[:-1]
        steps[0] = int(whole[0]) - self._whole - self._fraction
        if fractions is not None:
            steps += fractions
            steps[1:] -= fractions[:-1]
        self._whole, self._fraction = int(whole[-1]), 0.0 if fractions is None else fractions[-1]
        return steps


def unwrap(steps: Floats, modulus: int | None, longest_step: float) -> int:
    """Mend, in place, the steps at which the clock wrapped, and return their number."""
    back = np.flatnonzero(steps < -4 * longest_step)
    if len(back) == 0:
        return 0
    modulus = modulus or _LIKELIEST_MODULUS
    mended = steps[back, None] + np.append(_MODULI, modulus)
    # A step that would be long even as a wrap is a reset. Where the modulus is known, a gap may span the wrap.
    known = min(modulus / 2, max(modulus / 256, 16384))
    limits = np.append(np.full(len(_MODULI), 2 * longest_step), max(known, 2 * longest_step))
    mended[(mended < 0) | (mended > limits)] = np.inf
    best = mended.min(axis=1)
    wrapped = np.isfinite(best)
    steps[back[wrapped]] = best[wrapped]
    return int(wrapped.sum())


class _FittedLine:
    """A least-squares line through points that are given by their increments."""

    def __init__(self) -> None:
        self.count = 0
        self._x = self._y = 0.0  # the last point, from the mean
        self._xx = self._xy = 0.0

    def extend(self, dx: Floats, dy: Floats) -> None:
        x, y = np.cumsum(dx), np.cumsum(dy)
        n, total = len(x), self.count + len(x)
        mean_x, mean_y, last_x, last_y = x.sum() / n, y.sum() / n, x[-1], y[-1]
        x -= mean_x
        shift_x, shift_y = self._x + mean_x, self._y + mean_y
        self._xx += x @ x + shift_x * shift_x * n * self.count / total
        self._xy += x @ y + shift_x * shift_y * n * self.count / total
        self._x += last_x - shift_x * n / total
        self._y += last_y - shift_y * n / total
        self.count = total

    @property
    def slope(self) -> float:
        return float(self._xy / self._xx) if self._xx else 0.0


class SampleClock:
    """Sample times from steps in ticks. Samples after an odd step wait until enough later ones explain it.

    Times advance by the measured period if `tick_s` is given, and by `1 / rate_hz` otherwise.
    """

    def __init__(self, cadence: Cadence, modulus: int | None, tick_s: float | None, rate_hz: float) -> None:
        self.faults = Faults()
        self._cadence, self._modulus, self._tick_s = cadence, modulus, tick_s
        self._period, self._period_s = cadence.period, 1 / rate_hz
        self._reach = 12 + int(3 * cadence.burst)  # samples looked at on each side of an odd step
        self._stall = max(_LONGEST_STALL, 2 * self._reach)
        self._steps, self._strides = np.empty(0), np.empty(0)
        self._past = 0  # how many of those are already placed, and kept to look back at
        self._line = _FittedLine()
        self._epoch_end, self._epoch_start_s = _FIRST_EPOCH, 0.0
        self._slot = -1.0  # periods from the start of the epoch to the last sample
        self._epoch_lag = self._epoch_count = 0.0

    @property
    def period(self) -> float:
        """The best estimate so far, in ticks."""
        fitted = self._cadence.period + self._line.slope
        return fitted if self._line.count >= self._cadence.surveyed and fitted > 0 else self._cadence.period

    def place(self, steps: Floats, strides: Floats | None, final: bool) -> Floats:
        """Times in seconds for as many of the waiting samples as can be placed, or for all if `final`.

        `steps` (n,) lead to each new sample, and `strides` (n,) are the periods that a counter says they span.
        """
        self.faults.repeated_stamps += int(np.count_nonzero(steps == 0))
        self._steps = np.concatenate([self._steps, steps])
        self._strides = np.concatenate([self._strides, np.ones(len(steps)) if strides is None else strides])
        # The way back from a stamp that is just a second or an hour off looks like a wrap. So strays go first, and the
        # last step waits for the one that would show it to lead to a stray.
        self._forget_strays()
        unplaced = self._steps[self._past : None if final else -1]
        self.faults.wraps += unwrap(unplaced, self._modulus, self._cadence.burst * self._cadence.period)
        times = [self._place_in_epoch(final)]
        while self._line.count == self._epoch_end:
            self._next_epoch()
            times.append(self._place_in_epoch(final))
        return np.concatenate(times)

    def rate_changed(self) -> bool:
        return self.faults.rate_changes > 0 or self._epoch_is_off()

    def _forget_strays(self) -> None:
        """Blank both steps around a lone stamp that is far from its neighbours."""
        steps = self._steps
        for at in np.flatnonzero(steps < -_BACKWARDS * self._cadence.period).tolist():
            for other in (at - 1, at + 1):
                if (
                    self._past <= min(at, other)
                    and other < len(steps)
                    and abs(steps[at] + steps[other]) < self._slack(at)
                ):
                    steps[at] = steps[other] = np.nan
                    self.faults.stray_stamps += 1

    def _slack(self, at: int) -> float:
        """How long two steps may be together, with rounding at the size of the step `at`."""
        return float(3 * self._cadence.burst * self._cadence.period - 1e-12 * self._steps[at])

    def _place_in_epoch(self, final: bool) -> Floats:
        start = self._past
        end = min(len(self._steps), start + self._epoch_end - self._line.count)
        seen = slice(0, end + self._stall + self._reach)
        excess = self._steps[seen] / self._period - self._strides[seen]  # periods
        excess[np.isnan(excess)] = 0
        slots = self._strides[start:end].copy()
        odd = start + np.flatnonzero((excess[start:end] > 0.5) | (excess[start:end] < -1 - _BACKWARDS))
        if len(odd):
            end = self._judge(odd, excess, slots, end, final)
        if end == start:
            return np.empty(0)
        strides, slots, excess = self._strides[start:end], slots[: end - start], excess[start:end]
        self._count_skips(strides)
        self._epoch_lag += excess.sum()
        self._epoch_count += len(excess)
        self._line.extend(strides, excess * self._period + strides * (self._period - self._cadence.period))
        slots = self._slot + np.cumsum(slots)
        self._slot = slots[-1]
        self._past = min(end, self._reach)
        self._steps, self._strides = self._steps[end - self._past :], self._strides[end - self._past :]
        return self._epoch_start_s + slots * self._period_s

    def _count_skips(self, strides: Floats) -> None:
        if skipped := int(strides.sum()) - len(strides):
            self.faults.gaps += int(np.count_nonzero(strides > 1))
            self.faults.lost_samples += skipped

    def _judge(self, odd: Indices, excess: Floats, slots: Floats, end: int, final: bool) -> int:
        """Add gaps and resets to `slots` and take them out of `excess`. Returns where the placeable samples end."""
        np.clip(excess, -_LONGEST_GAP, _LONGEST_GAP, out=excess)
        lag = np.append(np.cumsum(excess), 0)  # the extra entry only makes the last window's end a valid index
        size, reach = len(excess), self._reach
        before, after = (np.maximum(odd - reach, 0), odd), (odd, np.minimum(odd + reach, size))
        highest_before = _extreme(np.maximum, lag, *before)
        rise = _extreme(np.minimum, lag, *after) - highest_before
        fall = _extreme(np.minimum, lag, *before) - _extreme(np.maximum, lag, *after)
        needed = odd + reach + 1
        margin = 0.5 if self._cadence.even else 0.5 + self._cadence.burst / 2
        # A long stall takes as many samples to make up as it held back.
        for k in np.flatnonzero((rise > margin) & (lag[after[1] - 1] < lag[odd] - reach / 4)):
            needed[k] += min(2 * int(excess[odd[k]]), self._stall - 1)
            recovery = np.cumsum(np.maximum(excess[odd[k] + 1 : needed[k] - 1], -1)).min(initial=0)
            rise[k] = min(rise[k], lag[odd[k]] + recovery - highest_before[k])
        if not final and len(waiting := np.flatnonzero(needed > size)):
            end, ready = odd[waiting[0]], slice(0, waiting[0])
            odd, rise, fall = odd[ready], rise[ready], fall[ready]
        # The first and the last stamp have no neighbour to vouch for them.
        far = np.abs(excess[odd]) > self._stall
        first = (odd - self._past + self._line.count <= 1) & ((excess[odd] > _CUT_STAMP) | (not self._cadence.even))
        unvouched = first | ((odd == size - 1) & far)
        gap = (rise > margin) & (excess[odd] > 0) & ~unvouched
        reset = (fall > _BACKWARDS) & (excess[odd] < 0) & ~unvouched
        stray = (far | unvouched) & ~gap & ~reset
        length = np.minimum(rise + self._cadence.burst - 1, excess[odd])[gap]
        lost = np.maximum(1, np.round(length))
        slots[odd[gap] - self._past] += lost
        slots[odd[reset] - self._past] += max(1, round(RESET_GAP_S / self._period_s))
        self.faults.gaps += len(lost)
        self.faults.lost_samples += int(lost.sum())
        self.faults.resets += int(reset.sum())
        self.faults.stray_stamps += int((stray & (far | self._cadence.even)).sum())
        self.faults.late_stamps += int((~gap & ~stray & (excess[odd] > self._cadence.burst - 1)).sum())
        excess[odd[gap]] -= length  # what is left is the pause before a burst
        excess[odd[reset | stray]] = 0
        return int(end)

    def _epoch_is_off(self) -> bool:
        return bool(abs(self._epoch_lag) > _RATE_CHANGE * self._epoch_count + 8 * self._reach)

    def _next_epoch(self) -> None:
        self.faults.rate_changes += int(self._epoch_is_off())
        self._epoch_start_s += self._slot * self._period_s
        self._slot = self._epoch_lag = self._epoch_count = 0.0
        self._epoch_end += min(self._epoch_end, _LONGEST_EPOCH)
        self._period = self.period
        if self._tick_s:
            self._period_s = self._period * self._tick_s


def _extreme(function: np.ufunc, values: Floats, starts: Indices, ends: Indices) -> Floats:
    """The minimum or maximum of each values[start:end]."""
    return function.reduceat(values, np.column_stack([starts, ends]).ravel())[::2]
