"""What a table's names say that its columns hold, held against its first rows."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._columns import bookkeeping, gravity, guess, vectors
from firmware_bridge._columns.names import Name, read_name
from firmware_bridge._columns.questions import OpenQuestionsError, Question
from firmware_bridge._columns.vectors import Vector
from firmware_bridge._samples import ACCEL_CHANNELS, CHANNELS, GYRO_CHANNELS, InputError, InputFinding, InputOptions

NO_SENSOR = "the columns x, y and z do not say which sensor they are from"
_MOST_LISTED = 4  # choices of --columns in a message


def recognise(
    names: Sequence[str], rows: NDArray[np.float64], options: InputOptions, sensor: str | None
) -> tuple[dict[str, int], tuple[InputFinding, ...]]:
    """Each role's column, and what to say about the others. The arguments are those of `assign.choose`."""
    is_text = [np.isposinf(column).all() for column in rows.T]
    rows = np.where(np.isinf(rows), np.nan, rows)
    understood = _on_topic([read_name(name) for name in names], names, options.topic)
    understood = [
        Name() if text and name.kind == "temp" else name for name, text in zip(understood, is_text, strict=True)
    ]
    found = {initial: _sensor(initial, understood, rows, options) for initial in "ga"}
    if not any(found.values()) and (bare := vectors.candidates("axis", understood, rows)):
        if sensor is None:
            raise guess.ask_for_columns(NO_SENSOR, rows, options, None)
        found = {sensor[0]: bare}
    if not any(found.values()):
        raise _unnamed(names, understood, rows, options, sensor)
    others = bookkeeping.find(names, understood, rows)
    choices = [_index(found, choice) | others for choice in range(max(map(len, found.values())))]
    if len(choices) > 1:
        raise _several(max(found.values(), key=len), choices, names)
    _refuse_misplaced_gravity(choices[0], names, understood, rows, options)
    return choices[0], _overlooked(choices[0], names, understood, rows)


def _on_topic(understood: list[Name], names: Sequence[str], topic: str | None) -> list[Name]:
    """The names without those of other IMUs, if the topic is in some sensor's."""
    own = [vectors.mentions(name, topic or "") for name in names]
    if not any(is_own and name.is_signal for is_own, name in zip(own, understood, strict=True)):
        return understood
    taken = {name.kind for is_own, name in zip(own, understood, strict=True) if is_own}
    return [
        name if is_own or not (name.axis or name.kind in taken) else Name()
        for is_own, name in zip(own, understood, strict=True)
    ]


def _sensor(initial: str, understood: Sequence[Name], rows: NDArray[np.float64], options: InputOptions) -> list[Vector]:
    """The best columns for the gyro ("g") or the accelerometer ("a")."""
    sensor = "gyro" if initial == "g" else "accel"
    for kind in (f"delta {sensor}", sensor) if options.increments else (sensor,):
        if found := vectors.candidates(kind, understood, rows):
            return found
    # Names such as p, q, r or fx, fy, fz may as well be something else, so more must speak for them.
    whole = [vector for vector in vectors.candidates(f"maybe {sensor}", understood, rows) if len(vector.columns) == 3]
    if sensor == "gyro":
        return whole if options.gyro_unit else []
    return [vector for vector in whole if gravity.rests(gravity.readings_of(rows[:, list(vector.columns.values())]))]


def _index(found: dict[str, list[Vector]], choice: int) -> dict[str, int]:
    chosen = {initial: own[min(choice, len(own) - 1)] for initial, own in found.items() if own}
    return {initial + axis: at for initial, vector in chosen.items() for axis, at in vector.columns.items()}


def _several(rivals: list[Vector], choices: list[dict[str, int]], names: Sequence[str]) -> InputError:
    if labels := vectors.labels(rivals, names):
        cause = f"the table holds several IMUs: choose with --topic among {', '.join(labels)[:200]}, or with --columns"
        return OpenQuestionsError(Question(cause, "--topic", labels[0]))
    flags = [",".join(guess.flag_for(index)) for index in choices[:_MOST_LISTED]]
    first = names[min(rivals[0].columns.values())][:40]
    cause = f"the table holds {len(choices)} sensors like {first!r}: choose with --columns {' or '.join(flags)}"
    return OpenQuestionsError(Question(cause, "--columns", flags[0]))


def _unnamed(
    names: Sequence[str],
    understood: Sequence[Name],
    rows: NDArray[np.float64],
    options: InputOptions,
    sensor: str | None,
) -> InputError:
    """The refusal for a table in which no channel was recognised."""
    if deltas := [name for name, meant in zip(names, understood, strict=True) if str(meant.kind).startswith("delta")]:
        cause = f"columns such as {deltas[0][:40]!r} hold increments: give --increments, with the units of the rates"
        if not options.increments:
            return OpenQuestionsError(Question(cause, "--increments", None))
    listed = ", ".join(filter(None, names))[:200]
    found = f"no name in {listed!r} is a gyro or accelerometer axis" if listed else "it has no header"
    return guess.ask_for_columns(
        f"cannot tell what the input's {len(names)} columns hold: {found}", rows, options, sensor
    )


def _unused(index: dict[str, int], rows: NDArray[np.float64]) -> list[int]:
    """The columns of numbers that are not read."""
    return [at for at in range(rows.shape[1]) if at not in index.values() and np.isfinite(rows[:, at]).any()]


def _refuse_misplaced_gravity(
    index: dict[str, int],
    names: Sequence[str],
    understood: Sequence[Name],
    rows: NDArray[np.float64],
    options: InputOptions,
) -> None:
    """Refuse an accelerometer without gravity beside three unknown columns that have it."""
    own = [index[channel] for channel in ACCEL_CHANNELS if channel in index]
    if len(own) < 3 or understood[own[0]].unit or gravity.rests(gravity.readings_of(rows[:, own])):
        return
    strangers = [at for at in _unused(index, rows) if not understood[at].is_known]
    for at in strangers:
        readings = gravity.readings_of(rows[:, at : at + 3])
        if {at + 1, at + 2} <= set(strangers) and gravity.rests(readings) and gravity.unit_of(readings) == "m/s^2":
            cause = f"the names contradict the numbers: gravity is near {names[at][:40]!r}, not {names[own[0]][:40]!r}"
            raise guess.ask_for_columns(cause, rows, options, None)


def _overlooked(
    index: dict[str, int], names: Sequence[str], understood: Sequence[Name], rows: NDArray[np.float64]
) -> tuple[InputFinding, ...]:
    """A note if the channels that were not found could be among the columns left unused."""
    missing = [sum(channel not in index for channel in sensor) for sensor in (GYRO_CHANNELS, ACCEL_CHANNELS)]
    unused = [at for at in _unused(index, rows) if understood[at].kind not in ("t", "nanos", "n", "temp")]
    strangers = [names[at] or f"column {at + 1}" for at in unused]
    if not any(0 < count <= len(strangers) for count in missing):
        return ()
    absent = " ".join(channel for channel in CHANNELS if channel not in index)
    reason = f"No column was found for {absent}, and these were left unused: {', '.join(strangers)[:200]}."
    perhaps = missing[0] == 3 and sum(name.kind == "maybe gyro" for name in understood) >= 3
    remedy = "If a gyro is among them, give --gyro-unit." if perhaps else "If they are channels, give --columns."
    return (InputFinding("unused_columns", "note", reason, remedy),)
