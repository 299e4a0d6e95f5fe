"""Find the names of a table's columns, and what else is said about it, in the lines above its first row."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from firmware_bridge._columns import units
from firmware_bridge._columns.assign import Columns
from firmware_bridge._columns.names import read_name, sensor_in
from firmware_bridge._text import cells
from firmware_bridge._text.cells import Dialect

_MOST_KEPT = 128  # of the lines above a table: the longest preambles have about 100
_MOST_ROWS = 3  # groups, names and units
_RATE = re.compile(
    r"(?:sampl(?:e|ing)|update|output|data)[ _]?(?:rate|freq(?:uency)?)[ _(\[]*(k?hz)?[\s)\]:=,;\"]*"
    r"(\d+(?:[.,]\d+)?)\s*(k?hz)?",
    re.I,
)
# "Gyro range: 500 deg/s" does not match: sketches that print it often go on in rad/s.
_STATED_UNIT = re.compile(r"(gyr|acc)[a-z]*(?:[ _]units?)?(?: in |\s*[:=(\[]\s*)([^\s,;)\]]+)", re.I)
_AXIS_X = re.compile(r"(?<![A-Z])X(?![a-z])|(?<![a-zA-Z])x(?![a-z])|[xX]$")
_ROS2_IMU = [
    *("header.stamp.sec", "header.stamp.nanosec", "header.frame_id"),
    *(
        f"{vector}.{part}"
        for vector, axes in (("orientation", "xyzw"), ("angular_velocity", "xyz"), ("linear_acceleration", "xyz"))
        for part in (*axes, *["covariance"] * 9)
    ),
]
_ONLY_IN_MT_EXPORTS = {"statusword", "utc_nano", "quat_q0", "roll", "sampletimecoarse", "freeacc_e"}
_ONLY_IN_OPENLOG = {"rtcdate", "imu_degc", "output_hz"}
_TICKS_S: dict[tuple[object, str], float] = {
    ("Xsens MT export", "sampletimefine"): 1e-4,
    ("Xsens DOT export", "sampletimefine"): 1e-6,
    ("ROS Imu export", "field.header.stamp"): 1e-9,
    ("PX4 export", "timestamp"): 1e-6,
}


@dataclass(frozen=True)
class Header:
    names: list[str]
    end: int  # how many of the lines above the table it takes to reach its last row
    fits: bool  # it has a name for each cell in use, and a cell for each name
    names_channels: bool


def names_channels(text: str) -> bool:
    """Whether the line could be a header, or a row of one."""
    words = cells.MIXED.split(text)
    return len(text) < 4096 and any(read_name(word).is_signal for word in words)


def kept(lines: Sequence[str]) -> tuple[str, ...]:
    """Those of the lines above a table that are remembered for later rows without a header."""
    return tuple(dict.fromkeys(filter(None, lines)))[-_MOST_KEPT:]


def uncommented(text: str) -> str:
    return re.sub(r"(?i)^\s*(#+|//+|%+) ?((columns?|fields?|format)\s*[:=]\s*)?|^;headers,", "", text)


def find(lines: Sequence[str], dialect: Dialect, row: Sequence[str], width: int) -> Header | None:
    """The most telling header for rows like `row`, of which `width` cells are in use; the latest of equals.

    A header that names channels but has another width is returned only when there is none that fits.
    """
    rows = [(end, _split(text, dialect, row, width)) for end, text in enumerate(lines, 1) if not cells.is_blank(text)]
    rows = [(end, names) for end, names in rows if sum(map(cells.is_number, names)) <= len(names) // 4]
    best: tuple[tuple[int, ...], Header] | None = None
    for last, (end, _) in enumerate(rows):
        for height in range(1, min(_MOST_ROWS, last + 1) + 1):
            stack = [names for _, names in rows[last + 1 - height : last + 1]]
            if height > 1 and not all(_stacks(names, width) for names in stack):
                break
            names = _complete_axes(_join(stack))
            understood = [read_name(name) for name in names]
            signals = sum(name.is_signal for name in understood)
            fitting = _fits(names, row, width)
            if not (signals or fitting) or (height > 1 and signals % 3 and _has_bare_vector(stack[-1])):
                continue
            # Lines of a comment may have as many words as there are columns, and still be no rows of one header.
            if height > 1 and cells.is_comment(lines[end - 1]) and signals < 3 and not any(map(_is_unit, stack[-1])):
                continue
            known = sum(bool(name.unit or name.tick_s) + (name.kind in ("gyro", "accel")) for name in understood)
            distinct = len({(name.kind, name.stem, name.axis) for name in understood if name.is_signal})
            rank = (signals > 0, fitting, known, distinct, end - height)
            if best is None or rank >= best[0]:
                best = rank, Header(names, end, fitting, signals > 0)
    return best[1] if best else None


def _fits(names: Sequence[str], row: Sequence[str], width: int) -> bool:
    """A temperature at the end may be left off most rows."""
    beyond = [read_name(name).kind for name in names[len(row) :] if name]
    return len(names) >= width and beyond in ([], ["temp"])


def _has_bare_vector(names: list[str]) -> bool:
    """Whether x, y and z are among the names. A row above that makes sense of only some of them is a title."""
    return {"x", "y", "z"} <= {name.lower() for name in names}


def _stacks(names: list[str], width: int) -> bool:
    """Whether the names can be one row of several. The empty cells after the last group's name may be left off."""
    return len(names) >= width or ("" in names and (len(names) >= width - 2 or sum(map(bool, names)) > 2))


