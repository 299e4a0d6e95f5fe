"""A likely --columns for a table whose names say nothing, from its first numbers. It is only ever offered."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._columns import gravity, scaling
from firmware_bridge._columns.questions import NO_RATE, OpenQuestionsError, Question
from firmware_bridge._columns.vectors import AXES
from firmware_bridge._samples import InputOptions

_GYRO_OFFSETS = (-3, 3, 4)  # from the accelerometer; an MPU-6050 has its temperature between the two
_WIDEST = 64  # columns that are searched


def flag_for(index: dict[str, int]) -> tuple[str, ...]:
    """The --columns that reads each role from its column."""
    role_of = {at: role for role, at in index.items() if role != "nanos"}
    return tuple(role_of.get(at, "_") for at in range(max(role_of, default=-1) + 1))


def ask_for_columns(
    cause: str, rows: NDArray[np.float64], options: InputOptions, sensor: str | None
) -> OpenQuestionsError:
    """The refusal for `rows` (n, columns), with all that will be needed once the columns are named."""
    rows = np.clip(rows, -1e100, 1e100)
    index = _clock(rows)
    steps = np.diff(rows[:, index["t"]]) if "t" in index else np.empty(0)
    rate_hz = 1 / float(np.median(steps)) if len(steps) and np.median(steps) > 1e-9 else options.rate_hz
    free = [
        at for at in range(min(rows.shape[1], _WIDEST)) if at not in index.values() and np.isfinite(rows[:, at]).any()
    ]
    starts = _sensors(rows, free, rate_hz, sensor)
    readings = {}
    for initial, start in starts.items():
        own = [at for at in free if start <= at < start + 3]
        index |= {initial + axis: at for axis, at in zip(AXES, own, strict=False)}
        readings[initial] = gravity.readings_of(rows[:, own])
    example = ",".join(flag_for(index)) if starts else "t,gx,gy,gz,ax,ay,az"
    if sensor and list(starts) == [sensor[0]]:  # bare axes also serve the other sensor's file
        example = example.replace(sensor[0], "")
    questions = [Question(f"{cause}. Name them with --columns, with _ for a column to skip", "--columns", example)]
    questions += _about_units(readings, options, rate_hz)
    return OpenQuestionsError(*questions, *([] if "t" in index or options.rate_hz else [NO_RATE]))


def _about_units(readings: dict[str, gravity.Readings], options: InputOptions, hz: float | None) -> Iterator[Question]:
    if "g" in readings and not options.gyro_unit:
        yield scaling.gyro_question(readings["g"])
    if "a" not in readings or options.increments:
        return
    if hz and (unit := gravity.unit_of_increments(readings["a"], hz, options.accel_unit)):
        yield scaling.increments_question(readings["a"], hz, unit)
    elif not (options.accel_unit or gravity.unit_of(readings["a"])):
        yield scaling.accel_question(readings["a"])


def _clock(rows: NDArray[np.float64]) -> dict[str, int]:
    """The first column that rises, as t; and as n the first that rises by one."""
    steps = np.diff(rows, axis=0)
    rising = [at for at, column in enumerate(steps.T) if len(column) > 1 and (column >= 0).all() and column.mean() > 0]
    rising.sort(key=lambda at: not steps[:, at].all())
    counters = [at for at in rising if (steps[:, at] == 1).all()]
    times = [at for at in rising if at not in counters and (np.mean(steps[:, at] > 0) > 0.5 or at < 2)]
    return ({"t": times[0]} if times else {}) | ({"n": counters[0]} if counters else {})


def _sensors(rows: NDArray[np.float64], free: Sequence[int], hz: float | None, sensor: str | None) -> dict[str, int]:
    """Where the gyro ("g") and the accelerometer ("a") begin."""
    triads = {at: gravity.readings_of(rows[:, at : at + 3]) for at in free if {at + 1, at + 2} <= set(free)}
    if not triads:
        return {(sensor or "gyro")[0]: free[0]} if free else {}

    def is_aligned(at: int) -> bool:
        """Whether whole triads lead up to it. The axis with gravity is in three triads, and this tells which."""
        return (at - next(first for first in range(at, -1, -1) if first - 1 not in free)) % 3 == 0

    resting = [at for at, own in triads.items() if gravity.rests(own) or gravity.unit_of_increments(own, hz, None)]
    if not resting:
        last = max(triads)
        return {"g": last - 3, "a": last} if last - 3 in triads and not sensor else {(sensor or "gyro")[0]: min(triads)}
    accel = min(resting, key=lambda at: (not is_aligned(at), gravity.unit_of(triads[at]) != "m/s^2"))
    offsets = _GYRO_OFFSETS if accel + 5 not in triads else _GYRO_OFFSETS[:2]
    beside = [accel + offset for offset in offsets if accel + offset in triads]
    return {"a": accel} | ({"g": min(beside, key=lambda at: gravity.magnitude(triads[at]))} if beside else {})
