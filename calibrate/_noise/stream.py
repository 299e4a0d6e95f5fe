"""One set of channels that are sampled together, from rows to sums: staging, then the guard, then batches."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibrate._noise.analysis.settling import settling_share
from calibrate._noise.analysis.summary import RegimeSummary
from calibrate._noise.journal import Journal
from calibrate._noise.result import Event, EventKind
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
_SCATTERED_S, _ADJACENT_S = 60.0, 1.0  # how far apart brief events, and lasting ones, may lie and still be merged

# For each cause: its key in `left_out` (None when the samples never arrived), its reason, and how events merge.
_GAPS = {
    staging.LOST: (None, "samples were lost", _SCATTERED_S),
    staging.RESET: (None, "the clock went back, as after a reset", _ADJACENT_S),
    staging.NOT_FINITE: ("not_finite", "values were missing or not finite", _SCATTERED_S),
    staging.BAD_STAMP: ("bad_timestamp", None, 0.0),  # a real jump is reported once the next stamp confirms it
    staging.SKIPPED: ("skipped", "skipped on request", _SCATTERED_S),
}
_MOVED, _TILTED, _OUTAGE = "a knock or motion", "the level moved, as after a tilt", "an outage"
_TURNED = "it was turned to another pose"
_CUTS = {
    cells.SPIKE: ("isolated spikes", _SCATTERED_S),
    cells.KNOCK: (_MOVED, _ADJACENT_S),
    cells.CLIP: ("clipping", _ADJACENT_S),
    cells.MOTION: (_MOVED, _ADJACENT_S),
    cells.FROZEN: ("every value was frozen, or clipped", _ADJACENT_S),
    cells.STEP: (_MOVED, _ADJACENT_S),
}
_NO_STAMPS, _NO_FLAGS = np.empty(0), np.empty(0, np.bool_)


class NoiseStream:
    def __init__(
        self, channels: tuple[str, ...], raw: tuple[str, ...], rate_hz: float, settings: Settings, journal: Journal
    ) -> None:
        """`raw` channels are in counts. The first rate fixes the sizes of cells and batches."""
        self.channels, self.raw, self.rate_hz, self.samples = channels, raw, rate_hz, 0
        self._first_rate_hz, self._robust, self._journal = rate_hz, settings.robust, journal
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
        self._disturbed = self._missing = self._frozen = 0  # samples in the present regime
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
                self._note_gap(cause, start_s, end_s, int(count))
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
        event = Event("gap", self.now_s, self.now_s + seconds, self.channels, _OUTAGE, round(seconds * self.rate_hz))
        self._journal.record(event, _ADJACENT_S)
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
        if (turned := self._turns.end_cut()) and not self._moved:
            self._journal.record(
                Event("step", self._kept_until_s, spans.item(start // cell, 0), self._named(turned), _TURNED, 0), 0.0
            )
            self._moved = turned
        self._kept_until_s = spans.item((stop - 1) // cell, 1)
        if self._moved:  # not before now, or picking the sensor up at the end would cost its bias
            self._regimes.interrupt([self.channels.index(name) for name in self._named(self._moved)])
            self._moved = 0
        if absent:
            span_s, reason = (spans.item(start // cell, 0), self._kept_until_s), "a channel was absent or stuck"
            self._journal.record(Event("gap", *span_s, self._named(absent), reason, stop - start), _SCATTERED_S)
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
        staged, names = self._staging, self._named(bits)
        start_s, end_s = staged.spans.item(first, 0), staged.spans.item(stop - 1, 1)
        count = min(stop * staged.cell, staged.size) - first * staged.cell
        if verdict == cells.BREAK:
            self._journal.left_out["beside_outage"] += count
        else:
            reason, join_s = _CUTS[verdict]
            self._journal.record(Event("disturbance", start_s, end_s, names, reason, count), join_s)
            self._journal.left_out["disturbance"] += count
            self._disturbed += count * (verdict != cells.FROZEN)
            self._frozen += count * (verdict == cells.FROZEN and self._kept_until_s > 0)
        if verdict in (cells.KNOCK, cells.CLIP):
            self._turns.add_cut(staged.values[:, first * staged.cell :][:, :count], self.rate_hz)
        if verdict == cells.FROZEN and not self._kept_until_s:  # if nothing else ever comes, this tells why
            start, absent = first * staged.cell, int(np.bitwise_or.reduce(staged.flags[first:stop]))
            inspect_texture((staged.values, start, start + count, staged.cell), absent, 0, self._sensors, self._texture)
        if verdict == cells.STEP:
            self._journal.record(Event("step", self._kept_until_s, end_s, names, _TILTED, 0), 0.0)
        if verdict >= cells.MOTION:
            self._moved |= bits if verdict == cells.STEP else staging.ABSENT

    def _note_gap(self, cause: int, start_s: float, end_s: float, count: int) -> None:
        key, reason, join_s = _GAPS[cause]
        if cause == staging.LOST and end_s - start_s > staging.longest_closed_s(1 / self.rate_hz):
            reason, join_s = _OUTAGE, _ADJACENT_S
        elif cause != staging.SKIPPED:
            self._missing += count
        if reason:
            self._journal.record(Event("gap", start_s, end_s, self.channels, reason, count), join_s)
        if key:
            self._journal.left_out[key] += count

    def _note_outcomes(self, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            if outcome.moved:
                names = self._named(outcome.channels)
                self._journal.record(Event("step", outcome.start_s, outcome.end_s, names, _TILTED, 0))
                continue
            what = "the noise took another shape" if outcome.misfit else "the noise level differed"
            kind: EventKind = "change" if outcome.ended else "misfit" if outcome.misfit else "disturbance"
            reason = f"{what} from here on" if outcome.ended else f"{what} for a while"
            event = Event(kind, outcome.start_s, outcome.end_s, self._named(outcome.channels), reason, outcome.samples)
            self._journal.record(event, -1.0 if outcome.ended else _ADJACENT_S)
            self._journal.left_out["odd_batch"] += outcome.samples
            if outcome.ended:
                self._journal.archive(self._summary(outcome.ended))
                self._journal.left_out["earlier_regime"] += outcome.ended.samples
                fade(self._texture)
                self._disturbed = self._missing = self._frozen = self._kept_cells = 0
                self._temperature_c = [math.inf, -math.inf]
            else:
                self._disturbed += outcome.samples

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
            disturbed=self._disturbed,
            missing=self._missing,
            frozen=self._frozen,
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

    def _named(self, bits: int) -> tuple[str, ...]:
        return tuple(name for index, name in enumerate(self.channels) if bits >> index & 1)

    def state(self) -> dict[str, Any]:
        return {
            "channels": self.channels,
            "raw": self.raw,
            "rates_hz": [self._first_rate_hz, self.rate_hz],
            "counts": [self.samples, self._kept_cells, self._moved, self._disturbed, self._missing],
            "kept_until_s": self._kept_until_s,
            "temperature_c": self._temperature_c,
            "texture": by_name(self._texture),
            "spikes": by_name(self._spikes),
            "frozen": self._frozen,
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
        self.samples, self._kept_cells, self._moved, self._disturbed, self._missing = map(int, state["counts"])
        low, high = map(float, state["temperature_c"])
        self._temperature_c = [low, high]
        fill_records(self._texture, state["texture"], TEXTURE_1)
        fill_records(self._spikes, state["spikes"], SPIKE_SCALE_1)
        self._staging.load(state["staging"])
        self._guard.load(state["guard"])
        self._regimes.load(state["regimes"], rate_hz)
        if "frozen" in state:  # from version 2 on
            self._frozen = int(state["frozen"])
            self._turns.load(state["turns"])
            self._warmth.load(state["warmth"])
        return self


def _power_of_two(near: float, limits: tuple[int, int]) -> int:
    return min(max(1 << max(round(math.log2(near)), 0), limits[0]), limits[1])
