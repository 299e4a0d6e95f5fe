"""An IMU sensor in SDF. Each element means what it does to GaussianNoiseModel.cc, in both Gazebos."""

import math
import re
from collections.abc import Iterable, Iterator

from calibrate._report import phrases, units
from calibrate._report.exports.export import Export
from calibrate._report.exports.one_state import OneState, misfit_note, one_state_each
from calibrate._report.yaml_text import comment, indented, real

_ELEMENTS = {"gyroscope": "angular_velocity", "accelerometer": "linear_acceleration"}
_CONVENTION = (
    "An IMU for Gazebo: paste the sensor into a link. Convention: stddev is that of one sample, N*sqrt(f), so it holds "
    "only at this update_rate. Despite its name, dynamic_bias_stddev is the density that drives the bias, "
    "sigma*sqrt(2/T) for a Gauss-Markov term with steady-state sigma and correlation time T. The gyro's constant bias "
    "is in mean, because Gazebo lets bias_mean and bias_stddev decay with T."
)


def gazebo(export: Export) -> str:
    models = {sensor: export.noise.models(sensor) for sensor in units.SENSORS}
    states = {name: one_state_each({name: model})[name] for axes in models.values() for name, model in axes.items()}
    imu = [line for sensor in units.SENSORS for line in _sensor(export, sensor, states)]
    sensor = ["<always_on>true</always_on>", f"<update_rate>{export.rate_hz:g}</update_rate>", *_element("imu", imu)]
    head = _remark([*export.header(_CONVENTION), misfit_note(states), export.inflation_note()])
    return "\n".join([*head, *_element("sensor", sensor, ' name="imu" type="imu"')]) + "\n"


def _sensor(export: Export, sensor: str, states: dict[str, OneState]) -> Iterator[str]:
    axes = units.SENSORS[sensor]
    if not (known := [states[name] for name in axes if name in states]):
        yield from _remark([f"NOT MEASURED: the {sensor}, in SI units. It is simulated without noise."])
        return
    if absent := [name for name in axes if name not in states]:
        yield from _remark([f"Not measured on {phrases.listed(absent)}: the noisiest axis stands in."])
    noisiest, lines = max(known, key=lambda one: one.noise_density), []
    for name in axes:
        values = _noise(states.get(name, noisiest), export.rate_hz) | (_bias(export, name) if name in states else {})
        noise = (f"<{key}>{real(value)}</{key}>" for key, value in values.items())
        lines += _element(name[-1], _element("noise", noise, ' type="gaussian"'))
    yield from _element(_ELEMENTS[sensor], lines)


def _noise(found: OneState, rate_hz: float) -> dict[str, float]:
    time_s = found.state.correlation_time_s
    return {
        "stddev": found.noise_density * math.sqrt(rate_hz),
        "dynamic_bias_stddev": found.state.sigma * math.sqrt(2 / time_s),
        "dynamic_bias_correlation_time": time_s,
    }


def _bias(export: Export, name: str) -> dict[str, float]:
    mean, sigma = export.noise.turn_on_bias(name) or (export.result.channels[name].bias.value, None)
    mean = mean if name in units.SENSORS["gyroscope"] else None  # an accelerometer's is mostly gravity
    return {key: value for key, value in (("mean", mean), ("bias_stddev", sigma)) if value is not None}


def _element(tag: str, lines: Iterable[str], attributes: str = "") -> list[str]:
    return [f"<{tag}{attributes}>", *indented(lines), f"</{tag}>"]


def _remark(paragraphs: Iterable[str]) -> list[str]:
    """XML allows no two hyphens together in a comment, so no text can end it either."""
    return ["<!--", *(re.sub("-(?=-)", "- ", line) for text in paragraphs for line in comment(text, "  ")), "-->"]
