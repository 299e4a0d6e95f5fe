"""What a column's name says about it, by rules that hold across vendors, spellings and letter case."""

import functools
import re
import unicodedata
from dataclasses import dataclass

from firmware_bridge._columns.units import accel_unit, gyro_unit, means_counts, seconds_in

_SENSORS = {
    "gyro": r"gyr|giro|ang(ular|le)?(vel|rate|speed)|rot(ation(al)?)?(rate|vel|speed)|^rotation$|rateofturn|turnrate"
    r"|omega|ω|drehrate|角速度|陀螺",
    "accel": r"acc(?!umul|ura|ess|ount|ord)|acel|accél|gforce|specificforce|beschleunigung|加速度",
}
_ABBREVIATIONS = dict.fromkeys(("g", "gy", "w", "as", "rate"), "gyro") | dict.fromkeys(("a", "ac", "alpha"), "accel")
# Whole stems. These may be a sensor's, or an angle's, a force's or anything's.
_PERHAPS = {"gyro": r"(imu\d?|body|raw)?(rot|rate|r|om|w|wb|g)?", "accel": r"(imu\d?|body|raw)?(f|fb|sf|a)"}
_DELTAS = {
    "gyro": r"(^d|del|delta?|inc\w*)(ang|theta|θ|th$)|(ang|angle|theta|gyro?)(inc$|incr|delta|integral)|^δθ",
    "accel": r"(^d|del|delta?|inc\w*|δ)(vel|v$)|(vel|velocity|acc\w*)(inc$|incr|delta|integral)",
}
# Columns that carry a sensor's name or unit without being its signal.
_DECOY = re.compile(
    r"cov|bias|offs|drift|std|sigma|variance|(?<!met)err|accuracy|free|user|(?<!with)(?<!including)gravity"
    r"|^grav|mag(?!e)|delta|integra|increment|quat|euler|orient|angle(?!vel|rate|speed)|ang(ular)?acc"
    r"|setpoint|target|desired|clip|temp|range$|scale(?!d)|status|noise(density)|jerk|world|earth|global|low$|uncertain"
)
_PROCESSED = re.compile(r"lin|filt|smooth|(?<!un)comp|correct|mean|avg|motion|raw|highg|lwr$")
_UNPROCESSED = re.compile(r"uncal|uncomp")
_OTHER_UNIT = re.compile(r"[umnμ]?t|m?gauss|m|[ck]m|m/s|km/h|m?v|n|nm|deg|degrees?|°|rad|radians?|°?c|degc|%|h?pa|hz")
_PLAIN_WORDS = {"axis", "value", "values", "val", "measurement", "reading"}  # say nothing of what is measured
_AXES = {"x": "x", "y": "y", "z": "z", "roll": "x", "pitch": "y", "yaw": "z"}
_TYPE = re.compile(r"u?int\d*t?|float\d*|double|u?long|u?short")  # as in "%float(RawGyroX)"
_FOREIGN = re.compile(r"[mhqb]|pos(ition)?|vel(ocity)?|v")  # stems of other vectors
_BRACKETS = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")

_TIME = re.compile(
    r"time|stamp|epoc|elapsed|clock|zeit|tiempo|temps|tempo(?![ufr])|tijd|czas|время|时间|時間|시간|millis|micros|nanos|[st]ow$"
    r"|^(t|ts|utc|date|ticks?|[mun]s|[mun]?secs?|seconds?)$"
)
_NOT_TIME = re.compile(r"delta|diff|interval|period|step|relative|zone|loop|valid|status|offset|coarse|duration|^dt")
_NANOSECONDS = re.compile(r"(nsecs?|nanosecs?|nanoseconds)$")
_COUNTER = re.compile(
    r"(counter|cntr|seq|sequence)(no|num|number)?$|^(n|cnt|count|index|idx|nsamples?)$"
    r"|^(sample|packet|frame)s?(no|num|number|count|id|index)?$"
)
_TEMPERATURE = re.compile(r"(?<!at)temp(?![sol]|t$)|^(imu|chip)?tmp[cf]?$|thermometer|degc|温度")


