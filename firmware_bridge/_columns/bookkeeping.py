"""Which columns are the time, the counter and the temperature."""

import itertools
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._columns.names import Name
from firmware_bridge._samples import InputError

# Two time columns whose spans differ by more than this belong to sensors with different rates.
_SAME_SPAN = 1.3
_SENSOR_WORD = re.compile(r"gyr(oscope|o)?|acc(elerometer|el)?")
_INDOORS_C = (5, 85)  # a bare T that stays in here is a chip's temperature, and not a clock in whole seconds


def find(names: Sequence[str], understood: Sequence[Name], rows: NDArray[np.float64]) -> dict[str, int]:
    """The column of each of the roles t, nanos, n and temp that the table has."""
    index = _time(names, understood, rows)
    filled = np.count_nonzero(np.isfinite(rows), axis=0) > 0
    if counters := [at for at, name in enumerate(understood) if name.kind == "n" and filled[at]]:
        index["n"] = counters[0]
    # A temperature may come so seldom that the first rows have none.
    temperatures = [at for at, name in enumerate(understood) if name.kind == "temp"]
    temperatures += [at for at, name in enumerate(names) if _is_bare_temperature(name, at, rows[:, at])]
    if temperatures := [at for at in temperatures if at not in index.values()]:
        index["temp"] = min(
            temperatures, key=lambda at: (understood[at].kind != "temp", understood[at].doubt, not filled[at])
        )
    return index


def _is_bare_temperature(name: str, at: int, values: NDArray[np.float64]) -> bool:
    values = values[np.isfinite(values)]
    if name.strip() != "T" or not len(values) or (np.diff(values) > 0).all():
        return False
    in_range = _INDOORS_C[0] <= values.min() and values.max() <= _INDOORS_C[1]
    return bool((in_range and at > 0) or (_wavers(values) and (values % 1).any()))


def _time(names: Sequence[str], understood: Sequence[Name], rows: NDArray[np.float64]) -> dict[str, int]:
    """The best time column: one that advances, from the device if there is a choice."""
    clocks = [at for at, name in enumerate(understood) if _could_be_time(name, rows[:, at])]
    clocks = [at for at in clocks if not _is_bare_temperature(names[at], at, rows[:, at])]
    spans = {at: float(np.ptp(rows[np.isfinite(rows[:, at]), at])) for at in clocks}
    for seconds, nanos in itertools.pairwise(clocks):
        paired = understood[nanos].kind == "nanos" and understood[seconds].tick_s == 1
        whole = not np.nansum(rows[:, seconds] % 1)
        if paired and whole and spans[nanos] and np.nanmax(rows[:, nanos]) < 1e9:
            return {"t": seconds, "nanos": nanos}
    for first, second in itertools.combinations(clocks, 2):
        stems = {_SENSOR_WORD.sub("", understood[at].stem) for at in (first, second)}
        alike = len(stems) == 1 and understood[first].tick_s == understood[second].tick_s
        low, high = sorted((spans[first], spans[second]))
        if alike and _SAME_SPAN * low < high < 100 * low:
            raise InputError(
                f"the time columns {names[first]!r} and {names[second]!r} advance at different rates: "
                "read one sensor at a time with --columns"
            )
    return (
        {"t": min(clocks, key=lambda at: (_wavers(rows[:, at]), spans[at] == 0, understood[at].doubt))}
        if clocks
        else {}
    )


def _could_be_time(name: Name, stamps: NDArray[np.float64]) -> bool:
    stamps = stamps[np.isfinite(stamps)]
    if name.kind not in ("t", "nanos") or len(stamps) == 0:
        return False
    # A bare t is as often a temperature, which does not rise from row to row, and has decimals.
    rises = np.ptp(stamps) > 0 and not _wavers(stamps)
    return bool(name.stem != "t" or name.tick_s or rises or not (stamps % 1).any())


def _wavers(stamps: NDArray[np.float64]) -> bool:
    return bool(np.count_nonzero(np.diff(stamps) < 0) > 1)  # once may be a wrap
