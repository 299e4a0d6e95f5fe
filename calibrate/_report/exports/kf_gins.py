"""The noise keys of KF-GINS. Units are those of its `loadConfig`, and meanings those of its `GIEngine`."""

import math
from collections.abc import Iterator

from calibrate._report import phrases, units
from calibrate._report.exports.export import Export
from calibrate._report.exports.one_state import misfit_note, one_state_each
from calibrate._report.filter_noise import PLACEHOLDER
from calibrate._report.yaml_text import comment, indented, real, row

_HOUR_S = 3600.0
_DEGREES_AN_HOUR = math.degrees(_HOUR_S)
# For each sensor, the key of its density and of its bias, each with its unit and the factor from SI.
_KEYS = {
    "gyroscope": (("arw", "deg/sqrt(h)", math.degrees(60.0)), ("gbstd", "deg/h", _DEGREES_AN_HOUR)),
    "accelerometer": (("vrw", "m/s/sqrt(h)", 60.0), ("abstd", "mGal", 1e5)),
}
_SCALE_PPM = "1000.0"  # usual for a MEMS sensor; the keys must be there

_CONVENTION = (
    "The IMU noise keys of kf-gins.yaml. Convention: arw and vrw are continuous-time densities; gbstd and abstd are "
    "steady-state standard deviations of Gauss-Markov biases, which KF-GINS drives with 2 std^2 / corrtime; one "
    "corrtime serves all axes. Lists are x, y, z as recorded: reorder them if that is not forward, right, down."
)


def kf_gins(export: Export) -> str:
    models = {sensor: export.noise.models(sensor) for sensor in units.SENSORS}
    states = one_state_each({name: model for axes in models.values() for name, model in axes.items()})
    lines = comment(f"{misfit_note(states)} {export.inflation_note()}")
    for sensor, axes in units.SENSORS.items():
        known = {name: (states[name].noise_density, states[name].state.sigma) for name in models[sensor]}
        if not known:
            lines += comment(f"NOT MEASURED: the {sensor}, in SI units. Replace these placeholders before use.")
        elif absent := [name for name in axes if name not in known]:
            lines += comment(f"Not measured on {phrases.listed(absent)}: the worst axis stands in.")
        for term, (key, label, scale) in enumerate(_KEYS[sensor]):
            values = {name: pair[term] for name, pair in known.items()}
            worst = max(values.values(), default=PLACEHOLDER)
            entries = row(real(values.get(name, worst) * scale) for name in axes)
            lines.append(f"{key}: {entries}  # {'' if known else 'PLACEHOLDER, '}{label}")
    time_s = next((one.state.correlation_time_s for one in states.values()), _HOUR_S)
    lines.append(f"corrtime: {real(time_s / _HOUR_S)}  # h")
    lines += comment("Not measured: a sensor at rest does not show its scale errors. Keep your own if you have them.")
    lines += [f"{key}: {row([_SCALE_PPM] * 3)}  # ppm" for key in ("gsstd", "asstd")]
    rate = f"imudatarate: {max(round(export.rate_hz), 1)}  # Hz, as a whole number"
    return export.yaml(_CONVENTION, [rate, "", "imunoise:", *indented(lines), "", *_initial_bias(export)])


def _initial_bias(export: Export) -> Iterator[str]:
    found = [one for name in export.noise.models("gyroscope") if (one := export.noise.turn_on_bias(name))]
    if len(found) < len(units.SENSORS["gyroscope"]):
        yield from comment(
            "Set initbgstd and initbastd to the turn-on bias, which `edge-ogmm report --pool` finds from several runs. "
            "Without them KF-GINS starts from gbstd and abstd, which may be far smaller."
        )
        return
    yield from comment(
        "The gyro's turn-on bias, with the Earth's rotation (up to 15 deg/h) in it. Set initbastd yourself: at rest an "
        "accelerometer's bias cannot be told from gravity."
    )
    for key, values in zip(("initgyrbias", "initbgstd"), zip(*found, strict=True), strict=True):
        yield f"{key}: {row(real(value * _DEGREES_AN_HOUR) for value in values)}  # deg/h"
