"""Each row of a series from those around it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge_ogmm.kernels import Array

NEIGHBOURS = 9  # their median passes over the two edges of a knock, and follows a trend that only rises or falls
# Weights of earlier and later rows in an instrument. Under a walk the regression is on differences, in which a
# thermometer's noise meets only the curvature of these weights at their middle; so the middle is flat.
AROUND = np.array([1.0, 2, 3, 3, 3, 2, 1]) / 15


def smoothed(columns: Array) -> Array:
    """By the weights AROUND, along the first axis. A straight line stays as it is, up to its ends."""
    reach = len(AROUND) // 2
    head, tail = 2 * columns[0] - columns[reach:0:-1], 2 * columns[-1] - columns[-2 : -reach - 2 : -1]
    padded = np.concatenate([head, columns, tail])
    return sum((weight * padded[k : k + len(columns)] for k, weight in enumerate(AROUND)), np.zeros(columns.shape))


def running_median(values: Array) -> Array:
    windows = sliding_window_view(np.pad(values, NEIGHBOURS // 2, "reflect"), NEIGHBOURS)
    return np.sort(windows, axis=1)[:, NEIGHBOURS // 2]
