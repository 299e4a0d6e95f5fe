"""The formula of calibration.json, sample by sample, so that any split of the input gives the same bits."""

import math

from edge_ogmm.kernels import Array, Records, record_type, strict_loop

STALE_S = 300.0  # a board can warm by degrees in this time, and even a slow thermometer reports more often

# A stream's thermometer: the last sample's time, the last reading and its time, the least change between two readings,
# and how many samples had no recent reading.
THERMOMETER = record_type(time_s=float, reading_c=float, read_s=float, least_step_c=float, unread=float)
# One curve: its column, the temperature that the sensor feels, and the samples outside the range with the farthest.
CURVE = record_type(
    column=int,
    c1=float,
    c2=float,
    c3=float,
    reference_c=float,
    low_c=float,
    high_c=float,
    lag_s=float,
    felt_c=float,
    outside=float,
    farthest_c=float,
)
# One channel's own readings: the last, how many were equal to the one before, and how many in a row up to now.
SAMENESS = record_type(last=float, total=float, run=float)


@strict_loop
def count_same(values: Array, channels: Records) -> None:
    for i in range(len(values)):
        for column in range(len(channels)):
            channel = channels[column]
            same = values[i, column] == channel.last
            channel.total += same
            channel.run = channel.run + 1 if same else 0
            channel.last = values[i, column]


@strict_loop
def remove_offsets(values: Array, times_s: Array, readings_c: Array, thermometer: Records, curves: Records) -> None:
    """In place on values (n, channels). A reading of NaN stands for the last; before the first, nothing is removed."""
    state = thermometer[0]
    for i in range(len(values)):
        step_s = times_s[i] - state.time_s  # NaN at first; negative when a port is opened again
        state.time_s = times_s[i]
        if not math.isnan(readings_c[i]):
            change = abs(readings_c[i] - state.reading_c)
            if 0.0 < change < state.least_step_c:
                state.least_step_c = change
            state.reading_c, state.read_s = readings_c[i], times_s[i]
        elif not abs(times_s[i] - state.read_s) <= STALE_S:
            state.unread += 1
        if math.isnan(state.reading_c):
            continue
        for k in range(len(curves)):
            curve = curves[k]
            if curve.lag_s > 0.0 and step_s >= 0.0 and not math.isnan(curve.felt_c):
                curve.felt_c += (state.reading_c - curve.felt_c) * (1.0 - math.exp(-step_s / curve.lag_s))
            else:
                curve.felt_c = state.reading_c
            held_c = min(max(curve.felt_c, curve.low_c), curve.high_c)
            if held_c != curve.felt_c:
                curve.outside += 1
                curve.farthest_c = max(curve.farthest_c, abs(curve.felt_c - held_c))
            d = held_c - curve.reference_c
            values[i, curve.column] -= d * (curve.c1 + d * (curve.c2 + d * curve.c3))


@strict_loop
def transform(values: Array, matrix: Array, bias: Array, corrected: Array) -> None:
    """corrected = matrix · (values − bias) for each row. A missing value spoils only the axes that depend on it."""
    for i in range(len(values)):
        for row in range(len(bias)):
            total = 0.0
            for column in range(len(bias)):
                if matrix[row, column] != 0.0:
                    total += matrix[row, column] * (values[i, column] - bias[column])
            corrected[i, row] = total
