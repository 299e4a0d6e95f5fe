"""Batches: each joins the regime, or is set aside; several that are set aside and agree become the new regime."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from calibrate._noise.screening.stretch import Stretch
from edge_ogmm.codec import shaped
from edge_ogmm.gmwm import (
    CHUNK,
    FINE_LEVELS,
    MEAN_COUNT,
    MEAN_SUM,
    POWER_WIDTH,
    STAGES,
    WIDTH,
    RunningSpectrum,
    WaveletMoments,
    update_both,
)
from edge_ogmm.kernels import Array

_LASTING_BATCHES = 3  # after the one in which the change began


class Outcome(NamedTuple):
    """Batches that were left out; a change, which carries the regime that it `ended`; or a level that `moved`."""

    start_s: float
    end_s: float
    samples: int  # left out
    channels: int  # bits
    misfit: bool  # T_U rejected: the noise took another shape, and not only another size
    ended: Stretch | None = None
    moved: bool = False


@dataclass
class _Trial:
    """Batches that differ from the regime. The first is only counted, as it may hold both old noise and new."""

    start_s: float
    samples: int
    channels: int
    misfit: bool
    rival: Stretch


class Regimes:
    def __init__(self, channels: int, batch: int, screen: bool, robust: bool) -> None:
        """`batch` is in samples, a multiple of CHUNK."""
        self.current = Stretch(channels, 0.0)
        self._size, self._screen = batch, screen
        self._moments = WaveletMoments(channels, robust)
        self._sums, self._chunks = np.zeros((channels, WIDTH)), np.zeros((channels, batch // CHUNK, FINE_LEVELS))
        self._spectrum, self._power = RunningSpectrum(channels), np.zeros((channels, STAGES, POWER_WIDTH))
        self._filled, self._start_s, self._end_s = 0, 0.0, 0.0
        self._spanned_s, self._joined = (
            0.0,
            False,
        )  # the batch's; whether coefficients span the hole before the next samples
        self._trial: _Trial | None = None

    @property
    def room(self) -> int:
        """Samples until the batch is full and must be closed."""
        return self._size - self._filled

    def add(self, values: Array, start: int, stop: int, absent: int, span_s: tuple[float, float]) -> None:
        sums = self._sums, self._chunks, self._power
        update_both(self._moments, self._spectrum, (values, start, stop, absent), sums, self._filled)
        self._spanned_s += span_s[1] - (self._end_s if self._joined else span_s[0])
        self._joined = True
        if not self._filled:
            self._start_s = span_s[0]
        self._filled, self._end_s = self._filled + stop - start, span_s[1]

    def interrupt(self, moved: list[int]) -> None:
        """No coefficient may span this point, and the `moved` channels' means start afresh."""
        self._restart()
        self._sums[moved, MEAN_COUNT : MEAN_SUM + 1] = 0.0
        self.current.forget_mean(moved)
        if self._trial:
            self._trial.rival.forget_mean(moved)

    def close(self, ignored: int) -> list[Outcome]:
        """Decide where the batch belongs, and start the next. The channels whose bits are `ignored` have no say."""
        outcomes, trial = [], self._trial
        differing, misfitting, distance = (
            self.current.compare(self._sums, ignored, trial is not None) if self._screen else (0, 0, 0.0)
        )
        joins = trial is not None and differing != 0
        if trial and trial.rival.batches:
            # A batch near the threshold goes to whichever it is closer to, or a small change would never be confirmed.
            apart, _, rival_distance = trial.rival.compare(self._sums, ignored, True)
            joins = not apart and (differing != 0 or rival_distance < distance)
        if trial and joins:
            self._absorb(trial.rival)
            trial.channels |= differing
            trial.misfit = bool(misfitting) if differing else trial.misfit
            if trial.rival.batches >= _LASTING_BATCHES:
                outcomes.append(self._conclude(trial, ignored))
        else:
            if trial:
                outcomes.append(self._dismiss(trial))
            if differing:
                rival = Stretch(len(self._sums), self._end_s)
                self._trial = _Trial(self._start_s, self._filled, differing, bool(misfitting), rival)
            else:
                outcomes += self._bridge() if trial else []
                self._absorb(self.current)
        if self._trial:
            self._restart(densely=not self._trial.rival.batches)
        self._sums[:], self._chunks[:], self._filled = 0.0, 0.0, 0
        self._power[:], self._spanned_s = 0.0, 0.0
        return outcomes

    def finish(self, ignored: int) -> list[Outcome]:
        """Settle what is open, at the end of the data."""
        outcomes = self.close(ignored) if self._filled else []
        if trial := self._trial:
            outcomes.append(
                self._conclude(trial, ignored) if trial.rival.samples > self.current.samples else self._dismiss(trial)
            )
        return outcomes

    def _restart(self, densely: bool = False) -> None:
        self._moments.restart()
        self._spectrum.restart(densely)
        self._joined = False

    def _bridge(self) -> list[Outcome]:
        """After batches were left out: a tilt too slow for the guard shows as a different level on this side."""
        missed = (self._start_s - self.current.end_s) / max(self._end_s - self._start_s, 1e-9) * self._filled
        moved = self.current.moved(self._sums, missed + self._size)
        self.current.forget_mean(moved)
        bits = sum(1 << channel for channel in moved)
        return [Outcome(self.current.end_s, self._start_s, 0, bits, False, moved=True)] if moved else []

    def _absorb(self, stretch: Stretch) -> None:
        if not stretch.batches:
            stretch.start_s = self._start_s
        stretch.absorb(self._sums, self._chunks, self._filled, self._end_s)
        stretch.power += self._power
        stretch.spanned_s += self._spanned_s

    def _dismiss(self, trial: _Trial) -> Outcome:
        self._trial = None
        return Outcome(
            trial.start_s, trial.rival.end_s, trial.samples + trial.rival.samples, trial.channels, trial.misfit
        )

    def _conclude(self, trial: _Trial, ignored: int) -> Outcome:
        """The rival takes over if, taken as a whole, it still differs."""
        if not self.current.compare(trial.rival.sums, ignored, False)[0]:
            return self._dismiss(trial)
        old, self.current, self._trial = self.current, trial.rival, None
        if old.batches < _LASTING_BATCHES:  # it was the start of the recording that was odd
            return Outcome(old.start_s, trial.rival.start_s, old.samples + trial.samples, trial.channels, trial.misfit)
        return Outcome(trial.start_s, trial.rival.start_s, trial.samples, trial.channels, trial.misfit, old)

    def state(self) -> dict[str, Any]:
        trial = self._trial
        return {
            "current": self.current.state(),
            "moments": self._moments.state(),
            "sums": self._sums,
            "chunks": self._chunks,
            "spectrum": self._spectrum.state(),
            "power": self._power,
            "spanned_s": self._spanned_s,
            "joined": self._joined,
            "filled": self._filled,
            "span_s": [self._start_s, self._end_s],
            "trial": trial and [trial.start_s, trial.samples, trial.channels, trial.misfit, trial.rival.state()],
        }

    def load(self, state: dict[str, Any], rate_hz: float) -> None:
        channels = len(self._sums)
        self.current = Stretch.from_state(channels, state["current"], rate_hz)
        self._moments.load(state["moments"])
        self._sums = shaped(state["sums"], *self._sums.shape)
        self._chunks = shaped(state["chunks"], *self._chunks.shape)
        self._filled = range(self._size).index(state["filled"])
        self._start_s, self._end_s = map(float, state["span_s"])
        self._spanned_s, self._joined = float(state.get("spanned_s", self._filled / rate_hz)), bool(state.get("joined"))
        if "spectrum" in state:  # from version 2 on
            self._spectrum.load(state["spectrum"])
            self._power = shaped(state["power"], *self._power.shape)
        if state["trial"]:
            start_s, samples, differing, misfit, rival = state["trial"]
            rival = Stretch.from_state(channels, rival, rate_hz)
            self._trial = _Trial(float(start_s), int(samples), int(differing), bool(misfit), rival)
