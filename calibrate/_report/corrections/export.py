"""What every export of a correction is made from, and the words that they share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibrate._common import numerals
from calibrate._corrections.correction import (
    MAX_DEGREE,
    TRIADS,
    Correction,
    TriadCorrection,
    channels_in_counts,
    triads,
)
from calibrate._report import phrases
from calibrate._report.yaml_text import comment, real

Matrix = NDArray[np.float64]
_DIGITS = 9  # all that a 32-bit float holds


class CannotExportError(ValueError):
    """The target has no place for this correction. The message says why."""


@dataclass(frozen=True)
class CorrectionExport:
    correction: Correction
    title: str
    instance: int = 0  # which of an autopilot's IMUs, from 0
    device_ids: tuple[int, ...] = ()  # PX4's, of the accelerometer and the gyro

    def heading(self, convention: str, limits: Iterable[str], channels: Sequence[str], mark: str = "# ") -> list[str]:
        """Comment lines: the formula, the source, what the target cannot hold, and the cautions about `channels`."""
        texts = [convention, f"Written by edge-ogmm from {self.title}; calibration {self.correction.fingerprint}."]
        texts += [*limits, *self._undetermined(channels)]
        for finding in self.correction.findings:
            if finding.status in ("caution", "refused") and set(finding.channels or channels) & set(channels):
                about = f" ({' '.join(finding.channels)})" if finding.channels else ""
                texts.append(f"CAUTION{about}: {finding.reason} {finding.next_step}")
        return [line for text in texts for line in comment(text, mark)]

    def _undetermined(self, channels: Sequence[str]) -> Iterable[str]:
        for sensor, triad in triads(self.correction).items():
            scales = [triad.matrix_std[axis][axis] for axis in range(3)]
            for what, errors in (("scale", scales), ("bias", triad.bias_std)):
                names = [name for name, error in zip(TRIADS[sensor], errors, strict=True) if error is None]
                if names and names[0] in channels:
                    yield f"Not measured, and so nominal: the {what} of {phrases.listed(names)}."

    def require_si(self, target: str) -> None:
        if channels_in_counts(self.correction):
            raise CannotExportError(
                f"{target} corrects readings in SI, and this calibration is for raw counts: calibrate again with the "
                'size of a count as the unit, such as --gyro-unit "1/131 deg/s"'
            )

    def require_poses(self, *sensors: str) -> dict[str, TriadCorrection]:
        """The triads of those sensors, of which there must be one."""
        if found := {sensor: triad for sensor, triad in triads(self.correction).items() if sensor in sensors}:
            return found
        raise CannotExportError(
            f"it holds the scale of the {' and '.join(sensors)}, which this calibration lacks: run `edge-ogmm poses`"
        )

    def fixed_bias(self, sensor: str) -> tuple[Matrix, list[str]]:
        """For a target that knows no temperature: the bias as the poses measured it, and the note that says so."""
        triad, thermal = triads(self.correction)[sensor], self.correction.thermal
        if not (thermal and self.curved(sensor)):
            return np.array(triad.bias, float), []
        at_c = thermal.reference_c if triad.temperature_c is None else triad.temperature_c
        bias = np.add(triad.bias, [thermal.offset(name, at_c) for name in TRIADS[sensor]])
        return bias, [f"LEFT OUT: the thermal curves, for which there is no place. The bias is that at {at_c:.1f} °C."]

    def curved(self, *sensors: str) -> list[str]:
        """Their channels that have a thermal curve."""
        thermal = self.correction.thermal
        return [name for sensor in sensors for name in TRIADS[sensor] if thermal and name in thermal.channels]

    def polynomials(self, sensor: str) -> Matrix:
        """(axis, power): the coefficients of d, d² and d³, with zeros where there are none."""
        table = np.zeros((3, MAX_DEGREE))
        for name in self.curved(sensor):
            assert self.correction.thermal
            coefficients = self.correction.thermal.channels[name].coefficients
            table[TRIADS[sensor].index(name), : len(coefficients)] = coefficients
        return table

    def shared_range(self, *sensors: str) -> tuple[float, float, list[str]]:
        """For an autopilot: the range over which all their curves were measured, and notes on what it loses."""
        assert self.correction.thermal
        axes = [self.correction.thermal.channels[name] for name in self.curved(*sensors)]
        low, high = max(axis.range_c[0] for axis in axes), min(axis.range_c[1] for axis in axes)
        whose, notes = " and the ".join(sensors), []
        if any(tuple(axis.range_c) != (low, high) for axis in axes):
            notes.append(f"One range must serve all axes of the {whose}: the {low:.1f} to {high:.1f} °C they share.")
        if lag_s := max(axis.lag_s for axis in axes):
            notes.append(
                f"LEFT OUT: the lag of the {whose} behind the thermometer, up to {numerals.duration(lag_s)}. The "
                "correction comes that much early while the temperature changes."
            )
        return low, high, notes

    def diagonal_losses(self) -> Iterable[str]:
        """For an autopilot, which scales each axis of the accelerometer and none of the gyro."""
        for sensor, triad in triads(self.correction).items():
            matrix = np.array(triad.matrix, float)
            lengths = np.linalg.norm(matrix, axis=1)
            if skew := float(np.degrees(np.arccos(np.clip(matrix.diagonal() / lengths, -1, 1))).max()):
                yield f"LEFT OUT: the {sensor}'s misalignment, up to {skew:.2g} deg, for which there is no place."
            if sensor == "gyroscope" and (error := float(np.abs(lengths - 1).max())):
                yield f"LEFT OUT: the gyroscope's scale error, up to {numerals.percent(error)}, which has no place."


def exact(value: float) -> str:
    """As every target reads it, YAML 1.1 and C included."""
    return real(value + 0.0, _DIGITS)


def as_file(lines: Iterable[str]) -> str:
    return "\n".join(lines).rstrip() + "\n"