def _split(text: str, dialect: Dialect, row: Sequence[str], width: int) -> list[str]:
    """The line's names. A header may be set apart otherwise than its rows, so the way that fits is taken."""
    text = uncommented(text)
    ways = [other.split(text) for other in (dialect, *cells.DIALECTS) if not other.merges]
    spaced = [re.split(r"\s{2,}|\t", text.strip()), _phrases(cells.SPACES.split(text)), cells.MIXED.split(text)]
    ways = spaced + ways if dialect.merges else ways + spaced[1:2]
    if len(row) > 1 and cells.is_date(row[0]) and dialect.merges:  # one name over a date and a time
        ways += [["", *names] for names in ways]
    ways += [_with_axes(cells.Dialect(",").split(text))] if "," in text else []
    return next((names for names in ways if _fits(names, row, width)), ways[1 if dialect.merges else 0])


def _with_axes(names: list[str]) -> list[str]:
    """Three names for each that speaks of a sensor, whose cell is a list."""
    is_list = [bool(sensor_in(name) or re.match("mag", name, re.I)) and not read_name(name).kind for name in names]
    return [
        f"{axis} {name}".strip()
        for name, three in zip(names, is_list, strict=True)
        for axis in ("xyz" if three else " ")
    ]


def _phrases(words: list[str]) -> list[str]:
    """Join "Gyro", "X" and "(deg/s)" into one name."""
    names: list[str] = []
    for word in words:
        last = names[-1] if names else ""
        unclosed = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        its_axis = word.lower() in ("x", "y", "z") and sensor_in(last) and not read_name(last).axis
        if names and (word.startswith(("(", "[")) or unclosed or its_axis):
            names[-1] += " " + word
        else:
            names.append(word)
    return names


def _join(stack: list[list[str]]) -> list[str]:
    """One name for each column from several rows. A group's name stands for the empty cells to its right."""
    if len(stack) == 1:
        return stack[0]
    columns = [list(column) for column in itertools.zip_longest(*stack, fillvalue="")]
    group = ""
    for column in columns:
        group = column[0] or group
        column[0] = group if read_name(column[1]).axis else column[0]
    return [" ".join(filter(None, [column[0], *map(_bracket_unit, column[1:])])) for column in columns]


def _complete_axes(names: list[str]) -> list[str]:
    """Give bare axes what is said once for all three: "gyro,x,y,z", "gyro x,y,z" and "x,y,z (rad/s)"."""
    names, axes = list(names), [name.lower() for name in names]
    for at in range(len(names) - 2):
        if axes[at + 1] != "y":
            continue
        first, _, last = names[at : at + 3]
        if axes[at] == "x" and (unit := re.fullmatch(r"[zZ](\s*[(\[].*)", last)):
            names[at : at + 2] = [name + unit[1] for name in names[at : at + 2]]
        elif axes[at] == "x" and axes[at + 2] == "z" and at and axes.count("y") > 1 and axes[at - 1] not in "wz":
            names[at : at + 3] = [f"{names[at - 1]}.{name}" for name in names[at : at + 3]]
        elif axes[at + 2] == "z" and read_name(first).axis == "x":
            names[at + 1 : at + 3] = [_AXIS_X.sub(name, first) for name in names[at + 1 : at + 3]]
    return names


