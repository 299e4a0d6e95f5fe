"""The curves in words and figures, which the terminal and the page share."""

from collections.abc import Mapping
from dataclasses import dataclass

from calibrate._common import numerals
from calibrate._corrections.correction import TRIADS, Correction, ThermalChannel
from calibrate._report import phrases, units

KEY = (
    "The slope is the mean over the range. Drift is the rms of the slow changes, with each degree counted once; "
    "explained is the share of its variance that the curve removes. Hysteresis is the rms gap left between warming and "
    "cooling."
)
_SHAPES = ("flat", "line", "parabola", "cubic")
_SI = {"gyroscope": "rad/s", "accelerometer": "m/s^2"}


@dataclass(frozen=True)
class ShownCurve:
    """Its figures are in the sensor's `shown_unit`."""

    axis: ThermalChannel
    shape: str
    slope: str
    interval: str
    lag: str
    before: str
    after: str
    explained: str
    hysteresis: str
    status: str
    standing: str


@dataclass(frozen=True)
class ShownSensor:
    name: str
    shown_unit: str  # as in datasheets
    scale: float  # from the reading's unit to that
    curves: Mapping[str, ShownCurve]


def sensors(correction: Correction) -> list[ShownSensor]:
    shown, channels = [], _channels(correction)
    for sensor, names in TRIADS.items():
        if axes := {name: channels[name] for name in names if name in channels}:
            counts = any(axis.reading == "counts" for axis in axes.values())
            unit = units.unit_of("raw" if counts else _SI[sensor], "bias")
            curves = {name: _shown(axis, unit.scale) for name, axis in axes.items()}
            shown.append(ShownSensor(sensor, unit.datasheet or unit.si, unit.scale, curves))
    return shown


def verdict(correction: Correction) -> tuple[str, str]:
    """A status and a headline."""
    channels = _channels(correction)
    good = [name for name, axis in channels.items() if axis.repeatable]
    status = "caution" if any(finding.status != "note" for finding in correction.findings) else "good"
    if good:
        return status, f"Temperature explains the drift of {phrases.listed(good)}"
    if any(axis.coefficients for axis in channels.values()):
        return "caution", "No axis follows temperature closely enough to repeat"
    return status, "No axis shows a dependence on temperature"


def recording(correction: Correction) -> str:
    """What the curves rest on, and where they hold."""
    assert correction.thermal
    axes = correction.thermal.channels.values()
    seconds, steps = (max(axis.details[key] for axis in axes) for key in ("duration_s", "steps"))
    low, high = min(axis.range_c[0] for axis in axes), max(axis.range_c[1] for axis in axes)
    text = (
        f"{numerals.duration(seconds)} at rest from {low:.1f} to {high:.1f} °C. Offsets are zero at "
        f"{correction.thermal.reference_c:.4g} °C, and hold their end values outside that range."
    )
    if cut := correction.details.get("thermal", {}).get("samples_cut"):
        text += f" Left out {phrases.counted(cut, 'sample')} as shaken, clipped or not finite."
    if steps:
        text += f" Steps, tilts or pauses after which the bias has a new constant: {steps}."
    return text


def warnings(correction: Correction) -> list[str]:
    return list(correction.details.get("thermal", {}).get("warnings", ()))


def _channels(correction: Correction) -> Mapping[str, ThermalChannel]:
    return correction.thermal.channels if correction.thermal else {}


def _shown(axis: ThermalChannel, scale: float) -> ShownCurve:
    def figure(value: float | None, digits: int = 2) -> str:
        return numerals.number(value and value * scale, digits)

    details, slope = axis.details, axis.details["slope"]
    status, standing = ("good", "repeats") if axis.repeatable else ("caution", "does not repeat")
    return ShownCurve(
        axis=axis,
        shape=_SHAPES[len(axis.coefficients)],
        slope=figure(slope["value"], 3),
        interval=f"± {figure(max(slope['high'] - slope['value'], slope['value'] - slope['low']))}",
        lag=f"{axis.lag_s:.0f} s" if axis.lag_s else numerals.UNKNOWN,
        before=figure(details["drift_before"]),
        after=figure(details["drift_after"]),
        explained=f"{min(details['explained'], 0.999):.1%}",
        hysteresis=figure(details["hysteresis"]),
        status=status if axis.coefficients else "note",
        standing=standing if axis.coefficients else "no dependence",
    )
