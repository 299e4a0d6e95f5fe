"""Failed reads: a bus that does not answer gives the same bytes for each axis, such as 0xFFFF, 0x0000 or 0x7FFF.

Whatever scale was applied since, the three axes are then exactly alike. A coarse sensor's often are too, so such a row
counts as failed only if it lies far from its neighbours, or comes back far more often than they make likely.
"""

import math

from edge_ogmm.kernels import Array, Records, inlined, strict_loop
from firmware_bridge._faults.state import FAILED, FAILED_OR_ZEROED, GOOD, MOST_EVIDENCE, PROOF, REACH

PATTERNS = 4  # followed at a time for each sensor
_FEWEST_NEIGHBOURS = 8  # whose spread means something
_LEAST_JUMP = 3.0  # counts; a coarse sensor flickers by less
_SMOOTH = 0.25  # a row this near the midpoint of the two beside it, for their distance, lies on their path
_EXCESS = 30.0  # how many times too often the evidence supposes a failed read to come
_RAREST = 1e-4  # no reading is held to be less likely: axes that move together meet more often than they would apart


@inlined
def is_alike(values: Array, row: int, first: int) -> bool:
    """Whether three axes have one magnitude. Firmware may have turned some of them round."""
    return abs(values[row, first]) == abs(values[row, first + 1]) == abs(values[row, first + 2])


@inlined
def repeats(values: Array, row: int, first: int) -> bool:
    return (
        row > 0
        and values[row, first] == values[row - 1, first]
        and values[row, first + 1] == values[row - 1, first + 1]
        and values[row, first + 2] == values[row - 1, first + 2]
    )


@inlined
def _length(x: float, y: float, z: float) -> float:
    return math.sqrt(x * x + y * y + z * z)


@inlined
def _is_neighbour(values: Array, row: int, first: int) -> bool:
    total = values[row, first] + values[row, first + 1] + values[row, first + 2]
    return math.isfinite(total) and not is_alike(values, row, first)


@inlined
def _nearest(values: Array, row: int, first: int, direction: int) -> int:
    """The nearest neighbour on one side, or -1."""
    for distance in range(1, REACH + 1):
        other = row + direction * distance
        if 0 <= other < len(values) and _is_neighbour(values, other, first):
            return other
    return -1


@inlined
def _is_abrupt(values: Array, row: int, first: int, before: int, after: int, count_size: float) -> bool:
    off = apart = 0.0
    for column in range(first, first + 3):
        off += (values[row, column] - (values[before, column] + values[after, column]) / 2) ** 2
        apart += (values[after, column] - values[before, column]) ** 2
    return math.sqrt(off) > _LEAST_JUMP * count_size + _SMOOTH * math.sqrt(apart)


@inlined
def _survey(values: Array, row: int, first: int, count_size: float) -> tuple[bool, float]:
    """Whether the row's length is far from all its neighbours', and the chance that they give its reading."""
    x, y, z = values[row, first], values[row, first + 1], values[row, first + 2]
    least, most, seen, same_x, same_y, same_z = math.inf, 0.0, 0, 1, 1, 1
    for other in range(max(0, row - REACH), min(len(values), row + REACH + 1)):
        if _is_neighbour(values, other, first):
            length = _length(values[other, first], values[other, first + 1], values[other, first + 2])
            least, most, seen = min(least, length), max(most, length), seen + 1
            same_x += values[other, first] == x
            same_y += values[other, first + 1] == y
            same_z += values[other, first + 2] == z
    own = _length(x, y, z)
    far = seen >= _FEWEST_NEIGHBOURS and max(least - own, own - most) > most - least + _LEAST_JUMP * count_size
    unheard_of = min(same_x, same_y, same_z) == 1  # else it may be the middle of a dead band
    return far and unheard_of, max(_RAREST, same_x * same_y * same_z / (seen + 1) ** 3)


@inlined
def _slot(patterns: Records, values: Array, row: int, first: int) -> int:
    """Where the row's reading is followed. A new one takes the place of the least suspect."""
    x, y, z = values[row, first], values[row, first + 1], values[row, first + 2]
    weakest = 0
    for slot in range(len(patterns)):
        if patterns[slot].x == x and patterns[slot].y == y and patterns[slot].z == z:
            return slot
        if patterns[slot].evidence < patterns[weakest].evidence:
            weakest = slot
    new = patterns[weakest]
    new.x, new.y, new.z, new.evidence, new.last_row = x, y, z, 0.0, -1
    return weakest


@strict_loop
def judge_alike(values: Array, row: int, offset: int, sensors: Records, index: int, patterns: Records) -> int:
    """The mark of a row that begins a run of one reading with its axes alike. `offset` numbers `values[0]`."""
    sensor = sensors[index]
    first = sensor.first
    pattern = patterns[_slot(patterns, values, row, first)]
    waited = offset + row - pattern.last_row if pattern.last_row >= 0 else math.inf
    pattern.last_row = offset + row
    if pattern.evidence == math.inf:
        return FAILED
    before, after = _nearest(values, row, first, -1), _nearest(values, row, first, 1)
    # A gyro that stops turning may read zero from then on, and one that starts may have done so until then.
    may_rest = sensor.is_gyro and pattern.x == 0
    if max(before, after) < 0 or (may_rest and min(before, after) < 0):
        return GOOD
    before, after = before if before >= 0 else after, after if after >= 0 else before
    abrupt = _is_abrupt(values, row, first, before, after, sensor.count_size)
    if not abrupt and pattern.evidence < PROOF:
        return GOOD
    far, chance = _survey(values, row, first, sensor.count_size)
    gain = math.log(_EXCESS) - (_EXCESS - 1) * chance * waited
    pattern.evidence = min(max(pattern.evidence + gain, 0.0), MOST_EVIDENCE)
    if far and not sensor.is_gyro:
        pattern.evidence = math.inf  # gravity's length is the same in every pose, so this reading is never right
    if far or pattern.evidence >= PROOF:
        return FAILED_OR_ZEROED if may_rest and not far else FAILED
    return GOOD
