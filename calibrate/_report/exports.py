"""The noise model in the conventions of calibration and odometry tools.

N is the white-noise density and K the bias random walk, both in continuous time; f is the sample rate. The YAML is
written as text, because the comments are half of its worth, and in ASCII, which every tool's parser reads.
"""

import csv
import io
import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from calibrate._common import numerals
from calibrate._noise.result import NoiseResult
from calibrate._report import phrases, units
from calibrate._report.filter_noise import PLACEHOLDER, FilterValue, Inflation, four_values, single_axis
from calibrate._report.verdict import judge
from calibrate._report.yaml_text import comment, diagonal, real

# In the order of `four_values`.
KALIBR_KEYS = (
    "gyroscope_noise_density",
    "gyroscope_random_walk",
    "accelerometer_noise_density",
    "accelerometer_random_walk",
)
_DENSITY_UNITS = ("rad/s/sqrt(Hz)", "rad/s^2/sqrt(Hz)", "m/s^2/sqrt(Hz)", "m/s^3/sqrt(Hz)")
_CONTINUOUS = "continuous-time densities, as standard deviations, from the worst axis of each sensor."
_OPENCV_HEAD = "%YAML:1.0\n"


class Intrinsics(Protocol):
    """A correction of scale and misalignment, as lines of YAML."""

    def kalibr_lines(self) -> list[str]: ...

    def openvins_lines(self) -> list[str]:
        """`model`, `Tw`, `R_IMUtoGYRO`, `Ta`, `R_IMUtoACC` and `Tg`, not indented."""


@dataclass(frozen=True)
class Export:
    """What an exported file is made from."""

    result: NoiseResult
    title: str
    inflation: Inflation
    rostopic: str
    intrinsics: Intrinsics | None = None

    @property
    def values(self) -> list[FilterValue]:
        return list(four_values(self.result, self.inflation).values())

    @property
    def placeholders(self) -> list[str]:
        """The keys of imu.yaml that hold no measurement."""
        return [key for key, value in zip(KALIBR_KEYS, self.values, strict=True) if value.basis == "placeholder"]

    @property
    def rate_hz(self) -> float:
        # Input that gave no rate gave no noise values either, and the file must still load.
        return float(f"{self.result.rate_hz:.6g}") if self.result.rate_hz > 0 else PLACEHOLDER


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
    return _OPENCV_HEAD + _document(export, convention, ["imu0:", *(line and f"  {line}" for line in lines)])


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
        "setGyroscopeCovariance. integrationCovariance is not a property of the sensor."
    )
    keys = ("gyroscopeCovariance", "biasOmegaCovariance", "accelerometerCovariance", "biasAccCovariance")
    values = four_values(export.result, export.inflation)
    lines = []
    for key, label, ((sensor, quantity), worst) in zip(keys, _DENSITY_UNITS, values.items(), strict=True):
        axes = {
            name: single_axis(name, channel, quantity, export.inflation)
            for name, channel in export.result.channels.items()
            if name in units.SENSORS[sensor]
        }
        origins = [value.origin for value in axes.values() if value]
        if absent := [name for name in units.SENSORS[sensor] if not axes.get(name)]:
            origins.append(f"Not measured on {phrases.listed(absent)}: the worst axis stands in.")
        for origin in [_origin(worst)] if worst.basis == "placeholder" else origins:
            lines += comment(origin)
        variances = [real((axes.get(name) or worst).value ** 2) for name in units.SENSORS[sensor]]
        lines += [*diagonal(key, variances, f"({label})^2"), ""]
    return _document(export, convention, lines)


def allan_csv(export: Export) -> str:
    """One row for each channel and averaging time, in the channel's unit. What is not known is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["channel", "unit", "tau_s", "deviation", "low", "high", "fitted"])
    for name, channel in export.result.channels.items():
        curve = channel.allan
        fitted = curve.fitted or (math.nan,) * len(curve.tau_s)
        for row in zip(curve.tau_s, curve.deviation, curve.low, curve.high, fitted, strict=True):
            writer.writerow([name, channel.unit, *(float(cell) if numerals.known(cell) else "" for cell in row)])
    return text.getvalue()


# The name for --format, the file's name, and its writer.
FORMATS: dict[str, tuple[str, Callable[[Export], str]]] = {
    "kalibr": ("imu.yaml", kalibr),
    "openvins": ("openvins.yaml", openvins),
    "orbslam3": ("orbslam3.yaml", orbslam3),
    "vins": ("vins.yaml", vins),
    "gtsam": ("gtsam.yaml", gtsam),
    "csv": ("allan.csv", allan_csv),
}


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
    result = export.result
    source = f"Written by edge-ogmm from {export.title}: {phrases.recording(result)}. {phrases.regime(result)}"
    verdict = f"{judge(result).headline}. See report.html."
    if export.placeholders:
        verdict = "INCOMPLETE: some values below are placeholders. See report.html."
    return "\n".join([*comment(convention), *comment(source), *comment(verdict), "", *lines]).rstrip() + "\n"


def _rate(export: Export) -> str:
    text = real(export.rate_hz) if "e" in repr(export.rate_hz) else repr(export.rate_hz)
    return f"{text}  # {'Hz' if export.result.rate_hz > 0 else 'PLACEHOLDER, Hz'}"
