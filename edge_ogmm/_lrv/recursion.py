"""The recursive long-run variance of Leung and Chan, as section 3.3 of the OGMM paper states it.

Σ = (1/n) Σ_i Σ_j (1 − |i−j|^λ/t^λ) 1(|i−j| ≤ s'_max(i,j)) (x_i − x̄)(x_j − x̄)'
"""

import copy
import math
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from edge_ogmm._lrv.bandwidth import MAX_BANDWIDTH, SCALES, STATISTICS, dependence, select, track_scales
from edge_ogmm._lrv.lag_sums import COUNTERS, accumulate, centre
from edge_ogmm._numerics.checks import floats, whole_number
from edge_ogmm._numerics.linalg import whitener
from edge_ogmm.codec import by_position, fill_records, shaped
from edge_ogmm.kernels import Array

_MAX_DIM = 1024  # three (dim, dim) totals must fit a checkpoint
_MAX_ORDER = 16  # MAX_BANDWIDTH^order must leave room in float64 for the data
_MAX_MEMORY = 16.0  # the shortest window is 1/memory of the longest, and beyond this it misses most of the dependence
_NEVER = 2**62
_FIRST_REVIEW = 16
_REVIEW_GROWTH = 1.125  # the bandwidth goes with the cube root of the count at most, so it is never 4% behind
_NULL_VARIANCE = 1e-13  # eigenvalues of a correlation matrix below this are rounding error

_ARRAYS = ("offset", "totals", "windows", "ring", "scales")
_STORED_COUNTERS = ("count", "length", "fresh", "span", "next_span", "bandwidth", "review")


