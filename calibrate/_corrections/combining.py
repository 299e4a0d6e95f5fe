"""Several corrections as one.

Each applies to the sensor's own readings, so they never chain: their parts are put side by side. Only the bias is
shared. Poses measure it at their own temperature, and beside thermal curves it is moved to where the offset is zero.
"""

import math
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calibrate._common.errors import UsageError
from calibrate._corrections.correction import (
    COMPENSATED_MARK,
    TRIADS,
    Correction,
    CorrectionFinding,
    Origin,
    ThermalCorrection,
    TriadCorrection,
    triads,
)
from calibrate._corrections.stored import parse_correction, read_correction
from firmware_bridge import Block

CorrectionSource = Correction | Mapping[str, Any] | str | os.PathLike[str]
CorrectionSources = CorrectionSource | Sequence[CorrectionSource] | None

SLIGHTLY_OUTSIDE_C = 1.0  # a thermometer's noise or last digit reaches this far past the measured range
UNCHANGING = "unchanging_readings"  # a finding that bears on noise alone
_COMPENSATED = "compensated_input"
_ROUNDING = 1e-9  # relative: one estimate, whose bias has been moved there and back
_BAND = 1.96  # standard errors in half a band


def load_corrections(sources: CorrectionSources) -> Correction | None:
    """What --calibration names, combined; None for nothing. Raises UsageError."""
    if sources is None:
        return None
    several = sources if isinstance(sources, list | tuple) else [sources]
    return combine([_load(source) for source in several]) if several else None


def paths_among(sources: object) -> list[str]:
    """Of one source or a list of them, those that are files."""
    several = sources if isinstance(sources, list | tuple) else [sources]
    return [os.fspath(source) for source in several if isinstance(source, str | os.PathLike)]


def combine(corrections: Sequence[Correction]) -> Correction:
    """In any order. A part that several of them hold counts once; two different ones for one axis are refused."""
    thermal = _merged_curves([one.thermal for one in corrections if one.thermal])
    sensors: dict[str, TriadCorrection] = {}
    findings: list[CorrectionFinding] = []
    details: dict[str, Any] = {}
    for one in (_beside(correction, thermal) for correction in corrections):
        for sensor, triad in triads(one).items():
            if not _alike(sensors.setdefault(sensor, triad), triad):
                raise UsageError(
                    f"two of the calibrations differ for the {sensor}. Each is complete, and applies to the sensor's "
                    "own readings: give only the better one"
                )
        findings += one.findings
        details = {**one.details, **details}
    unique = tuple(dict.fromkeys(findings))
    return Correction(sensors.get("accelerometer"), sensors.get("gyroscope"), thermal, unique, details)


def with_poses(earlier: Correction | None, found: Correction) -> Correction:
    """The whole correction, after poses were read with the thermal offsets of `earlier` removed."""
    if earlier is None:
        return found
    kept = {sensor: triad for sensor, triad in triads(earlier).items() if not getattr(found, sensor)}
    channels = [name for sensor in kept for name in TRIADS[sensor]]
    findings = [finding for finding in earlier.findings if finding.origin == "thermal"]
    findings += _about(channels, (finding for finding in earlier.findings if finding.origin != "thermal"))
    rest = replace(earlier, **{sensor: kept.get(sensor) for sensor in TRIADS}, findings=tuple(findings))  # type: ignore[arg-type]
    return combine([replace(found, thermal=earlier.thermal), rest])


def with_thermal(earlier: Correction | None, found: Correction) -> Correction:
    """The whole correction, after curves were learnt from the sensor's own readings. They replace earlier ones."""
    if earlier is None:
        return found
    findings = tuple(finding for finding in earlier.findings if finding.origin == "poses")
    return combine([found, _beside(replace(earlier, findings=findings), found.thermal)])


def require_same_units(earlier: Correction | None, block: Block) -> None:
    """Refuses at a sweep's first block what `with_thermal` would refuse at its end."""
    for sensor, triad in triads(earlier or Correction()).items():
        names = set(TRIADS[sensor]) & set(block.channels)
        _require_one_unit(sensor, triad, ("counts" if name in block.raw_channels else "si" for name in names))


def input_findings(description: Mapping[str, Any], origin: Origin) -> tuple[CorrectionFinding, ...]:
    """What an estimate must remember of its input, from `describe()`."""
    findings = [
        CorrectionFinding(one["code"], "caution", one["reason"], one["next_step"], origin, tuple(one["channels"]))
        for one in description.get("findings", ())
        if one["status"] != "note" and one["code"] != UNCHANGING
    ]
    if is_compensated(description):
        reason = "The samples had been compensated for temperature by `edge-ogmm apply`."
        if origin == "poses":
            step = "For the sensor's own readings, combine this with that thermal calibration."
            findings.append(CorrectionFinding(_COMPENSATED, "note", reason, step, origin))
        else:
            step = "These curves are only what it left. Learn from the original recording to get the whole."
            findings.append(CorrectionFinding("residual_curves", "caution", reason, step, origin))
    return tuple(findings)


def is_compensated(description: Mapping[str, Any]) -> bool:
    """Whether the input is a file from which `apply` has removed thermal offsets."""
    return any(COMPENSATED_MARK in (one.get("temperature_column") or "") for one in description.get("streams", ()))


