"""The numbers and sentences that the terminal and the page share."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from calibrate._common import numerals
from calibrate._corrections.correction import TRIADS, Correction, CorrectionFinding, TriadCorrection
from calibrate._corrections.poses.triad import DEVIATIONS
from calibrate._report import phrases
from firmware_bridge.inputs import GRAVITY

_SI = {"accelerometer": "m/s²", "gyroscope": "rad/s"}
_NOMINAL_DIGITS = 4


@dataclass(frozen=True)
class ErrorMeasure:
    """What a sensor is judged by."""

    batch: str
    what: str
    unit: str
    factor: float  # from SI


MEASURES = {
    "accelerometer": ErrorMeasure("pose", "Size of gravity in a pose", "mg", 1e3 / GRAVITY),
    "gyroscope": ErrorMeasure("turn", "Tilt after a turn", "°", math.degrees(1)),
}


@dataclass(frozen=True)
class ShownElement:
    value: str
    margin: str  # "±0.0003", or "nominal"; empty for what the frame fixes


@dataclass(frozen=True)
class ShownTriad:
    matrix_heading: str
    bias_heading: str
    rows: dict[str, list[ShownElement]]  # by channel: the matrix's row, then the bias


def fitted_sensors(result: Correction) -> list[str]:
    """Those of these poses; another may have come with --calibration."""
    return [sensor for sensor in MEASURES if sensor in result.details["poses"]]


def shown_triad(sensor: str, triad: TriadCorrection) -> ShownTriad:
    power = math.floor(math.log10(max(abs(value) for row in triad.matrix for value in row) * 2))
    rows = {
        channel: [*(_element(v, s, 10.0**power) for v, s in zip(row, stds, strict=True)), _element(bias, bias_std, 1.0)]
        for channel, row, stds, bias, bias_std in zip(
            TRIADS[sensor], triad.matrix, triad.matrix_std, triad.bias, triad.bias_std, strict=True
        )
    }
    in_counts, times = triad.reading == "counts", f"1e{power}" if power else ""
    unit = " ".join(filter(None, [times, f"{_SI[sensor]} a count" if in_counts else ""]))
    return ShownTriad(
        f"matrix, in {unit}" if unit else "matrix", f"bias, {'counts' if in_counts else _SI[sensor]}", rows
    )


def _element(value: float, std: float | None, unit: float) -> ShownElement:
    if not std:
        return ShownElement(f"{round(value / unit, _NOMINAL_DIGITS):g}", "nominal" if std is None else "")
    margin = DEVIATIONS * std / unit
    decimals = max(1 - math.floor(math.log10(margin)), 0)
    return ShownElement(f"{value / unit:.{decimals}f}", f"±{margin:.{decimals}f}")


def subtitle(result: Correction) -> str:
    details = result.details["poses"]
    counts = [
        f"{details[sensor]['used']} of {phrases.counted(len(details[f'{batch}s']), batch)}"
        for sensor in fitted_sensors(result)
        for batch in [MEASURES[sensor].batch]
    ]
    degrees = result.accelerometer and result.accelerometer.temperature_c
    warmth = "" if degrees is None else f", at {degrees:.1f} °C"
    return f"{' and '.join(counts)} used, with gravity {details['gravity']:.6g} m/s²{warmth}"


def error_rows(result: Correction) -> Iterator[tuple[str, ...]]:
    """For each sensor: what is measured; its rms before, after and held out; and J."""
    for sensor in fitted_sensors(result):
        summary, measure = result.details["poses"][sensor], MEASURES[sensor]
        if not summary["used"]:
            continue
        before, after, held_out = (
            numerals.number(None if error is None else error * measure.factor, 2)
            for error in summary["rms_error"].values()
        )
        if 0 < summary["held_out"] < summary["used"]:
            held_out += f" ({summary['held_out']} of {summary['used']})"
        yield f"{measure.what}, {measure.unit}", before, after, held_out, _fit(summary["fit"])


def _fit(fit: Mapping[str, Any]) -> str:
    return numerals.UNKNOWN if fit["p_value"] is None else f"{numerals.number(fit['j'], 2)} / {fit['dof']:.0f}"


def headline(result: Correction) -> tuple[str, str]:
    """A status, and a sentence."""
    statuses = {finding.status for finding in result.findings}
    if statuses & {"caution", "refused"}:
        return "caution", "Calibrated, but read the cautions before you use it"
    if "incomplete" in statuses:
        return "incomplete", "Partly calibrated: the poses do not determine everything"
    sensors = " and ".join(fitted_sensors(result))
    return "good", f"Calibrated: every element of the {sensors} is determined"


def subject(finding: CorrectionFinding) -> str:
    sensor = next((sensor for sensor, channels in TRIADS.items() if channels == finding.channels), None)
    return sensor or " ".join(finding.channels) or finding.status


def input_warnings(result: Correction) -> list[str]:
    """Those that no finding repeats."""
    told = [finding.reason for finding in result.findings]
    warnings = result.details["poses"].get("input", {}).get("warnings", ())
    return [warning for warning in warnings if not any(reason in warning for reason in told)]
