"""Slow twins of the kernels."""

import numpy as np
from scipy.spatial.transform import Rotation


def cells(times_s, values, period_s, cell_s):
    """Rows of (start, end, samples, x, y, z, lost, highest value held for three samples)."""
    finite = np.isfinite(values).all(1)
    times_s, values, groups = times_s[finite], values[finite], []
    for i, time_s in enumerate(times_s):
        full = groups and times_s[i - 1] - times_s[groups[-1][0]] + period_s >= 0.9 * cell_s
        if not groups or full or time_s - times_s[i - 1] > 1.5 * period_s:
            groups.append([])
        groups[-1].append(i)
    rows = []
    for group in groups:
        first, last = group[0], group[-1]
        held = [v for i in group if i >= 2 for v in values[i][(values[i - 2 : i] == values[i]).all(0)]]
        lost_s = times_s[first] - times_s[first - 1] - period_s if first else 0
        span = times_s[first] - period_s / 2, times_s[last] + period_s / 2
        rows.append([*span, len(group), *values[group].mean(0), lost_s, max(held, default=-np.inf)])
    return np.array(rows)


def summary(cells, start_s, end_s):
    """Mean, variance and covered time."""
    overlap = (np.minimum(cells["end_s"], end_s) - np.maximum(cells["start_s"], start_s)).clip(0)
    share, means = overlap / (cells["end_s"] - cells["start_s"]), np.column_stack([cells[axis] for axis in "xyz"])
    weights = share * cells["samples"]
    mean = np.average(means, 0, weights)
    return mean, (share @ cells["scatter"] + weights @ ((means - mean) ** 2).sum(1)) / weights.sum(), overlap.sum()


def rotation(steps, elements):
    angles = (steps[:, :3] - np.outer(steps[:, 3], elements[9:])) @ elements[:9].reshape(3, 3).T
    total = Rotation.identity()
    for before, angle in zip([np.zeros(3), *angles], angles, strict=False):
        total = total * Rotation.from_rotvec(angle + np.cross(before, angle) / 12)
    return total