def _load(source: object) -> Correction:
    if isinstance(source, Correction):
        return source
    if isinstance(source, Mapping):
        return parse_correction(source)
    if isinstance(source, str | os.PathLike):
        return read_correction(source)
    raise UsageError(f"a calibration is a Correction or the path of a calibration.json, not a {type(source).__name__}")


def _merged_curves(parts: Sequence[ThermalCorrection]) -> ThermalCorrection | None:
    if not parts:
        return None
    channels = dict(parts[0].channels)
    for part in parts[1:]:
        agree = all(channels.setdefault(name, axis).acting == axis.acting for name, axis in part.channels.items())
        if not agree or part.reference_c != parts[0].reference_c:
            raise UsageError(
                "two of the calibrations have different thermal curves. Give only the better one; to put new curves "
                "in the place of a file's old ones, run `edge-ogmm thermal` with that file as --calibration"
            )
    return ThermalCorrection(parts[0].reference_c, channels)


def _alike(one: TriadCorrection, other: TriadCorrection) -> bool:
    same_bias = np.allclose(one.bias, other.bias, rtol=_ROUNDING, atol=_ROUNDING)
    return same_bias and one.reading == other.reading and np.array_equal(one.matrix, other.matrix)


def _about(channels: Collection[str], findings: Iterable[CorrectionFinding]) -> Iterator[CorrectionFinding]:
    """The findings, as far as they concern these channels."""
    for finding in findings:
        if concerned := tuple(name for name in channels if name in (finding.channels or channels)):
            yield replace(finding, channels=concerned)


def _beside(correction: Correction, thermal: ThermalCorrection | None) -> Correction:
    """With these curves for its own, and each bias moved so that the poses are corrected as before."""
    if thermal is None:
        return correction
    findings = [finding for finding in correction.findings if finding.code != _COMPENSATED]
    before = thermal if len(findings) < len(correction.findings) and not correction.thermal else correction.thermal
    moved = {}
    for sensor, triad in triads(correction).items():
        _require_one_unit(
            sensor, triad, (axis.reading for name, axis in thermal.channels.items() if name in TRIADS[sensor])
        )
        if changed := tuple(name for name in TRIADS[sensor] if _acting(before, name) != _acting(thermal, name)):
            moved[sensor] = _moved(sensor, triad, before, thermal)
            findings += _doubts(sensor, triad.temperature_c, thermal, changed)
    return replace(correction, **moved, thermal=thermal, findings=tuple(findings))  # type: ignore[arg-type]


def _acting(thermal: ThermalCorrection | None, name: str) -> object:
    return (thermal.reference_c, thermal.channels[name].acting) if thermal and name in thermal.channels else None


def _require_one_unit(sensor: str, triad: TriadCorrection, swept: Iterable[str]) -> None:
    if any(reading != triad.reading for reading in swept):
        poses, curves = ("raw counts", "SI") if triad.reading == "counts" else ("SI", "raw counts")
        raise UsageError(
            f"the {sensor}'s poses were read in {poses} and its sweep in {curves}: make both from the "
            "sensor's own recordings, with the same unit flags"
        )


def _moved(
    sensor: str, triad: TriadCorrection, before: ThermalCorrection | None, after: ThermalCorrection
) -> TriadCorrection:
    at_c = after.reference_c if triad.temperature_c is None else triad.temperature_c
    biases, errors = [], []
    for name, bias, error in zip(TRIADS[sensor], triad.bias, triad.bias_std, strict=True):
        (old, old_error), (new, new_error) = _offset(before, name, at_c), _offset(after, name, at_c)
        biases.append(bias if error is None and not bias else bias + old - new)  # a nominal zero measures no offset
        # The old curve's error leaves with it, but the poses' own is never taken for less than nothing.
        errors.append(error and math.sqrt(max(error**2 - old_error**2, 0) + new_error**2))
    return replace(triad, bias=tuple(biases), bias_std=tuple(errors))


def _offset(thermal: ThermalCorrection | None, name: str, at_c: float) -> tuple[float, float]:
    """And its standard error."""
    if thermal is None or name not in thermal.channels:
        return 0.0, 0.0
    curve = thermal.channels[name].curve
    width = np.interp(at_c, curve.temperature_c, np.subtract(curve.high, curve.low)) if curve.offset else 0.0
    return float(thermal.offset(name, at_c)), float(width) / (2 * _BAND)


def _doubts(
    sensor: str, at_c: float | None, thermal: ThermalCorrection, channels: tuple[str, ...]
) -> Iterator[CorrectionFinding]:
    if at_c is None:
        reason = f"The poses had no temperature, so the {sensor}'s bias is taken as that at {thermal.reference_c:g} °C."
        step = "Record the poses with the temperature."
        yield CorrectionFinding("pose_temperature_unknown", "caution", reason, step, "combination", channels)
        return
    ranges = {name: thermal.channels[name].range_c for name in channels if name in thermal.channels}
    if outside := tuple(
        name for name, (low, high) in ranges.items() if max(low - at_c, at_c - high) > SLIGHTLY_OUTSIDE_C
    ):
        reason = f"The {sensor}'s poses were taken at {at_c:.1f} °C, outside the range of its thermal curves."
        step = "Take the poses within that range, or sweep a wider one."
        yield CorrectionFinding("poses_outside_range", "caution", reason, step, "combination", outside)
