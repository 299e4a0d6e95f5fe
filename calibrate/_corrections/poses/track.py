"""One triad's readings over time, in bounded memory and in any unit.

Samples are averaged into short cells. When the cells run out, the neighbours that differ least are joined. That
shortens rests, whose mean and scatter stay exact, and spares the turns. Nothing here depends on a unit, a bias or the
other sensor, so all of those can be found afterwards.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edge_ogmm.kernels import Array, Records, kernel, record_type, strict_loop

CAPACITY = 2**16  # cells: the gyro's hold five minutes of turning before any of it is coarsened
_HELD_SAMPLES = 3  # equal in a row: noise seldom does that, and a reading at the end of its range always does
_LARGEST = 1e12  # beyond any count; a larger value is damage, and its square would swamp every sum
_CLOSING = 0.9  # of its length, at which a cell is full: stamps jitter

CELL = record_type(
    start_s=np.float64,
    end_s=np.float64,
    samples=np.float64,
    x=np.float64,  # the means
    y=np.float64,
    z=np.float64,
    scatter=np.float64,  # Σ samples · |mean − joint mean|² over the short cells that were joined into this one
    degrees=np.float64,  # the sum of the temperatures
    thermometer_samples=np.float64,
    lost_s=np.float64,  # the longest loss of samples in or just before the cell
    held_high=np.float64,  # the extremes of the values that an axis stuck at; ±inf if the device flagged clipping
    held_low=np.float64,
)


class Stretches(NamedTuple):
    """Summaries of n stretches of time. Mean and variance are NaN where there are no samples."""

    mean: Array  # (n, 3)
    variance: Array  # (n,), of the short cells' means, summed over the axes
    covered_s: Array  # (n,)


class Track:
    def __init__(self, cell_s: float, capacity: int = CAPACITY) -> None:
        self._cell_s = cell_s
        self._cells = np.zeros(capacity, CELL)
        self._used = 0
        self._previous = np.zeros((2, 3))  # each axis's last value, and how often in a row it came
        self.period_s = cell_s

    @property
    def cells(self) -> Records:
        return self._cells[: self._used]

    @property
    def step_s(self) -> float:
        """The length of a cell that has not been joined."""
        return self.period_s * np.ceil(_CLOSING * self._cell_s / self.period_s)

    def extend(
        self, times_s: Array, values: Array, rate_hz: float, temperature_c: ArrayLike | None, clipped: ArrayLike | None
    ) -> None:
        """Add samples, (n, 3). Those that are not finite count as lost."""
        rows = np.empty((len(values), 6))
        rows[:, 0], rows[:, 1:4] = times_s, values
        rows[:, 4] = np.nan if temperature_c is None else temperature_c
        rows[:, 5] = 0.0 if clipped is None else clipped
        self.period_s = 1 / float(rate_hz)
        while True:
            taken, self._used = _fill(rows, self._cells, self._used, self._previous, self.period_s, self._cell_s)
            if not len(rows := rows[taken:]):
                return
            self._used = _join_alike(self._cells)

    def summarise(self, starts_s: ArrayLike, ends_s: ArrayLike) -> Stretches:
        table = _summarise(self.cells, np.array(starts_s, float, ndmin=1), np.array(ends_s, float, ndmin=1))
        return Stretches(table[:, :3], table[:, 3], table[:, 4])

    def between(self, start_s: float, end_s: float) -> Records:
        """The cells that overlap this time."""
        return self.cells[_first_after(self.cells, float(start_s)) : _first_after(self.cells, float(end_s)) + 1]


def means_of(cells: Records) -> Array:
    """(n, 3)."""
    return np.column_stack([cells["x"], cells["y"], cells["z"]])


@strict_loop
def _fill(rows: Array, cells: Records, used: int, previous: Array, period_s: float, cell_s: float) -> tuple[int, int]:
    """Average rows of (t, x, y, z, temperature, clipped) into cells, until those are full. Returns both counts."""
    for i in range(len(rows)):
        if not abs(rows[i, 1]) + abs(rows[i, 2]) + abs(rows[i, 3]) < _LARGEST:
            continue
        last = cells[max(used - 1, 0)]
        start_s = rows[i, 0] - period_s / 2
        lost_s = start_s - last.end_s if used else 0.0
        if not used or last.end_s - last.start_s >= _CLOSING * cell_s or lost_s > period_s / 2:
            if used == len(cells):
                return i, used
            new = cells[used]
            new.start_s, new.lost_s = start_s - min(lost_s, 0.0), max(lost_s, 0.0)
            new.samples = new.x = new.y = new.z = new.scatter = new.degrees = new.thermometer_samples = 0.0
            new.held_high, new.held_low = -np.inf, np.inf
            used += 1
        cell = cells[used - 1]
        cell.end_s = max(start_s + period_s, cell.start_s)
        cell.samples += 1.0
        cell.x += (rows[i, 1] - cell.x) / cell.samples
        cell.y += (rows[i, 2] - cell.y) / cell.samples
        cell.z += (rows[i, 3] - cell.z) / cell.samples
        if abs(rows[i, 4]) < _LARGEST:
            cell.degrees += rows[i, 4]
            cell.thermometer_samples += 1.0
        if rows[i, 5]:
            cell.held_high, cell.held_low = np.inf, -np.inf
        for axis in range(3):
            value = rows[i, 1 + axis]
            previous[1, axis] = previous[1, axis] + 1.0 if value == previous[0, axis] else 1.0
            previous[0, axis] = value
            if previous[1, axis] >= _HELD_SAMPLES:
                cell.held_high, cell.held_low = max(cell.held_high, value), min(cell.held_low, value)
    return len(rows), used


def _join_alike(cells: Records) -> int:
    """Of the pairs of neighbours, join the half that adds least scatter (Ward's rule). Returns the cells left."""
    first, second = cells[0::2], cells[1::2]
    step = means_of(second) - means_of(first)
    share = second["samples"] / (first["samples"] + second["samples"])
    added = first["samples"] * share * (step**2).sum(1)
    order = np.lexsort((added, second["lost_s"] > second["end_s"] - second["start_s"]))  # across a loss, last of all
    pairs = order[: len(order) // 2]
    for axis, name in enumerate("xyz"):
        first[name][pairs] += share[pairs] * step[pairs, axis]
    first["scatter"][pairs] += added[pairs]
    for name in ("samples", "scatter", "degrees", "thermometer_samples"):
        first[name][pairs] += second[name][pairs]
    for name, pick in (("end_s", np.fmax), ("lost_s", np.fmax), ("held_high", np.fmax), ("held_low", np.fmin)):
        first[name][pairs] = pick(first[name][pairs], second[name][pairs])
    kept = np.delete(cells, 2 * pairs + 1)
    cells[: len(kept)] = kept
    return len(kept)


@strict_loop
def _first_after(cells: Records, time_s: float) -> int:
    """The first cell that ends after this time."""
    low, high = 0, len(cells)
    while low < high:
        middle = (low + high) // 2
        if cells[middle].end_s <= time_s:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _summarise(cells: Records, starts_s: Array, ends_s: Array) -> Array:
    """Rows of (x, y, z, variance, covered time). A cell counts by the share of it that lies within the stretch."""
    table = np.empty((len(starts_s), 5))
    for k in range(len(starts_s)):
        samples = x = y = z = scatter = covered_s = 0.0
        for i in range(_first_after(cells, starts_s[k]), len(cells)):
            cell = cells[i]
            if cell.start_s >= ends_s[k]:
                break
            overlap_s = min(cell.end_s, ends_s[k]) - max(cell.start_s, starts_s[k])
            if overlap_s > 0.0:
                share = overlap_s / (cell.end_s - cell.start_s)
                weight = share * cell.samples
                dx, dy, dz, gain = cell.x - x, cell.y - y, cell.z - z, weight / (samples + weight)
                scatter += share * cell.scatter + samples * gain * (dx * dx + dy * dy + dz * dz)
                x, y, z = x + gain * dx, y + gain * dy, z + gain * dz
                samples, covered_s = samples + weight, covered_s + overlap_s
        if not samples:
            x = y = z = np.nan
        table[k, 0], table[k, 1], table[k, 2], table[k, 3], table[k, 4] = x, y, z, scatter / samples, covered_s
    return table


def warm_up() -> None:
    track = Track(1.0, capacity=4)
    track.extend(np.zeros(1), np.zeros((1, 3)), 1.0, None, None)
    track.summarise(0.0, 1.0)
    track.between(0.0, 1.0)
