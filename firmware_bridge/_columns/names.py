"""What a column's name says about it, by rules that hold across vendors, spellings and letter case."""

import functools
import re
import unicodedata
from dataclasses import dataclass

from firmware_bridge._columns.units import accel_unit, gyro_unit, means_counts, seconds_in

_SENSORS = {
    "gyro": r"gyr|giro|ang(ular|le)?(vel|rate|speed)|rot(ation(al)?)?(rate|vel|speed)|^rotation$|rateofturn|turnrate"
    r"|omega|ω|drehrate|角速度|陀螺",
    "accel": r"acc|acel|accél|^gf$|gforce|specificforce|beschleunigung|加速度",
}
_ABBREVIATIONS = dict.fromkeys(("g", "gy", "w", "as", "rate"), "gyro") | dict.fromkeys(("a", "ac", "alpha"), "accel")
# Columns that carry a sensor's name or unit without being its signal.
_DECOY = re.compile(
    r"cov|bias|offs|drift|std|sigma|variance|err|accuracy|free|user|(?<!with)(?<!including)gravity|^grav|mag(?!e)|delta"
    r"|integra|increment|quat|euler|orient|angle(?!vel|rate|speed)|ang(ular)?acc|setpoint|target|desired|clip|temp"
    r"|range$|scale(?!d)|status|noise(density)|jerk|world|earth|global|low$"
)
_PROCESSED = re.compile(r"lin|filt|smooth|(?<!un)comp|correct|mean|avg|motion|raw|highg|lwr$")
_UNPROCESSED = re.compile(r"uncal|uncomp")
_OTHER_UNIT = re.compile(r"[umnμ]?t|m?gauss|m|[ck]m|m/s|km/h|m?v|n|nm|deg|degrees?|°|rad|radians?|°?c|degc|%|h?pa|hz")
_PLAIN_WORDS = {"axis", "value", "values", "val", "measurement", "reading"}  # say nothing of what is measured
_AXES = {"x": "x", "y": "y", "z": "z", "roll": "x", "pitch": "y", "yaw": "z"}
_BRACKETS = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")

_TIME = re.compile(
    r"time|stamp|epoc|elapsed|clock|zeit|tiempo|temps|tempo(?![ufr])|tijd|czas|время|时间|時間|시간|millis|micros|nanos|[st]ow$"
    r"|^(t|ts|utc|date|ticks?|[mun]s|[mun]?secs?|seconds?)$"
)
_NOT_TIME = re.compile(r"delta|diff|interval|period|step|relative|zone|loop|valid|status|offset|coarse|duration|^dt")
_NANOSECONDS = re.compile(r"(nsecs?|nanosecs?|nanoseconds)$")
_COUNTER = re.compile(
    r"(counter|cntr|seq|sequence)(no|num|number)?$|^(n|cnt|count|index|idx)$"
    r"|^(sample|packet|frame)s?(no|num|number|count|id|index)?$"
)
_TEMPERATURE = re.compile(r"temp(?!s|o)|degc|温度")


@dataclass(frozen=True)
class Name:
    """A column's name, understood."""

    kind: str | None = None  # "gyro", "accel", "axis" (of a sensor not named), "t", "nanos", "n" or "temp"
    axis: str = ""  # "x", "y", "z", or a digit
    stem: str = ""  # the rest of the name, which the axes of one sensor share
    unit: str | None = None
    tick_s: float | None = None
    doubt: tuple[int, ...] = ()  # of several columns for the same thing, the least doubted is read


@functools.lru_cache(maxsize=1024)
def read_name(text: str) -> Name:
    text = re.sub(r"\[(\d)\]", r" \1 ", unicodedata.normalize("NFKC", text))
    text = re.sub(r"[(\[]([xyzXYZ])[)\]]", r" \1 ", text)
    notes = [note.strip() for note in _BRACKETS.findall(text)]
    words = _words(_BRACKETS.sub(" ", text))
    return _signal(words, notes) or _bookkeeping(words, notes)


def sensor_in(text: str) -> str | None:
    """The sensor that a label, a row's tag or a file's name speaks of, if just one."""
    words = _words(text)
    return None if _DECOY.search("".join(words)) else _sensor(words)


def sensor_of_file(name: str) -> str | None:
    """As `sensor_in`, or "other" for a file that is named after something else with three axes."""
    if re.search(r"magnet|\bmag\b|gravity|orientation|compass|position|location", " ".join(_words(name))):
        return "other"
    found = [sensor for sensor, form in _SENSORS.items() if re.search(form, "".join(_words(name)))]
    return found[0] if len(found) == 1 else None


def _words(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[XYZ])(?=[A-Z][a-z])|(?<=[^\x00-\x7f])(?=[XYZxyz]\b)", " ", text)
    return re.findall(r"(?:[^\W_]|°)+", text.lower())


def _sensor(words: list[str]) -> str | None:
    if spelt := _spelt_out(words):
        return spelt
    found = {_ABBREVIATIONS.get(re.sub(r"^(raw|imu)|\d+$", "", word)) for word in words} - {None}
    return found.pop() if len(found) == 1 else None


