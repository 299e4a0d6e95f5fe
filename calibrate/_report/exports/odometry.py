"""The files of calibration and odometry tools, which know only N and K."""

import json
import math
from collections.abc import Iterator, Sequence

from calibrate._report import phrases, units
from calibrate._report.exports.export import KALIBR_KEYS, Export
from calibrate._report.filter_noise import FilterValue
from calibrate._report.yaml_text import comment, diagonal, indented, real

_DENSITY_UNITS = ("rad/s/sqrt(Hz)", "rad/s^2/sqrt(Hz)", "m/s^2/sqrt(Hz)", "m/s^3/sqrt(Hz)")
_CONTINUOUS = "continuous-time densities, as standard deviations, from the worst axis of each sensor."
_INTEGRATION_VARIANCE = 1e-8  # 0.1 mm in a second: negligible, yet it keeps the covariance of one step invertible
_OPENCV_HEAD = "%YAML:1.0\n"


def kalibr(export: Export) -> str:
    convention = f"Kalibr's imu.yaml. Convention: {_CONTINUOUS} Kalibr discretises them itself, with update_rate."
    intrinsics = export.intrinsics.kalibr_lines() if export.intrinsics else []
    return _document(export, convention, [*_kalibr_lines(export), "", *intrinsics])


def openvins(export: Export) -> str:
    convention = (
        f"OpenVINS's kalibr_imu_chain.yaml. Convention: {_CONTINUOUS} OpenVINS discretises them itself, with each "
        "step's dt."
    )
    lines = [*_kalibr_lines(export), ""]
    lines += comment("Not measured: the time offset and the mounting. Keep your own values if you have them.")
    lines += ["time_offset: 0.0", *diagonal("T_i_b", ["1.0"] * 4), ""]
    lines += export.intrinsics.openvins_lines() if export.intrinsics else _ideal_intrinsics()
    return _OPENCV_HEAD + _document(export, convention, ["imu0:", *indented(lines)])


def orbslam3(export: Export) -> str:
    convention = (
        f"The IMU noise keys of an ORB-SLAM3 settings file. Convention: {_CONTINUOUS} ORB-SLAM3 discretises them "
        "once, as N*sqrt(f) and K/sqrt(f), so IMU.Frequency must be the true rate."
    )
    keys = ("IMU.NoiseGyro", "IMU.GyroWalk", "IMU.NoiseAcc", "IMU.AccWalk")
    lines = [*_entries(export, keys, _DENSITY_UNITS)]
    lines += comment(f"Settings older than File.version 1.0 need a whole number here: {round(export.rate_hz)}.")
    lines += [f"IMU.Frequency: {_rate(export)}"]
    return _OPENCV_HEAD + _document(export, convention, lines)


def vins(export: Export) -> str:
    convention = (
        "The IMU noise keys of a VINS-Mono or VINS-Fusion config. Convention: discrete standard deviations, from the "
        f"worst axis of each sensor, valid only at f = {export.rate_hz:g} Hz: *_n = N*sqrt(2f) and *_w = K*sqrt(f), "
        "where N and K are the continuous-time densities in the comments. These factors make VINS's midpoint "
        "integration match the continuous model; they are derived from its source, not from its documentation."
    )
    scales = [math.sqrt(2 * export.rate_hz), math.sqrt(export.rate_hz)] * 2
    labels = ("rad/s", "rad/s^2", "m/s^2", "m/s^3")
    lines = [*_entries(export, ("gyr_n", "gyr_w", "acc_n", "acc_w"), labels, scales)]
    return _OPENCV_HEAD + _document(export, convention, lines)


def gtsam(export: Export) -> str:
    convention = (
        "Covariances for GTSAM's PreintegrationCombinedParams. Convention: continuous-time variances, N^2 and K^2, "
        "with x, y and z on the diagonal. Pass each matrix to the setter of its name, such as "
        "setGyroscopeCovariance. Two more settings default to the identity, which swamps these, and must be set too: "
        "see the end of the file."
    )
    keys = ("gyroscopeCovariance", "biasOmegaCovariance", "accelerometerCovariance", "biasAccCovariance")
    values = export.noise.four_values()
    lines = []
    for key, label, ((sensor, quantity), worst) in zip(keys, _DENSITY_UNITS, values.items(), strict=True):
        axes = {name: export.noise.single_axis(name, quantity) for name in units.SENSORS[sensor]}
        origins = [value.origin for value in axes.values() if value]
        if absent := [name for name in units.SENSORS[sensor] if not axes[name]]:
            origins.append(f"Not measured on {phrases.listed(absent)}: the worst axis stands in.")
        for origin in [_origin(worst)] if worst.basis == "placeholder" else origins:
            lines += comment(origin)
        variances = [real((axes[name] or worst).value ** 2) for name in units.SENSORS[sensor]]
        lines += [*diagonal(key, variances, f"({label})^2"), ""]
    lines += comment(
        "GTSAM 4.2 and older only: pass this to setBiasAccOmegaInit. Its default, the identity, adds about 1 rad and "
        "1 m/s of uncertainty in a second. Put the bias's uncertainty in its prior instead."
    )
    lines += [*diagonal("biasAccOmegaInt", ["0.0"] * 6), ""]
    lines += comment(
        "Not a property of the sensor: the error of integrating velocity to position, which is small at IMU rates. Its "
        "default, the identity, adds 1 m of uncertainty in a second."
    )
    lines += diagonal("integrationCovariance", [real(_INTEGRATION_VARIANCE)] * 3, "m^2/s")
    return _document(export, convention, lines)


def _kalibr_lines(export: Export) -> list[str]:
    lines = [*_entries(export, KALIBR_KEYS, _DENSITY_UNITS)]
    return [*lines, f"rostopic: {json.dumps(export.rostopic)}", f"update_rate: {_rate(export)}"]


def _ideal_intrinsics() -> Iterator[str]:
    yield from comment("Not measured: the rest describes an ideal IMU. `edge-ogmm poses` measures a real one.")
    yield 'model: "kalibr"'
    for key in ("Tw", "R_IMUtoGYRO", "Ta", "R_IMUtoACC"):
        yield from diagonal(key, ["1.0"] * 3)
    yield from diagonal("Tg", ["0.0"] * 3)


def _entries(
    export: Export, keys: Sequence[str], labels: Sequence[str], scales: Sequence[float] = (1.0,) * 4
) -> Iterator[str]:
    for key, label, scale, value in zip(keys, labels, scales, export.values, strict=True):
        yield from comment(_origin(value))
        if value.basis == "placeholder":
            yield f"{key}: {value.value}  # PLACEHOLDER, {label}"
        else:
            yield f"{key}: {real(value.value * scale)}  # {label}"
        yield ""


def _origin(value: FilterValue) -> str:
    if value.basis == "placeholder":
        return f"NOT MEASURED. {value.origin} Replace this placeholder before use."
    return value.origin


def _document(export: Export, convention: str, lines: Sequence[str]) -> str:
    verdicts = " ".join(export.costs.two_term_verdicts())
    limits = comment(f"{verdicts} That is against filter_model.yaml, before any inflation.") if verdicts else []
    return export.yaml(convention, [*limits, *[""] * bool(limits), *lines])


def _rate(export: Export) -> str:
    text = real(export.rate_hz) if "e" in repr(export.rate_hz) else repr(export.rate_hz)
    return f"{text}  # {'Hz' if export.result.rate_hz > 0 else 'PLACEHOLDER, Hz'}"
