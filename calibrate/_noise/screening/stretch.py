"""What is kept of batches that agree with each other."""

from typing import Any

import numpy as np

from edge_ogmm.codec import shaped
from edge_ogmm.gmwm import (
    CHUNK,
    MEAN_COUNT,
    MEAN_SUM,
    POWER_WIDTH,
    SAMPLES,
    STAGES,
    TRACKED_TERMS,
    WIDTH,
    LevelScatter,
    compare_batch,
    quadrature,
    track_batch,
)
from edge_ogmm.kernels import Array, kernel

_MILESTONES = 8  # the sums as they stood after 1, 2, 4... batches: the latest of them
_TRACE_BINS = 32
_ALWAYS_TRACKED, _THEN_ONE_IN = 16, 8  # by then a batch moves the running model too little to change a test
_MOVED_Z = 7.0  # as strict as the guard


class Stretch:
    def __init__(self, channels: int, start_s: float) -> None:
        self.start_s = self.end_s = start_s
        self.samples = self.batches = 0
        self.sums = np.zeros((channels, WIDTH))
        self.power = np.zeros((channels, STAGES, POWER_WIDTH))
        self.spanned_s = 0.0  # the time that the samples took, with the holes that were closed between them
        self.milestones: list[tuple[float, Array]] = []
        self._amplitudes = np.zeros((channels, len(TRACKED_TERMS)))
        self._long_run = [LevelScatter() for _ in range(channels)]
        # How far the mean moved in each of up to _TRACE_BINS equal spans, steps aside; the last batch's mean follows.
        self._trace = np.zeros((channels, _TRACE_BINS + 1))
        self._trace[:, -1] = np.nan

    def compare(self, batch: Array, ignored: int, measured: bool) -> tuple[int, int, float]:
        return compare_batch(self.sums, batch, self._amplitudes, (ignored, measured), quadrature())

    def absorb(self, batch: Array, chunks: Array, samples: int, end_s: float) -> None:
        """Add a batch's sums, and its (channels, k, FINE_LEVELS) chunk means."""
        self.sums += batch
        if self.batches < _ALWAYS_TRACKED or self.batches % _THEN_ONE_IN == 0:
            track_batch(self.sums, batch, self._amplitudes, quadrature())
        for channel, long_run in enumerate(self._long_run):
            if batch[channel, SAMPLES] == samples >= CHUNK:
                long_run.add_chunks(chunks[channel, : samples // CHUNK])
        _extend_trace(self._trace, batch, self.batches, self._bin_batches(self.batches + 1))
        self.samples, self.batches, self.end_s = self.samples + samples, self.batches + 1, end_s
        if self.batches & (self.batches - 1) == 0:
            self.milestones = [*self.milestones, (end_s, self.sums.copy())][-_MILESTONES:]

    def moved(self, batch: Array, apart: float) -> list[int]:
        """The channels whose mean in `batch` is further from the last batch's, `apart` samples ago, than noise is."""
        white, _, flicker, walk = self._amplitudes.T
        count = np.maximum(batch[:, MEAN_COUNT], 1.0)
        shift = np.where(batch[:, MEAN_COUNT] > 0, batch[:, MEAN_SUM] / count - self._trace[:, -1], 0.0)
        variance = 2 * white / count + 2 * flicker + walk * max(apart, 0.0)
        return np.flatnonzero(shift**2 > _MOVED_Z**2 * variance).tolist()

    def forget_mean(self, channels: list[int]) -> None:
        self.sums[channels, MEAN_COUNT : MEAN_SUM + 1] = 0.0
        self._trace[channels, -1] = np.nan

    def scatter(self) -> tuple[Array, Array]:
        """Each channel's measured covariance of ν̂_j/ν_j at the fine levels, and the independent stretches behind it."""
        scatter, stretches = zip(*map(LevelScatter.measure, self._long_run, self.sums), strict=True)
        return np.array(scatter), np.array(stretches)

    def movements(self) -> Array:
        """(channels, bins): how far the mean moved in each of the equal spans that make up the stretch."""
        return self._trace[:, : self.batches // self._bin_batches(self.batches)]

    @staticmethod
    def _bin_batches(batches: int) -> int:
        return 1 << (max(batches - 1, 0) // _TRACE_BINS).bit_length()

    def state(self) -> dict[str, Any]:
        return {
            "span_s": [self.start_s, self.end_s],
            "counts": [self.samples, self.batches],
            "sums": self.sums,
            "power": self.power,
            "spanned_s": self.spanned_s,
            "milestones": self.milestones,
            "amplitudes": self._amplitudes,
            "long_run": [long_run.state() for long_run in self._long_run],
            "trace": self._trace,
        }

    @classmethod
    def from_state(cls, channels: int, state: dict[str, Any], rate_hz: float) -> "Stretch":
        self = cls(channels, 0.0)
        self.start_s, self.end_s = map(float, state["span_s"])
        self.samples, self.batches = map(int, state["counts"])
        self.sums = shaped(state["sums"], channels, WIDTH)
        self.power = shaped(state.get("power", self.power), *self.power.shape)  # version 1 has neither
        self.spanned_s = float(state.get("spanned_s", self.samples / rate_hz))
        self.milestones = [(float(time_s), shaped(sums, channels, WIDTH)) for time_s, sums in state["milestones"]]
        self._amplitudes = shaped(state["amplitudes"], *self._amplitudes.shape)
        self._long_run = [LevelScatter.from_state(one) for one in state["long_run"]]
        self._trace = shaped(state["trace"], *self._trace.shape)
        if len(self._long_run) != channels or self.batches < 0:
            raise ValueError("a stretch's counts contradict each other")
        return self


@kernel
def _extend_trace(trace: Array, batch: Array, done: int, width: int) -> None:
    """Add the batch that follows `done` others. Bins are `width` batches long, and merge when that doubles."""
    for channel in range(len(trace)):
        if width > 1 and 2 * done == width * _TRACE_BINS:
            for i in range(_TRACE_BINS):
                trace[channel, i] = trace[channel, 2 * i] + trace[channel, 2 * i + 1] if 2 * i < _TRACE_BINS else 0.0
        mean = batch[channel, MEAN_SUM] / batch[channel, MEAN_COUNT] if batch[channel, MEAN_COUNT] else np.nan
        if not np.isnan(mean - trace[channel, -1]):
            trace[channel, done // width] += mean - trace[channel, -1]
        trace[channel, -1] = mean