def _spelt_out(words: list[str]) -> str | None:
    return next((sensor for sensor, form in _SENSORS.items() if re.search(form, "".join(words))), None)


def _signal(words: list[str], notes: list[str]) -> Name | None:
    """The name as one axis of a vector, or None if it has no axis."""
    unit, measures = next(filter(None, map(_unit, notes)), (None, None))
    if not (split := _split_axis(words, measures is not None)):
        return None
    axis, rest = split
    if unit is None:
        rest, (unit, measures) = _split_unit(rest, after_axis=words[-1] in rest[-1:])
    stem = "".join(rest + [note.lower() for note in notes if not _unit(note)])
    spelt = _spelt_out(rest)
    foreign = unit is None and any(_OTHER_UNIT.fullmatch(note.lower()) for note in notes)
    if _DECOY.search(stem) or (foreign and not spelt) or (spelt and measures and spelt != measures):
        return Name()
    kind = spelt or measures or _sensor(rest) or (None if set(rest) - _PLAIN_WORDS else "axis")
    unit = unit or ("g" if stem == "gf" else None)
    processed = bool(_PROCESSED.search(stem)) - bool(_UNPROCESSED.search(stem))
    return Name(kind, axis, stem, unit, doubt=(unit == "raw", foreign, processed, unit is None, not spelt))


def _unit(text: str) -> tuple[str, str | None] | None:
    """The unit, and the sensor that it belongs to."""
    if unit := gyro_unit(text):
        return unit, "gyro"
    if unit := accel_unit(text):
        return unit, "accel"
    return ("raw", None) if means_counts(text) else None


def _split_axis(words: list[str], has_unit: bool) -> tuple[str, list[str]] | None:
    """The axis and the other words, from "gyro x", "gyrox", "xgyro", "roll rate" or "gyro 0"."""
    for index, word in enumerate(words):
        if word in ("x", "y", "z"):
            return word, words[:index] + words[index + 1 :]
    for index, word in enumerate(words):
        for form in (
            r"(?P<rest>.+)(?P<axis>[xyz])(?P<unit>\d?)",
            r"(?P<axis>[xyz])(?P<rest>(acc|gyr).*|[ga])(?P<unit>)",
        ):
            found = re.fullmatch(form, word)
            if found and not re.search(r"(it|ac|nc)y$|^(max|index|hz|day)$", word):
                rest = [*words[:index], found["rest"] + found["unit"], *words[index + 1 :]]
                if has_unit or _sensor(rest) or _sensor([found["rest"]]):
                    return found["axis"], rest
    for index, word in reversed(list(enumerate(words))):
        rest = words[:index] + words[index + 1 :]
        if word in _AXES and (has_unit or _sensor(rest) == "gyro"):
            return _AXES[word], rest
        if (found := re.fullmatch(r"(\D{2,})?([0-3])", word)) and _spelt_out([*rest, found[1] or ""]):
            return found[2], [*words[:index], *filter(None, [found[1]]), *words[index + 1 :]]
    return None


def _split_unit(words: list[str], after_axis: bool) -> tuple[list[str], tuple[str | None, str | None]]:
    """Take a unit such as that of "gyro_x_rad_s" from the end."""
    for start in range(len(words)):
        rest, tail = words[:start], " ".join(words[start:])
        found = _unit(tail)
        # The g of "imu_g_x" is a gyro, and "raw" may as well mean unfiltered.
        if found and tail != "raw" and (after_axis or _spelt_out(rest)) and (rest or after_axis):
            return rest, found
    return words, (None, None)


def _bookkeeping(words: list[str], notes: list[str]) -> Name:
    """The name as a time, a counter or a temperature."""
    stem = "".join(words)
    units = "".join(notes).lower()
    if _TEMPERATURE.search(stem) or (stem == "t" and re.fullmatch(r"[^\x00-\x7f]+c?|c|deg ?c", units)):
        celsius = not re.search(r"f$|k$|raw|lsb|count", units) and not re.search(r"raw|out$|degf", stem)
        return Name("temp" if celsius else None, stem=stem)
    if _COUNTER.search(stem):
        return Name("n", stem=stem)
    rest = [word for word in words if word not in ("t", "ts")]
    short = len(rest) == 1 and len(words) == 2 and (seconds_in(rest[0]) or _spelt_out(rest))  # t_ms, gyro_t
    if not (_TIME.search(stem) or short) or _NOT_TIME.search(stem):
        return Name()
    fused = re.findall(r"^(?:time|timestamp)([mun]?s)$", stem)
    tick_s = next(filter(None, map(seconds_in, [*notes, *fused, *reversed(words)])), None)
    elsewhere = bool(re.search(r"gps|gnss|location|mag|baro|motion|pedometer|activity", stem))
    on_device = bool(re.search(r"chip|device|sensor|sample|header|imu|gyr|boot|millis|micros", stem))
    kind = "nanos" if _NANOSECONDS.search(stem) else "t"
    return Name(kind, stem=stem, tick_s=tick_s, doubt=(elsewhere, not on_device, tick_s is None, stem == "t"))
