"""Which columns are a sensor's axes: those that the names point to, unless their first numbers say otherwise."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._columns import gravity
from firmware_bridge._columns.names import Name, words_of
from firmware_bridge._columns.units import GRAVITY, si_factor

AXES = ("x", "y", "z")
_OTHER_AXES = ("012", "123", "pqr", "rpy")  # each in the order of x, y and z
_WEIGHTLESS = 0.3  # of gravity: less than a moving sensor reads, and more than is left when gravity is taken out


@dataclass(frozen=True)
class Vector:
    """Columns that could be one sensor."""

    columns: dict[str, int]  # by axis
    stem: str
    rank: tuple[bool, int, bool, tuple[int, ...]]  # the lowest is read


def candidates(kind: str, understood: Sequence[Name], rows: NDArray[np.float64]) -> list[Vector]:
    """The best sets of axes among the names of one kind: none, one, or several that are equally good."""
    found = sorted(_vectors(kind, understood, rows), key=lambda vector: vector.rank)
    if not found:
        return []
    best, axes = found[0], found[0].columns
    rivals = []
    for other in found[1:]:
        if other.stem != best.stem and not set(other.columns) & set(axes):  # one sensor, with its axes named unalike
            axes = axes | other.columns if other.rank[3][:3] == best.rank[3][:3] else axes
        elif other.rank == best.rank and (
            other.stem != best.stem or _unit(other, understood) == _unit(best, understood)
        ):
            rivals.append(other)
    if len(axes) == 1 and not understood[min(axes.values())].plain:  # one stray axis is no sensor
        return []
    return [Vector(axes, best.stem, best.rank), *rivals]


def _unit(vector: Vector, understood: Sequence[Name]) -> str | None:
    return understood[min(vector.columns.values())].unit


def _vectors(kind: str, understood: Sequence[Name], rows: NDArray[np.float64]) -> Iterator[Vector]:
    stems: dict[str, list[int]] = defaultdict(list)
    for at, name in enumerate(understood):
        if name.kind == kind:
            stems[name.stem].append(at)
    fourths = {name.stem for name in understood if name.axis == "w"}
    for stem, members in stems.items():
        for group in _groups(members, understood):
            axes = _axes({understood[at].axis: at for at in group})
            unit = understood[group[0]].unit
            if not axes or (stem in fourths and not unit):  # a quaternion
                continue
            readings = gravity.readings_of(rows[:, list(axes.values())])
            weightless = kind == "accel" and len(axes) == 3 and _is_weightless(readings, unit)
            doubt = min(understood[at].doubt for at in group)
            yield Vector(axes, stem, (not readings.any(), -len(axes), weightless, doubt))


def _groups(members: list[int], understood: Sequence[Name]) -> list[list[int]]:
    """The members as one group; or, if an axis appears more than once, one for each unit and each appearance."""
    if len({understood[at].axis for at in members}) == len(members):
        return [members]
    seen: Counter[object] = Counter()
    groups = defaultdict(list)
    for at in members:
        name = understood[at]
        seen[name.unit, name.axis] += 1
        groups[name.unit, seen[name.unit, name.axis]].append(at)
    return list(groups.values())


def _axes(found: dict[str, int]) -> dict[str, int]:
    for others in _OTHER_AXES:
        if set(found) == set(others):
            return {axis: found[other] for axis, other in zip(AXES, others, strict=True)}
    return {axis: at for axis, at in found.items() if axis in AXES}


def _is_weightless(readings: gravity.Readings, unit: str | None) -> bool:
    """Without a unit, the largest one is assumed, which is g."""
    return unit != "raw" and gravity.magnitude(readings) * si_factor(unit or "g") < _WEIGHTLESS * GRAVITY


def mentions(name: str, topic: str) -> bool:
    """Whether the topic's words stand in the name: "imu1" is in "imu1_gx" and "IMU1gx" but not in "imu10_gx"."""
    wanted = " ?".join(map(re.escape, words_of(topic)))
    return bool(wanted and re.search(rf"(?<!\w){wanted}(?:(?<=\d)(?!\d)|(?!\w))", " ".join(words_of(name))))


def labels(vectors: Sequence[Vector], names: Sequence[str]) -> list[str] | None:
    """For each vector a --topic that chooses it, if their names tell them apart."""
    firsts = [names[min(vector.columns.values())] for vector in vectors]
    words = [[re.sub(r"(?<=\d)[ga]?[xyz]$", "", word) for word in words_of(name)] for name in firsts]
    found = ["_".join(word for word in own if not all(word in other for other in words)) for own in words]
    chosen = [
        {at for other in vectors for at in other.columns.values() if mentions(names[at], label)} for label in found
    ]
    return found if chosen == [set(vector.columns.values()) for vector in vectors] else None