@dataclass(frozen=True)
class Name:
    """A column's name, understood."""

    # "gyro" or "accel", also after "maybe" or "delta"; "axis" (of a sensor not named), "t", "nanos", "n" or "temp";
    # "other" for what is known to be none of these
    kind: str | None = None
    axis: str = ""  # "x", "y", "z"; a digit, "p", "q" or "r"; or the "w" of a quaternion
    stem: str = ""  # the rest of the name, which the axes of one sensor share
    unit: str | None = None
    tick_s: float | None = None
    doubt: tuple[int, ...] = ()  # of several columns for the same thing, the least doubted is read
    plain: bool = False  # it cannot be mistaken, so it is read even if it is its sensor's only axis

    @property
    def is_signal(self) -> bool:
        return self.kind in ("gyro", "accel", "axis")

    @property
    def is_known(self) -> bool:
        return self.kind is not None and not self.kind.startswith("maybe")


@functools.lru_cache(maxsize=1024)
def read_name(text: str) -> Name:
    text = re.sub(r"\[(\d)\]", r" \1 ", unicodedata.normalize("NFKC", text))
    text = re.sub(r"[(\[]([xyzXYZ])[)\]]", r" \1 ", text)
    text = re.sub(r"^gF([xyz])$", r"gforce \1 (g)", text.strip(), flags=re.I)  # Physics Toolbox
    text = re.sub(r"(roll|pitch|yaw)_?(speed|rate)", r" \1 rate ", text, flags=re.I)
    notes = [note.strip() for note in _BRACKETS.findall(text)]
    words = words_of(_BRACKETS.sub(" ", text))
    if len(notes) == 1 and _TYPE.fullmatch("".join(words)):
        return read_name(notes[0])
    return _signal(words, notes) or _vague(words, notes) or _bookkeeping(words, notes)


def sensor_in(text: str) -> str | None:
    """The sensor that a label, a row's tag or a file's name speaks of, if just one."""
    words = words_of(text)
    return None if _DECOY.search("".join(words)) else _sensor(words)


def sensor_of_file(name: str) -> str | None:
    """As `sensor_in`, or "other" for a file that is named after something else with three axes."""
    if re.search(r"magnet|\bmag\b|gravity|orientation|compass|position|location", " ".join(words_of(name))):
        return "other"
    found = [sensor for sensor, form in _SENSORS.items() if re.search(form, "".join(words_of(name)))]
    return found[0] if len(found) == 1 else None


def words_of(text: str) -> list[str]:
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
    if delta := _delta(axis, rest, notes):
        return delta
    if _DECOY.search(stem) or (foreign and not spelt) or (spelt and measures and spelt != measures):
        return Name("other")
    kind = spelt or measures or _sensor(rest) or (None if set(rest) - _PLAIN_WORDS else "axis")
    kind = kind or _perhaps(stem) or ("other" if _FOREIGN.fullmatch(stem) else None)
    processed = bool(_PROCESSED.search(stem)) - bool(_UNPROCESSED.search(stem))
    doubt = (unit == "raw", foreign, processed, unit is None, not spelt)
    # The y of "battery" is no axis, and the g of "load g y" no gyro.
    fused = [word for word in rest if word not in words]
    short = len(rest) < 2 or spelt or measures or any(word in _ABBREVIATIONS for word in fused)
    plain = bool(short) and all(len(word) < 3 or _sensor([word]) for word in fused)
    return Name(kind, axis, stem, unit, doubt=doubt, plain=plain)


def _perhaps(stem: str) -> str | None:
    return next((f"maybe {sensor}" for sensor, form in _PERHAPS.items() if re.fullmatch(form, stem)), None)


def _delta(axis: str, rest: list[str], notes: list[str]) -> Name | None:
    """The name as an axis of a delta angle or a delta velocity, with the unit of its rate."""
    for sensor, rate_unit in (("gyro", gyro_unit), ("accel", accel_unit)):
        tails = {" ".join(rest[start:]): rest[:start] for start in range(1, len(rest))} | dict.fromkeys(notes, rest)
        units = {unit: head for tail, head in tails.items() if (unit := rate_unit(f"{tail}/s"))}
        unit, head = next(iter(units.items()), (None, rest))
        if re.search(_DELTAS[sensor], stem := "".join(head)) and not re.search(r"bias|cov|var|std|clip|dt$|low$", stem):
            return Name(f"delta {sensor}", axis, stem, unit, plain=True)
    return None