class LongRunVariance:
    """The long-run variance lim n·Var(x̄) of a stationary vector series, updated in O(dim²) a row.

    `order` is the paper's λ: 1 for strong dependence, 3 for weak. `memory` is its φ: below 2 about one bandwidth of
    rows is kept, and from 2 up none. The bandwidth is automatic. Any split of the rows gives the same result.
    """

    def __init__(self, dim: int, order: int = 1, memory: float = 1) -> None:
        self._dim = whole_number(dim, "dim", 1, _MAX_DIM)
        self._order, self._memory = checked_kernel(order, memory)
        self._offset = np.zeros(dim)
        self._totals = np.zeros((dim + 1, 3, dim + 1))
        self._windows = np.zeros((2, order + 1, dim + 1))
        self._ring = np.zeros((self._ring_size(1), dim + 1))
        self._scales = np.zeros((SCALES, dim, STATISTICS))
        self._counters = np.array([(0, 0, 0, 0, 0, 1, _FIRST_REVIEW)], COUNTERS)

    @property
    def count(self) -> int:
        """Rows seen."""
        return self._counters["count"].item()

    @property
    def bandwidth(self) -> int:
        """The paper's t_n: the lag at which the kernel reaches zero. It never shrinks."""
        return self._counters["bandwidth"].item()

    @property
    def value(self) -> Array:
        """The (dim, dim) estimate: positive definite wherever the sample covariance is, and zero before two rows."""
        count = max(self.count, 1)
        variance, estimate = centre(self._totals, float(self.bandwidth) ** self._order, count)
        return _floored(estimate, variance, count**-0.5)

    def update(self, x: ArrayLike) -> None:
        """Add the rows of `x`, (n, dim). A vector is one row, or n rows when dim is 1."""
        rows = floats(x, "x")
        if rows.ndim < 2:
            rows = rows.reshape((-1, 1) if self._dim == 1 else (1, -1))
        if rows.ndim != 2 or rows.shape[1] != self._dim:
            raise ValueError(f"x must have shape (n, {self._dim}), not {np.shape(x)}")
        count = self.count
        while len(rows) >= (room := self._counters["review"].item() - count):
            self._absorb(rows[:room], count)
            rows, count = rows[room:], count + room
            self._review(self._scales, count)
        self._absorb(rows, count)

    def __deepcopy__(self, memo: object) -> Self:
        """As the default, but fast enough for the estimator to work on a copy at each batch."""
        twin = copy.copy(self)
        for name in (*_ARRAYS, "counters"):
            setattr(twin, f"_{name}", getattr(self, f"_{name}").copy())
        return twin

    @classmethod
    def _piloted(cls, rows: Array, order: int, memory: float) -> Self:
        """The estimate for a first batch, with the bandwidth that suits the whole batch used from its first row."""
        self = cls(rows.shape[1], order, memory)
        scales = np.zeros_like(self._scales)
        track_scales(rows, rows[0], 0, scales)
        self._review(scales, len(rows))
        self.update(rows)
        return self

    @classmethod
    def _without_lags(cls, rows: Array) -> Self:
        """The running sample covariance (Welford's estimator), which is the case s = 0."""
        self = cls(rows.shape[1], memory=2)
        self._counters["review"][0] = _NEVER
        self.update(rows)
        return self

    def _absorb(self, rows: Array, count: int) -> None:
        if not count and len(rows):
            self._offset[:] = rows[0]
        track_scales(rows, self._offset, count, self._scales)
        tally = (0,) * self._order
        accumulate(rows, self._offset, self._totals, self._windows, self._ring, self._counters, self._memory, tally)

    def _review(self, scales: Array, count: int) -> None:
        """Widen the kernel to what `count` rows call for. Narrowing it would give old lags negative weights."""
        counters = self._counters
        span, bandwidth = select(dependence(scales, count), count, self._order, self._memory)
        counters["next_span"] = max(counters["next_span"].item(), span)
        counters["bandwidth"] = max(self.bandwidth, bandwidth)
        counters["review"] = math.ceil(_REVIEW_GROWTH * count)
        if (size := self._ring_size(self.bandwidth)) > len(self._ring):
            kept = np.arange(self.count - len(self._ring), self.count)
            ring = np.zeros((size, self._dim + 1))
            ring[kept % size] = self._ring[kept % len(self._ring)]
            self._ring = ring

    def _ring_size(self, bandwidth: int) -> int:
        return bandwidth + 1 if self._memory < 2 else 0

    def _state(self) -> dict[str, Any]:
        arrays = {name: getattr(self, f"_{name}").copy() for name in _ARRAYS}
        arrays["counters"] = by_position(self._counters, _STORED_COUNTERS)[0]
        return {"dim": self._dim, "order": self._order, "memory": self._memory, **arrays}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        """Raises ValueError, KeyError or TypeError, which `codec.reading` turns into a FormatError."""
        self = cls(state["dim"], state["order"], state["memory"])
        count, length, fresh, span, next_span, bandwidth, review = shaped(state["counters"], 7, dtype=np.int64).tolist()
        if not (
            0 <= fresh <= length <= count < review <= _NEVER
            and 0 <= span <= next_span <= bandwidth / self._memory
            and length <= bandwidth
            and 1 <= bandwidth <= MAX_BANDWIDTH
        ):
            raise ValueError("the counters of a long-run variance contradict each other")
        fill_records(self._counters, state["counters"], _STORED_COUNTERS)
        self._ring = np.zeros((self._ring_size(bandwidth), self._dim + 1))
        for name in _ARRAYS:
            array = getattr(self, f"_{name}")
            array[...] = shaped(state[name], *array.shape, dtype=array.dtype.type)
            if not np.isfinite(array).all():
                raise ValueError("a long-run variance holds values that are not finite")
        return self


def checked_kernel(order: int, memory: float) -> tuple[int, float]:
    if not (isinstance(memory, Real) and 1 <= float(memory) <= _MAX_MEMORY):
        raise ValueError(f"memory must be a number from 1 to {_MAX_MEMORY:g}, not {memory!r}")
    return whole_number(order, "order", 1, _MAX_ORDER), float(memory)


def _floored(estimate: Array, variance: Array, floor: float) -> Array:
    """Raise `estimate` to at least `floor` times `variance` in every direction.

    A floor relative to the sample covariance is the same in any basis, so it leaves strongly correlated columns alone.
    """
    if np.isfinite(whitener(estimate - floor * variance)).all():
        return estimate
    deviation = np.sqrt(np.maximum(variance.diagonal(), 0.0))
    divisor = np.where(deviation > 0, deviation, 1.0)
    values, vectors = np.linalg.eigh(variance / np.outer(divisor, divisor))
    lengths, vectors = np.sqrt(values[values > _NULL_VARIANCE]), vectors[:, values > _NULL_VARIANCE]
    whiten = vectors / lengths / divisor[:, None]
    ratios, directions = np.linalg.eigh(whiten.T @ estimate @ whiten)
    factor = deviation[:, None] * vectors * lengths @ directions * np.sqrt(np.maximum(ratios, floor))
    return factor @ factor.T
