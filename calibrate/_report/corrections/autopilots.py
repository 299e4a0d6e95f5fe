"""Parameter files for PX4 and ArduPilot. Neither has a place for misalignment, a gyro's scale or a lag."""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import Polynomial

from calibrate._corrections.correction import MAX_DEGREE, TRIADS, covered_channels, triads
from calibrate._report.corrections.export import CannotExportError, CorrectionExport, as_file

_Parameters = Iterator[tuple[str, float]]
_PX4_INTEGER, _PX4_FLOAT = 6, 9  # MAV_PARAM_TYPE
_PX4_NAMES = {"accelerometer": ("ACC", "A"), "gyroscope": ("GYRO", "G")}  # in CAL_ and in TC_; the order of the ids
_ARDUPILOT_NAMES = {"accelerometer": "ACC", "gyroscope": "GYR"}
_ARDUPILOT_REFERENCE_C, _ARDUPILOT_FACTOR, _ARDUPILOT_IMUS = 35.0, 1e6, 3
_OWN_READINGS = (
    "These hold only if the recording was the sensor's own output, in its own axes: not corrected or rotated by the "
    "autopilot."
)


def px4(export: CorrectionExport) -> dict[str, str]:
    export.require_si("PX4")
    convention = (
        "PX4 parameters, for QGroundControl's Load from file. corrected = (reading - thermal - OFF) * SCALE, where "
        "thermal = X0 + X1 d + X2 d^2 + X3 d^3 and d = clip(T, TMIN, TMAX) - TREF."
    )
    limits = [_OWN_READINGS, *export.diagonal_losses(), *_px4_limits(export)]
    lines = export.heading(convention, limits, covered_channels(export.correction))
    lines += ["# Vehicle-Id Component-Id Name Value Type"]
    for name, value in _px4_parameters(export):
        lines.append(f"1\t1\t{name}\t{_text(value)}\t{_PX4_INTEGER if isinstance(value, int) else _PX4_FLOAT}")
    return {"px4.params": as_file(lines)}


def _px4_limits(export: CorrectionExport) -> Iterator[str]:
    for sensor, (offsets, curves) in _PX4_NAMES.items():
        has_bias, slot = sensor in triads(export.correction), f"CAL_{offsets}{export.instance}"
        if export.curved(sensor):
            yield from export.shared_range(sensor)[2]
            if not export.device_ids:
                yield (
                    f"INCOMPLETE: the curves do nothing until TC_{curves}{export.instance}_ID is the {sensor}'s device "
                    f"id. Copy it from {slot}_ID, or give --device-id."
                )
            if not has_bias:
                yield f"The {sensor}'s constant is not here: load this, reboot, and calibrate it in PX4 again."
        elif has_bias:
            yield f"The {sensor}'s offsets are for TC_{curves}_ENABLE 0; else the constant may be removed twice."
        if has_bias and not export.device_ids:
            yield f"No device id was given: check that {slot}_ID names this {sensor}, or choose another --instance."


def _px4_parameters(export: CorrectionExport) -> _Parameters:
    for index, (sensor, (offsets, curves)) in enumerate(_PX4_NAMES.items()):
        ids = export.device_ids[index : index + 1]
        if triad := triads(export.correction).get(sensor):
            stem = f"CAL_{offsets}{export.instance}"
            yield from ((f"{stem}_ID", device) for device in ids)
            for axis, letter in enumerate("XYZ"):
                yield f"{stem}_{letter}OFF", float(triad.bias[axis])
                if sensor == "accelerometer":
                    yield f"{stem}_{letter}SCALE", float(triad.matrix[axis][axis])
        if export.correction.thermal and export.curved(sensor):
            stem = f"TC_{curves}{export.instance}"
            low, high, _ = export.shared_range(sensor)
            yield f"TC_{curves}_ENABLE", 1
            yield from ((f"{stem}_ID", device) for device in ids)
            for name, value in (("TREF", export.correction.thermal.reference_c), ("TMIN", low), ("TMAX", high)):
                yield f"{stem}_{name}", float(value)
            for axis, coefficients in enumerate(export.polynomials(sensor)):
                yield from ((f"{stem}_X{power}_{axis}", value) for power, value in enumerate([0.0, *coefficients]))


