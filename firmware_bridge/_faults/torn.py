"""Torn reads: the high byte of one sample with the low byte of the next, 256 counts off if a carry fell between.

The size of a count may be hidden by rounding, so what shows them is that lone spikes all have one size.
"""

import math

from edge_ogmm.kernels import Array, Records, inlined
from firmware_bridge._faults.state import MOST_EVIDENCE, PROOF

LONGEST_TEAR = 8  # rows within which the signal is back; more would be a step
_SPIKE, _MATCH = 5.0, 3.0  # standard deviations: beyond the noise, and within it
_SMALLEST = 8.0  # standard deviations; heavy tails crowd below this
_FEWEST_COUNTS = 24.0  # of 256, where rounding has made the counts look coarser. A pulse or a dead band is smaller
_MISMATCH = 3.0  # the evidence that a lone spike of another size takes away
_LEVEL_ROWS, _SCATTER_ROWS, _SIZE_SPIKES = 8, 32, 32  # the memories of three running means
_CLIP, _CLIPPED_MEAN = 2.0, 0.78  # the mean of a normal deviate's magnitude, clipped so that spikes count for little


@inlined
def deviation(scatter: float, count_size: float) -> float:
    return max(scatter / _CLIPPED_MEAN, count_size / 2)


@inlined
def is_noise(off: float, sigma: float) -> bool:
    return abs(off) <= _SPIKE * sigma


@inlined
def _rows_away(values: Array, row: int, column: int, level: float, sigma: float) -> int:
    """After how many rows the signal is back at its level; 0 if not soon. Where the rows end, it may yet be."""
    for later in range(row + 1, min(len(values), row + LONGEST_TEAR + 1)):
        if abs(values[later, column] - level) <= _MATCH * sigma:
            return later - row
    return 0 if row + LONGEST_TEAR < len(values) else LONGEST_TEAR


@inlined
def _weigh(sensors: Records, index: int, size: float, sigma: float) -> None:
    """A lone spike as evidence: of one size with the noise on it, against any size up to about its own."""
    sensor = sensors[index]
    miss = (size - sensor.torn_size) / sigma
    if abs(miss) <= _MATCH:
        sensor.torn_matches += 1
        sensor.torn_size += (size - sensor.torn_size) / min(sensor.torn_matches, _SIZE_SPIKES)
        if max(_SMALLEST * sigma, _FEWEST_COUNTS * sensor.count_size) <= sensor.torn_size < sensor.span:
            gain = math.log(sensor.torn_size / sigma / math.sqrt(2 * math.pi)) - miss**2 / 2
            sensor.torn_evidence = min(max(sensor.torn_evidence + gain, 0.0), MOST_EVIDENCE)
    elif sensor.torn_evidence > _MISMATCH:
        sensor.torn_evidence -= _MISMATCH
    else:
        sensor.torn_size, sensor.torn_matches, sensor.torn_evidence = size, 1, 0.0


@inlined
def follow_axis(values: Array, row: int, column: int, sensors: Records, index: int, axes: Records) -> bool:
    """Take one finite value. True if it is torn."""
    sensor, axis = sensors[index], axes[column]
    sigma, off = deviation(axis.scatter, sensor.count_size), values[row, column] - axis.level
    if is_noise(off, sigma):
        axis.level += off / _LEVEL_ROWS
        axis.limit = _SPIKE * sigma if math.isfinite(sigma) else 0.0
    else:
        away = _rows_away(values, row, column, axis.level, sigma)
        if away == 1 and axis.limit >= 0:
            _weigh(sensors, index, abs(off), sigma)
        axis.limit = -1.0
        if away == 0 or math.isnan(off):
            axis.level = values[row, column]
        elif sensor.torn_evidence >= PROOF and is_noise(abs(off) - sensor.torn_size, sigma):
            sensor.torn_dropped = sensor.torn_size
            return True
    if math.isfinite(off):
        axis.scatter += (min(abs(off), _CLIP * sigma) - axis.scatter) / _SCATTER_ROWS
    return False
