"""One set of channels that are sampled together, from rows to sums: staging, then the guard, then batches."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibrate._noise.account import StreamAccount
from calibrate._noise.analysis.settling import settling_share
from calibrate._noise.analysis.summary import RegimeSummary
from calibrate._noise.journal import Journal
from calibrate._noise.screening import cells, staging
from calibrate._noise.screening.guard import Guard
from calibrate._noise.screening.priming import PRIMING_CELLS
from calibrate._noise.screening.regimes import Outcome, Regimes
from calibrate._noise.screening.spikes import SPIKE_SCALE, SPIKE_SCALE_1, despike
from calibrate._noise.screening.stretch import Stretch
from calibrate._noise.screening.texture import TEXTURE, TEXTURE_1, erratic_channels, fade, inspect_texture, sensor_bits
from calibrate._noise.screening.turns import TurnWatch
from calibrate._noise.screening.warmth import WarmthTrace
from calibrate._noise.settings import Settings, checked_channels, checked_rate
from edge_ogmm.codec import by_name, fill_records
from edge_ogmm.gmwm import CHUNK, SpectrumOutline
from edge_ogmm.kernels import Array

_CELL_S, _CELL_SAMPLES = 0.25, (8, 256)
_BATCH_S, _BATCH_SAMPLES = 85.0, (CHUNK, 2**19)  # short enough to date a change, long enough to see one of 20%
# Smooth movement beyond these deviations in one cell is motion, whatever came before: rad/s and m/s².
_MOTION = {"g": 0.03, "a": 0.3}
_FLAT_BELOW_HZ = 7.2  # N is sought below most chips' filters and most vibration, and as far above the flicker as can be
_NO_STAMPS, _NO_FLAGS = np.empty(0), np.empty(0, np.bool_)


class NoiseStream:
    def __init__(
        self, channels: tuple[str, ...], raw: tuple[str, ...], rate_hz: float, settings: Settings, journal: Journal
    ) -> None:
        """`raw` channels are in counts. The first rate fixes the sizes of cells and batches."""
        self.channels, self.raw, self.rate_hz, self.samples = channels, raw, rate_hz, 0
        self._first_rate_hz, self._robust, self._account = rate_hz, settings.robust, StreamAccount(channels, journal)
        cell, batch = _power_of_two(_CELL_S * rate_hz, _CELL_SAMPLES), _power_of_two(_BATCH_S * rate_hz, _BATCH_SAMPLES)
        ceilings = np.array([math.inf if name in raw else _MOTION[name[0]] ** 2 for name in channels])
        self._staging = staging.Staging(len(channels), rate_hz, cell, PRIMING_CELLS, settings.skip_s)
        self._guard = Guard(ceilings, cell / rate_hz, settings.screen)
        self._regimes = Regimes(len(channels), batch, settings.screen, settings.robust)
        self._texture, self._spikes = np.zeros(len(channels), TEXTURE), np.zeros(len(channels), SPIKE_SCALE)
        self._sensors, self._turns, self._warmth = (
            sensor_bits(channels),
            TurnWatch(channels, raw),
            WarmthTrace(len(channels), rate_hz),
        )
        self._kept_cells = 0
        self._moved = 0  # bits of the channels whose level is new since the last sample kept
        self._kept_until_s = 0.0
        self._temperature_c = [math.inf, -math.inf]

    @property
    def now_s(self) -> float:
        return self._staging.now_s

    def set_rate(self, rate_hz: float) -> None:
        if rate_hz != self.rate_hz:
            self.rate_hz = rate_hz
            self._staging.set_rate(rate_hz)

    def add_rows(self, rows: Array, stamps: Array | None = None, clipped: NDArray[np.bool_] | None = None) -> None:
        """Take (n, channels) rows, with (n,) stamps in seconds and (n,) over-range flags if there are any."""
        stamps = _NO_STAMPS if stamps is None else np.require(stamps, np.float64, ["C", "W"])
        clipped = _NO_FLAGS if clipped is None or not clipped.any() else np.require(clipped, np.bool_, ["C", "W"])
        done, most = 0, self._staging.values.shape[1]
        while done < len(rows):
            part = np.require(rows[done : done + most], np.float64, ["C", "W"])  # one layout, so one compiled kernel
            taken, gaps = self._staging.admit(part, stamps[done:], clipped[done:])
            self.samples, done = self.samples + taken, done + taken
            for cause, start_s, end_s, count in gaps:
                self._account.gap(cause, start_s, end_s, int(count), self.rate_hz)
            self._screen(final=False)

    def note_temperature(self, rows: Array, temperature_c: Array) -> None:
        """Of the rows that were added last."""
        skipped = max(len(rows) - round((self.now_s - self._staging.skip_s) * self.rate_hz), 0)
        rows, temperature_c = rows[skipped:], temperature_c[skipped:]
        self._warmth.add_rows(rows, temperature_c)
        if (known := temperature_c[np.isfinite(temperature_c)]).size:
            low, high = self._temperature_c
            self._temperature_c = [min(low, float(known.min())), max(high, float(known.max()))]

    def outage(self, seconds: float) -> None:
        self._account.outage((self.now_s, self.now_s + seconds), round(seconds * self.rate_hz))
        self._staging.interrupt(seconds)

    def finish(self) -> RegimeSummary:
        """Judge all that waits, and sum up. Nothing can be fed afterwards, so this is done to a copy."""
        self._screen(final=True)
        self._note_outcomes(self._regimes.finish(erratic_channels(self._texture)))
        return self._summary(self._regimes.current)

    def _screen(self, final: bool) -> None:
        staged = self._staging
        runs = self._guard.judge(staged, final)
        for first, stop, verdict, bits in runs:
            if verdict == cells.KEEP and bits.bit_count() == len(self.channels):  # every channel is stuck
                verdict = cells.FROZEN
            if verdict == cells.KEEP:
                self._keep(first * staged.cell, min(stop * staged.cell, staged.size), bits)
            else:
                self._cut(first, stop, verdict, bits)
        if runs and not final:
            staged.release(runs[-1][1])

    def _keep(self, start: int, stop: int, absent: int) -> None:
        values, spans, cell = self._staging.values, self._staging.spans, self._staging.cell
        if not self._kept_until_s and stop - start >= cell:  # the frozen start says nothing of what has come
            self._texture[:] = 0.0
        if (turned := self._turns.end_cut()) & ~self._moved:
            self._account.step((self._kept_until_s, spans.item(start // cell, 0)), turned, turned=True)
            self._moved |= turned
        self._kept_until_s = spans.item((stop - 1) // cell, 1)
        if self._moved:  # not before now, or picking the sensor up at the end would cost its bias
            self._regimes.interrupt([index for index in range(len(self.channels)) if self._moved >> index & 1])
            self._moved = 0
        if absent:
            self._account.absence((spans.item(start // cell, 0), self._kept_until_s), absent, stop - start)
        self._turns.rest(values[:, max(start, stop - cell) : stop])
        while start < stop:
            end = min(stop, start + self._regimes.room)
            inspect_texture((values, start, end, cell), absent, self._kept_cells, self._sensors, self._texture)
            self._kept_cells += (end - start) // cell
            if self._robust:
                despike(values, start, end, cell, absent, self._spikes)
            self._regimes.add(
                values, start, end, absent, (spans.item(start // cell, 0), spans.item((end - 1) // cell, 1))
            )
            if not self._regimes.room:
                self._note_outcomes(self._regimes.close(erratic_channels(self._texture)))
            start = end

    def _cut(self, first: int, stop: int, verdict: int, bits: int) -> None:
        staged = self._staging
        start_s, end_s = staged.spans.item(first, 0), staged.spans.item(stop - 1, 1)
        count = min(stop * staged.cell, staged.size) - first * staged.cell
        self._account.cut(verdict, (start_s, end_s), bits, count, self._kept_until_s > 0)
        if verdict in (cells.KNOCK, cells.CLIP):
            self._turns.add_cut(staged.values[:, first * staged.cell :][:, :count], self.rate_hz)
        if verdict == cells.FROZEN and not self._kept_until_s:  # if nothing else ever comes, this tells why
            start, absent = first * staged.cell, int(np.bitwise_or.reduce(staged.flags[first:stop]))
            inspect_texture((staged.values, start, start + count, staged.cell), absent, 0, self._sensors, self._texture)
        if verdict == cells.STEP:
            self._account.step((self._kept_until_s, end_s), bits)
        if verdict >= cells.MOTION:
            self._moved |= bits if verdict == cells.STEP else staging.ABSENT

    def _note_outcomes(self, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            self._account.outcome(outcome)
            if outcome.ended:
                self._account.end_regime(self._summary(outcome.ended))
                fade(self._texture)
                self._kept_cells, self._temperature_c = 0, [math.inf, -math.inf]

    def _summary(self, stretch: Stretch) -> RegimeSummary:
        scatter, stretches = stretch.scatter()
        low, high = self._temperature_c
        shares = np.array([settling_share(row) for row in stretch.movements()])
        return RegimeSummary(
            channels=self.channels,
            raw=self.raw,
            rate_hz=self.rate_hz,
            robust=self._robust,
            start_s=stretch.start_s,
            end_s=stretch.end_s,
            used=stretch.samples,
            disturbed=self._account.disturbed,
            missing=self._account.missing,
            frozen=self._account.frozen,
            kept_share=min(stretch.samples / self.rate_hz / stretch.spanned_s, 1.0) if stretch.spanned_s > 0 else 1.0,
            spectra=tuple(SpectrumOutline.from_sums(power, _FLAT_BELOW_HZ / self.rate_hz) for power in stretch.power),
            thermal_shares=self._warmth.explained(),
            temperature_c=(low, high) if low <= high else None,
            sums=stretch.sums,
            scatter=scatter.astype(np.float32),
            stretches=stretches,
            texture=self._texture.copy(),
            settled_s=np.where(shares > 0, stretch.start_s + shares * (stretch.end_s - stretch.start_s), 0.0),
            milestones=tuple(one for one in stretch.milestones if one[0] < stretch.end_s),
        )

    def state(self) -> dict[str, Any]:
        return {
            "channels": self.channels,
            "raw": self.raw,
            "rates_hz": [self._first_rate_hz, self.rate_hz],
            "counts": [self.samples, self._kept_cells, self._moved, self._account.disturbed, self._account.missing],
            "kept_until_s": self._kept_until_s,
            "temperature_c": self._temperature_c,
            "texture": by_name(self._texture),
            "spikes": by_name(self._spikes),
            "frozen": self._account.frozen,
            "turns": self._turns.state(),
            "warmth": self._warmth.state(),
            "staging": self._staging.state(),
            "guard": self._guard.state(),
            "regimes": self._regimes.state(),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any], settings: Settings, journal: Journal) -> "NoiseStream":
        first_rate_hz, rate_hz = map(checked_rate, state["rates_hz"])
        self = cls(checked_channels(state["channels"]), tuple(state["raw"]), first_rate_hz, settings, journal)
        self.rate_hz, self._kept_until_s = rate_hz, float(state["kept_until_s"])
        self.samples, self._kept_cells, self._moved, self._account.disturbed, self._account.missing = map(
            int, state["counts"]
        )
        low, high = map(float, state["temperature_c"])
        self._temperature_c = [low, high]
        fill_records(self._texture, state["texture"], TEXTURE_1)
        fill_records(self._spikes, state["spikes"], SPIKE_SCALE_1)
        self._staging.load(state["staging"])
        self._guard.load(state["guard"])
        self._regimes.load(state["regimes"], rate_hz)
        if "frozen" in state:  # from version 2 on
            self._account.frozen = int(state["frozen"])
            self._turns.load(state["turns"])
            self._warmth.load(state["warmth"])
        return self


def _power_of_two(near: float, limits: tuple[int, int]) -> int:
    return min(max(1 << max(round(math.log2(near)), 0), limits[0]), limits[1])
