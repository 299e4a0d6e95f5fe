"""Which units a stream is in: from the flags, else the source, else gravity, and held against its first samples."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._columns import gravity
from firmware_bridge._columns.gravity import Readings
from firmware_bridge._columns.questions import OpenQuestionsError, Question
from firmware_bridge._columns.units import is_count_size, is_insisted, si_factor
from firmware_bridge._samples import InputError, InputFinding, InputOptions, Layout

_SENSORS = ("gyro", "accel")
_WIDEST_RANGE_RAD_S = 70.0  # 4000 deg/s
# These two only choose the unit to offer: steps between samples at rest, and turns by hand, stay under them in rad/s.
_NOISIEST_GYRO_RAD_S, _BRISK_RAD_S = 0.04, 20.0
_USUAL_BIAS_RAD_S = 0.09  # 5 deg/s
_FEWEST_COUNTS_IN_G = 1500  # a gyro's bias may be as large as a coarser accelerometer's gravity
_FEWEST_TO_JUDGE = 32  # samples
_TOO_COARSE = ("rad/s", "deg/s", "m/s^2", "g")  # no sensor resolves only whole ones of these
_SLOWEST_INCREMENTS_HZ = 2.0  # near 1 Hz, increments and rates are the same numbers


@dataclass(frozen=True)
class Scaling:
    """The units of one stream, and how each came to be known."""

    factors: NDArray[np.float64]  # (channels,), to SI
    raw_channels: tuple[str, ...]
    description: dict[str, object]
    findings: tuple[InputFinding, ...]


@dataclass(frozen=True)
class _Triad:
    """One sensor's axes, and what is said about them."""

    sensor: str
    channels: tuple[str, ...]
    readings: Readings
    flag: str | None
    stated: str | None

    @property
    def unit(self) -> str | None:
        return self.flag or self.stated

    def finding(self, code: str, reason: str, next_step: str, caution: bool = True) -> InputFinding:
        return InputFinding(code, "caution" if caution else "note", reason, next_step, self.channels)


def resolve(layout: Layout, options: InputOptions, values: NDArray[np.float64], rate_hz: float | None) -> Scaling:
    """The scaling for a stream that begins with `values` (n, channels). Raises OpenQuestionsError if it takes a guess.

    With no `rate_hz`, which is then a question too, it asks only what does not depend on the rate.
    """
    triads = {sensor: triad for sensor in _SENSORS if (triad := _triad(sensor, layout, options, values))}
    gyro, accel = map(triads.get, _SENSORS)
    findings = list(_hold_against_columns(gyro, accel, layout, options)) if gyro and accel else []
    per_sample = (rate_hz or 1.0) if options.increments else 1.0
    answers = {"gyro": gyro.unit or gyro_question(gyro.readings)} if gyro else {}
    if accel and (rate_hz or not options.increments):
        answers["accel"] = _accel_unit(accel, options.increments, rate_hz)
    if questions := [answer for answer in answers.values() if isinstance(answer, Question)]:
        raise OpenQuestionsError(*questions)
    factors, raw = np.ones(len(layout.channels)), list[str]()
    description: dict[str, object] = {}
    for sensor, unit in answers.items():
        triad, unit = triads[sensor], str(unit)
        factors[[channel in triad.channels for channel in layout.channels]] = si_factor(unit) * per_sample
        origin = f"--{sensor}-unit" if triad.flag else "the input" if triad.stated else "gravity"
        description |= {f"{sensor}_unit": unit, f"{sensor}_unit_from": origin}
        raw += triad.channels if unit == "raw" else ()
        findings += _doubts(triad, unit, per_sample)
    description |= {"increments": True} if options.increments else {}
    return Scaling(factors, tuple(raw), description, tuple(findings))


def _triad(sensor: str, layout: Layout, options: InputOptions, values: NDArray[np.float64]) -> _Triad | None:
    own = [at for at, channel in enumerate(layout.channels) if channel[0] == sensor[0]]
    channels, key = tuple(layout.channels[at] for at in own), f"{sensor}_unit"
    readings = gravity.readings_of(values[:, own])
    return _Triad(sensor, channels, readings, getattr(options, key), getattr(layout, key)) if own else None