def ardupilot(export: CorrectionExport) -> dict[str, str]:
    export.require_si("ArduPilot")
    if export.instance >= _ARDUPILOT_IMUS:
        raise CannotExportError(
            "ArduPilot's parameters are written for its first three IMUs: give --instance 0, 1 or 2"
        )
    convention = (
        "ArduPilot parameters. corrected = (reading - P(T) + P(CALTEMP) - OFFS) * SCAL, where P = 1e-6 (C1 d + C2 d^2 "
        "+ C3 d^3) and d = clip(T, TMIN, TMAX) - 35."
    )
    limits = [_OWN_READINGS, *export.diagonal_losses()]
    limits.append(
        f"LEFT OUT: device ids, which ArduPilot sets itself. Check that this is its IMU {export.instance + 1}."
    )
    if export.correction.gyroscope:
        limits.append("ArduPilot measures the gyro's offsets again at each start, unless INS_GYR_CAL is 0.")
    if curved := [sensor for sensor in TRIADS if export.curved(sensor)]:
        limits += export.shared_range(*curved)[2]
        limits.append("The curves' parameters appear only once ENABLE is 1: load this file, reboot, and load it again.")
        if not export.correction.accelerometer:
            limits.append("The accelerometer's offsets and CALTEMP stay as ArduPilot measured them, and must be there.")
    lines = export.heading(convention, limits, covered_channels(export.correction))
    parameters = [*_ardupilot_curves(export, curved), *_ardupilot_offsets(export)]
    return {"ardupilot.param": as_file([*lines, *(f"{name},{_text(value)}" for name, value in parameters)])}


def _ardupilot_offsets(export: CorrectionExport) -> _Parameters:
    number, thermal = export.instance + 1, export.correction.thermal
    for sensor, triad in triads(export.correction).items():
        short = _ARDUPILOT_NAMES[sensor]
        stem = f"INS_{short}{number if number > 1 else ''}"
        for axis, letter in enumerate("XYZ"):
            yield f"{stem}OFFS_{letter}", float(triad.bias[axis])
            if sensor == "accelerometer":
                yield f"{stem}SCAL_{letter}", float(triad.matrix[axis][axis])
        if (at_c := thermal.reference_c if thermal and export.curved(sensor) else triad.temperature_c) is not None:
            yield f"INS_{short}{number}_CALTEMP", float(at_c)


def _ardupilot_curves(export: CorrectionExport, curved: list[str]) -> _Parameters:
    if not (export.correction.thermal and curved):
        return
    stem = f"INS_TCAL{export.instance + 1}"
    low, high, _ = export.shared_range(*curved)
    yield from ((f"{stem}_ENABLE", 1), (f"{stem}_TMIN", float(low)), (f"{stem}_TMAX", float(high)))
    ours = Polynomial([_ARDUPILOT_REFERENCE_C - export.correction.thermal.reference_c, 1])  # our d, from theirs
    for sensor, short in _ARDUPILOT_NAMES.items():  # ENABLE is for both, so one without curves gets zeros
        for letter, coefficients in zip("XYZ", export.polynomials(sensor), strict=True):
            shifted = np.pad(Polynomial([0, *coefficients])(ours).coef, (0, MAX_DEGREE))
            for power in range(1, MAX_DEGREE + 1):  # the constant cancels against P(CALTEMP)
                yield f"{stem}_{short}{power}_{letter}", _ARDUPILOT_FACTOR * shifted[power]


def _text(value: float) -> str:
    """A 32-bit float without an exponent, which not every ground station reads."""
    return (
        str(value) if isinstance(value, int) else np.format_float_positional(value + 0.0, 9, fractional=False, trim="0")
    )