def of_ros2_echo(row: Sequence[str]) -> list[str] | None:
    """The names that `ros2 topic echo --csv` leaves out, if the row is an Imu message."""
    stamped = len(row) > 2 and re.fullmatch(r"\d{1,10},\d{1,9}", f"{row[0]},{row[1]}")
    is_imu = stamped and len(row) == len(_ROS2_IMU) and not cells.is_number(row[2])
    return list(_ROS2_IMU) if is_imu and all(map(cells.is_number, row[3:])) else None


def sensor_above(lines: Sequence[str]) -> str | None:
    """The sensor that bare axes belong to, if a line such as "Gyroscope in degrees/second" is about just one."""
    stated = [sensor for sensor in ("gyro", "accel") if f"{sensor}_unit" in _statements(lines)]
    return stated[0] if len(stated) == 1 else None


def _is_unit(cell: str) -> bool:
    return bool(units.gyro_unit(cell) or units.accel_unit(cell) or units.seconds_in(cell) or units.means_counts(cell))


def _bracket_unit(cell: str) -> str:
    foreign = re.fullmatch(r"[uμm]T|deg|rad|°|m|m/s", cell)
    return f"({cell})" if (_is_unit(cell) or foreign) and not cell.startswith(("(", "[")) else cell


def apply_conventions(columns: Columns, names: Sequence[str], lines: Sequence[str]) -> Columns:
    """Add the rate and units that the lines above the table state, or that the program which wrote it always uses."""
    layout = columns.layout
    known = _convention(names, layout.sources, lines) | _statements(lines)
    if tick_s := _TICKS_S.get((known.get("format"), (layout.time_source or "").lower())):
        known["tick_s"] = tick_s
    stated = {key for key in ("gyro_unit", "accel_unit", "tick_s") if getattr(layout, key)}
    known["header"] = kept(lines)
    return columns.changed(**{key: value for key, value in known.items() if key not in stated})


def _convention(names: Sequence[str], sources: Sequence[str], lines: Sequence[str]) -> dict[str, object]:
    header, read = {name.lower() for name in names}, " ".join(sources).lower()
    si = {"gyro_unit": "rad/s", "accel_unit": "m/s^2"}
    if re.search(r"angular_velocity[./][xyz]\b|linear_acceleration[./][xyz]\b", read):
        return {"format": "ROS Imu export", **si}
    # Xsens writes the same names for rad/s and for deg/s, so the rest of the file must tell.
    from_mt = any(map(_is_xsens_comment, lines)) or ("sampletimefine" in header and header & _ONLY_IN_MT_EXPORTS)
    if from_mt and re.search(r"\b(gyr|acc)_[xyz]\b", read):
        return {"format": "Xsens MT export", **si}
    if "sampletimefine" in header and any(text.lower().lstrip('"').startswith("devicetag") for text in lines):
        return {"format": "Xsens DOT export", "gyro_unit": "deg/s", "accel_unit": "m/s^2"}
    if header & {"rtctime", "output_hz"} and header & _ONLY_IN_OPENLOG and re.match(r"[ag][xyz]\b", read):
        return {"format": "OpenLog Artemis", "gyro_unit": "deg/s", "accel_unit": "mg"}
    if "gyro_rad[" in read:
        return {"format": "PX4 export", **si}
    if {"timeus", "gyrx"} <= header:
        return {"format": "ArduPilot export", **si}
    return {}


def _is_xsens_comment(text: str) -> bool:
    return bool(re.match(r"\W*//\s*(start time|mt manager|xda version|scenario|filter profile)", text, re.I))


def _statements(lines: Sequence[str]) -> dict[str, object]:
    known: dict[str, object] = {}
    for text in lines:
        # A sketch's "Gyroscope sample rate = 104 Hz" is the chip's rate, which its loop need not keep up with.
        if (found := _RATE.search(text)) and not re.search(r"gyr|acc|mag|gps|gnss|baro", text, re.I):
            kilo = (found[1] or found[3] or "").lower() == "khz"
            if (found[1] or found[3]) and (rate := float(found[2].replace(",", "."))):
                known["rate_hz"] = rate * (1000 if kilo else 1)
        for sensor, spelling in _STATED_UNIT.findall(text):
            key, read = ("gyro_unit", units.gyro_unit) if sensor.lower() == "gyr" else ("accel_unit", units.accel_unit)
            if (unit := read(spelling)) and not re.search(r"range|scale|offset|bias|noise", text, re.I):
                known[key] = unit
    return known