def gyro_question(readings: Readings) -> Question:
    readings = np.clip(readings, -1e100, 1e100)
    noise, spread = gravity.magnitude(np.diff(readings, axis=0)), gravity.magnitude(readings - readings[:1])
    moves = spread > 3 * noise
    in_degrees = np.abs(readings).max(initial=0) > _BRISK_RAD_S or (not moves and noise > _NOISIEST_GYRO_RAD_S)
    return Question(
        "the input does not state the gyro's unit, and a wrong guess would be 57 times off: "
        'give --gyro-unit rad/s, deg/s, mdps, raw, or the size of a count, such as "1/131 deg/s"',
        "--gyro-unit",
        "raw" if gravity.is_whole(readings) else "deg/s" if in_degrees else "rad/s",
    )


def accel_question(readings: Readings) -> Question:
    return Question(
        f"the input does not state the accelerometer's unit, and its reading of {gravity.magnitude(readings):.4g} is "
        'not gravity in any: give --accel-unit m/s^2, g, mg, raw, or the size of a count, such as "0.061 mg"; or '
        "--increments for delta velocity; or correct the columns with --columns",
        "--accel-unit",
        gravity.count_size_of(readings) or ("raw" if gravity.is_whole(readings) else "m/s^2"),
    )


def increments_question(readings: Readings, rate_hz: float, unit: str) -> Question:
    return Question(
        f"the accelerometer's reading of {gravity.magnitude(readings):.4g}, times {rate_hz:.4g} Hz, is gravity, so the "
        "values are delta angles and delta velocities: give --increments, with the units of the rates (if they are "
        f'rates with gravity taken out, insist with --accel-unit "1 {unit.split()[-1]}")',
        "--increments",
        None,
    )


def _accel_unit(accel: _Triad, increments: bool, rate_hz: float | None) -> str | Question:
    readings, unit = accel.readings, accel.unit
    if unit and (unit == "raw" or is_insisted(unit)):
        return unit
    if not increments:
        if rate_hz and (of_rates := gravity.unit_of_increments(readings, rate_hz, unit)):
            return increments_question(readings, rate_hz, of_rates)
        return unit or gravity.unit_of(readings) or accel_question(readings)
    assert rate_hz
    size = gravity.magnitude(readings)
    found = next((each for each in ("m/s^2", "g") if gravity.is_gravity(size * rate_hz, each)), None)
    as_rates = gravity.is_gravity(size, unit) if unit else gravity.unit_of(readings) and not found
    if as_rates and rate_hz > _SLOWEST_INCREMENTS_HZ:
        raise InputError(
            f"the accelerometer's reading of {size:.4g} is gravity as it stands, so the values are rates: "
            "leave out --increments"
        )
    return unit or found or accel_question(readings)


def _seem_swapped(gyro: _Triad, accel: _Triad) -> bool:
    if not gravity.rests(gyro.readings) or gravity.rests(accel.readings) or len(accel.channels) < 3:
        return False
    size, other = gravity.magnitude(gyro.readings), gravity.magnitude(accel.readings)
    if not gravity.unit_of(gyro.readings):
        return size > max(other, _FEWEST_COUNTS_IN_G)
    if gravity.is_gravity(size, "m/s^2", gravity.CLOSELY):
        return other < size / gravity.LOOSELY
    # One that moves is not steady, but has gravity all the same.
    return not (gravity.unit_of(accel.readings) or (gravity.is_whole(accel.readings) and other > size))