def _vague(words: list[str], notes: list[str]) -> Name | None:
    """The name as an axis that is called p, q or r, by a digit, or w."""
    unit, measures = next(filter(None, map(_unit, notes)), (None, None))
    if unit is None and len(words) > 1:
        words, (unit, measures) = _split_unit(words, after_axis=True)
    stem, axis = "".join(words)[:-1], "".join(words)[-1:]
    if axis.isascii() and axis.isdigit() and (delta := _delta(axis, [stem], notes)):
        return delta
    if axis == "w" and (words[-1] == "w" or stem in ("q", "r", "rot")):
        return Name(axis=axis, stem=stem)
    named = measures or (_spelt_out([stem]) if words and words[-1] == axis else None)
    if _DECOY.search(stem) or (notes and not unit):
        return None
    if axis and axis in "pqr" and words[-1] == axis and (named == "gyro" or stem in ("", "rate", "imu", "body")):
        return Name("gyro" if named == "gyro" or stem == "rate" else "maybe gyro", axis, stem, unit)
    if re.fullmatch(r"\D{1,12}[0-3]", stem + axis) and (measures or _perhaps(stem)):
        return Name(measures or _perhaps(stem), axis, stem, unit)
    return None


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
                stem = "".join(rest)
                if has_unit or _sensor(rest) or _sensor([found["rest"]]) or _could_be_vector(stem):
                    return found["axis"], rest
    for index, word in reversed(list(enumerate(words))):
        rest = words[:index] + words[index + 1 :]
        if word in _AXES and (has_unit or _sensor(rest) == "gyro"):
            return _AXES[word], rest
        if (found := re.fullmatch(r"(\D{2,})?([0-3])", word)) and _spelt_out([*rest, found[1] or ""]):
            return found[2], [*words[:index], *filter(None, [found[1]]), *words[index + 1 :]]
    return None


def _could_be_vector(stem: str) -> bool:
    return bool(_perhaps(stem) or _FOREIGN.fullmatch(stem) or any(re.search(form, stem) for form in _DELTAS.values()))


def _split_unit(words: list[str], after_axis: bool) -> tuple[list[str], tuple[str | None, str | None]]:
    """Take a unit such as that of "gyro_x_rad_s" from the end."""
    for start in range(len(words)):
        rest, tail = words[:start], " ".join(words[start:])
        found = _unit(tail)
        # The g of "imu_g_x" is a gyro, and "raw" may as well mean unfiltered.
        if found and tail != "raw" and (after_axis or _spelt_out(rest)) and (rest or after_axis):
            return rest, found
    return words, (None, None)


def _temperature(words: list[str], notes: list[str]) -> Name:
    stem, units = "".join(words), [note.lower() for note in (*notes, words[-1])]
    if re.search(r"raw|out$|lsb|count|status|valid|flag|coef|cdeg", stem + "".join(units[:-1])):
        return Name("other")
    forms = {"degF": r"(\W+|deg\w* ?)?f|fahrenheit", "K": r"k|kelvin"}
    unit = next((unit for unit, form in forms.items() if any(re.fullmatch(form, text) for text in units)), None)
    elsewhere = bool(re.search(r"baro|press|mag|cpu|mcu|ambient|air|batt|humid|room|target|set", stem))
    return Name("temp", stem=stem, unit=unit, doubt=(elsewhere, not re.search(r"imu|gyr", stem)))


def _bookkeeping(words: list[str], notes: list[str]) -> Name:
    """The name as a time, a counter or a temperature."""
    stem = "".join(words)
    units = "".join(notes).lower()
    if _TEMPERATURE.search(stem) or (stem == "t" and re.fullmatch(r"[^\x00-\x7f]+[cf]?|(deg ?)?[cf]|k", units)):
        return _temperature(words, notes)
    if _COUNTER.search(stem):
        return Name("n", stem=stem)
    rest = [word for word in words if word not in ("t", "ts")]
    short = len(rest) == 1 and len(words) == 2 and (seconds_in(rest[0]) or _spelt_out(rest))  # t_ms, gyro_t
    if not (_TIME.search(stem) or short) or _NOT_TIME.search(stem):
        return Name()
    fused = re.findall(r"^(?:time|timestamp)([mun]?s)$", stem)
    tick_s = next(filter(None, map(seconds_in, [*notes, *fused, *reversed(words)])), None)
    elsewhere = bool(re.search(r"gps|gnss|location|mag|baro|motion|pedometer|activity", stem))
    on_device = bool(
        re.search(r"chip|device|sensor|sample|header|imu|gyr|boot|realtime|^(?!utc).*(millis|micros)", stem)
    )
    kind = "nanos" if _NANOSECONDS.search(stem) else "t"
    return Name(kind, stem=stem, tick_s=tick_s, doubt=(elsewhere, not on_device, tick_s is None, stem == "t"))
