"""The kernels of the fault watch, written plainly for whole recordings."""

import math
from types import SimpleNamespace

import numpy as np

from firmware_bridge._faults.state import FAILED, FAILED_OR_ZEROED, GOOD, TORN


def marks(values, triads, look):
    sensors = [Sensor(triad) for triad in triads]
    for rows in (values[:look][::-1], values):
        for sensor in sensors:
            sensor.begin(rows)
        found = []
        for row in range(len(rows)):
            mark = GOOD
            for sensor in reversed(sensors):
                mark = sensor.failed(row, overruled=mark != GOOD) or mark
            if mark == GOOD and not (row % 7 and all(sensor.is_quiet(row) for sensor in sensors)):
                mark = max([sensor.follow(row) for sensor in sensors])
            found.append(mark)
    return np.array(found)


class Sensor:
    def __init__(self, triad):
        self.triad, self.count = triad, math.inf
        self.patterns = [SimpleNamespace(reading=None, evidence=0.0) for _ in range(4)]
        self.axes = [SimpleNamespace(level=math.nan, scatter=0.0, limit=0.0) for _ in triad.channels]
        self.size, self.matches, self.evidence = 0.0, 0, 0.0

    def begin(self, values):
        self.rows = values[:, self.triad.first :][:, : len(self.axes)]
        self.alike = (np.abs(self.rows) == np.abs(self.rows[:, :1])).all(axis=1) & (len(self.axes) == 3)
        self.usable = np.flatnonzero(~self.alike & np.isfinite(self.rows).all(axis=1))
        self.mark = GOOD
        for pattern in self.patterns:
            pattern.last = 0

    def failed(self, row, overruled):
        if overruled or not self.alike[row]:
            self.mark = GOOD
        elif row == 0 or (self.rows[row] != self.rows[row - 1]).any():
            self.mark = self.judge(row, self.rows[row])
        return self.mark

    def judge(self, row, own):
        pattern = next((pattern for pattern in self.patterns if pattern.reading == list(own)), None)
        if pattern is None:
            pattern = min(self.patterns, key=lambda pattern: pattern.evidence)
            pattern.reading, pattern.evidence, pattern.last = list(own), 0.0, -math.inf
        waited, pattern.last = row - pattern.last, row
        if pattern.evidence == math.inf:
            return FAILED
        near = self.usable[np.abs(self.usable - row) <= 32]
        beside, may_rest = [*near[near < row][-1:], *near[near > row][:1]], self.triad.is_gyro and not own.any()
        if len(beside) < 1 + may_rest:
            return GOOD
        before, after = self.rows[beside[0]], self.rows[beside[-1]]
        smooth = np.linalg.norm(own - (before + after) / 2) <= 3 * self.count + np.linalg.norm(after - before) / 4
        if smooth and pattern.evidence < 25:
            return GOOD
        lengths, length = np.linalg.norm(self.rows[near], axis=1), np.linalg.norm(own)
        same, outside = (self.rows[near] == own).sum(axis=0), max(lengths.min() - length, length - lengths.max())
        far = len(near) >= 8 and same.min() == 0 and outside > np.ptp(lengths) + 3 * self.count
        chance = max(1e-4, np.prod((same + 1) / (len(near) + 1)))
        pattern.evidence = np.clip(pattern.evidence + math.log(30) - 29 * chance * waited, 0, 50)
        if far:
            pattern.evidence = pattern.evidence if self.triad.is_gyro else math.inf
            return FAILED
        return GOOD if pattern.evidence < 25 else FAILED_OR_ZEROED if may_rest else FAILED

    def is_quiet(self, row):
        return all(abs(value - axis.level) <= axis.limit for value, axis in zip(self.rows[row], self.axes, strict=True))

    def follow(self, row):
        marks = [self.torn(series[row:], axis) for series, axis in zip(self.rows.T, self.axes, strict=True)]
        steps = np.abs(self.rows[row] - self.rows[max(0, row - 1)])
        self.count = min([self.count, *steps[steps > 0]])
        return max(marks)

    def torn(self, series, axis):
        if not math.isfinite(series[0]):
            return GOOD
        sigma, off = max(axis.scatter / 0.78, self.count / 2), abs(series[0] - axis.level)
        back = np.abs(series[1:9] - axis.level) <= 3 * sigma
        if off <= 5 * sigma:
            axis.level += (series[0] - axis.level) / 8
            axis.limit = 5 * sigma if sigma < math.inf else 0.0
        else:
            if axis.limit >= 0 and back[:1].any():
                self.weigh(off, sigma)
            axis.limit = -1.0
            if math.isnan(off) or (len(back) == 8 and not back.any()):
                axis.level = series[0]
            elif self.evidence >= 25 and abs(off - self.size) <= 5 * sigma:
                return TORN
        axis.scatter += 0 if math.isnan(off) else (min(off, 2 * sigma) - axis.scatter) / 32
        return GOOD

    def weigh(self, size, sigma):
        if abs(miss := size - self.size) <= 3 * sigma:
            self.matches += 1
            self.size += miss / min(self.matches, 32)
            if max(8 * sigma, 24 * self.count) <= self.size < self.triad.span:
                density = math.exp(-((miss / sigma) ** 2) / 2) / sigma / math.sqrt(2 * math.pi)
                self.evidence = np.clip(self.evidence + math.log(density * self.size), 0, 50)
        elif self.evidence > 3:
            self.evidence -= 3
        else:
            self.size, self.matches, self.evidence = size, 1, 0.0


def summary(stretch, span):
    """Of one sensor's columns."""
    columns = [column[np.isfinite(column)] for column in stretch.T]
    steps = np.concatenate([np.abs(np.diff(column)) for column in columns])
    lower = np.concatenate([np.minimum(column[1:], column[:-1]) for column in columns])
    means, smallest = [column.mean() for column in columns], steps[steps > 0].min()
    adjacent = np.abs(np.diff(stretch, axis=0)) / smallest
    whole = all(np.count_nonzero(np.abs(adjacent / counts - 1) <= 0.1) >= 8 for counts in (1, 2))
    spread = math.sqrt(sum(column.var() for column in columns))
    wraps = np.count_nonzero((steps >= span) & (lower <= 0.02 * steps))
    return np.linalg.norm(means), spread, smallest * whole, np.nanmin(stretch), max(means), wraps