def _hold_against_columns(gyro: _Triad, accel: _Triad, layout: Layout, options: InputOptions) -> Iterator[InputFinding]:
    """Gravity in the gyro's columns, and none in the accelerometer's, is refused where --columns can mend it
    and was not given with a unit.
    """
    if not _seem_swapped(gyro, accel):
        return
    size = gravity.magnitude(gyro.readings)
    cause = f"the gyro's columns read a steady {size:.4g}, as gravity does, and the accelerometer's do not"
    mirror = {"g": "a", "a": "g"}
    swapped = ",".join(mirror[role[0]] + role[1] if role in layout.channels else role for role in layout.roles)
    if swapped and not accel.unit:
        raise OpenQuestionsError(
            Question(f"{cause}: they seem swapped, which --columns corrects", "--columns", swapped)
        )
    # A bias of 1 deg/s is common, so that alone proves nothing beside an accelerometer with gravity taken out.
    if gyro.unit and gyro.unit != "raw" and size * si_factor(gyro.unit) < _USUAL_BIAS_RAD_S:
        return
    if swapped and not options.columns and not (gyro.stated or accel.stated):
        raise OpenQuestionsError(Question(f"{cause}: the names seem wrong, so give --columns", "--columns", swapped))
    remedy = f"Give --columns {swapped} if so." if swapped and options.columns else "Correct the names at their source."
    yield InputFinding("columns", "caution", f"The sensors seem swapped: {cause}.", remedy)


def _doubts(triad: _Triad, unit: str, per_sample: float) -> Iterator[InputFinding]:
    flag, noun = f"--{triad.sensor}-unit", "gyro" if triad.sensor == "gyro" else "accelerometer"
    code, stated = f"{triad.sensor}_unit", triad.stated
    if triad.flag and stated and unit != stated and not (stated == "raw" and is_count_size(unit)):
        # Gravity tells which is right for an accelerometer. Nothing does for a gyro.
        open_ = triad.sensor == "gyro" and "raw" not in (unit, stated) and not is_count_size(unit)
        remedy = f'Leave out {flag}; or, if the input is wrong, insist with {flag} "1 {unit}".' if open_ else ""
        yield triad.finding(code, f"The input says {stated}, but {flag} {unit} was used.", remedy, caution=open_)
    if unit == "raw" or is_insisted(unit) or not len(triad.readings):
        return
    with np.errstate(over="ignore"):
        rates = triad.readings * per_sample
    if unit in _TOO_COARSE and len(rates) >= _FEWEST_TO_JUDGE and gravity.is_whole(triad.readings):
        reason = f"The {noun}'s values are all whole numbers, as counts are, but were read as {unit}."
        yield triad.finding(code, reason, f'Give the size of a count, as in {flag} "1/128 {unit}", or raw.')
    elif triad.sensor == "accel":
        yield from _accel_doubts(triad, unit, rates)
    elif (fastest := np.quantile(np.abs(rates).max(axis=1), 0.99, method="lower")) > _WIDEST_RANGE_RAD_S / si_factor(
        unit
    ):
        reason = f"The gyro reads up to {fastest:.4g} in {unit}, which is beyond the range of gyros."
        yield triad.finding(code, reason, f"Check {flag} and --columns.")


def _accel_doubts(accel: _Triad, unit: str, rates: Readings) -> Iterator[InputFinding]:
    size, likely = gravity.magnitude(rates), gravity.unit_of(rates)
    if not accel.unit and len(accel.channels) < 3:
        reason = f"The accelerometer was taken to be in {unit} from fewer than three axes."
        yield accel.finding("accel_unit", reason, "--accel-unit settles it.", caution=False)
    elif not accel.unit and gravity.is_whole(accel.readings):
        reason = f"The accelerometer's whole numbers were taken to be in {unit}, since their magnitude is {size:.4g}."
        yield accel.finding("accel_unit", reason, "If they are counts, give their size as --accel-unit.", caution=False)
    elif len(accel.channels) == 3 and likely and not gravity.is_gravity(size, unit) and not is_count_size(unit):
        reason = f"The accelerometer was read in {unit}, but its magnitude of {size:.4g} is gravity in {likely}."
        yield accel.finding("accel_unit", reason, f"Give --accel-unit {likely}, and check the gyro's unit too.")
