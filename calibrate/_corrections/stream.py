"""The correction of channels that are sampled together, and what it has met."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calibrate._common import numerals
from calibrate._common.errors import UsageError
from calibrate._corrections import kernels
from calibrate._corrections.combining import SLIGHTLY_OUTSIDE_C, UNCHANGING
from calibrate._corrections.correction import MAX_DEGREE, TRIADS, Correction, Reading, triads
from calibrate._corrections.temperatures import TemperatureHistory, readings_of
from edge_ogmm.kernels import Array
from firmware_bridge import Block
from firmware_bridge.inputs import InputFinding

_FEW = 0.01  # of the samples: so few that are poorly corrected get a note, and more a caution
_LONG_RUN = 200  # equal readings: noise of a third of a count, or more, does not give so many in a row
_COARSE_C = 0.45  # steps of half a degree or more


class CorrectedStream:
    """Raises UsageError if the correction cannot apply to such channels."""

    def __init__(self, correction: Correction, channels: tuple[str, ...], in_counts: tuple[str, ...]) -> None:
        self._channels, self._thermal = channels, correction.thermal
        self._matrix, self._bias = np.eye(len(channels)), np.zeros(len(channels))
        self.scaled = self._take_triads(correction, in_counts)
        self.compensated = tuple(name for name in channels if self._thermal and name in self._thermal.channels)
        self._curves = np.zeros(len(self.compensated), kernels.CURVE)
        if self._thermal:
            for index, name in enumerate(self.compensated):
                axis = self._thermal.channels[name]
                _require_unit(name, axis.reading, in_counts)
                powers = (*axis.coefficients, *[0.0] * MAX_DEGREE)[:MAX_DEGREE]
                shape = (*powers, self._thermal.reference_c, *axis.range_c, axis.lag_s)
                self._curves[index] = (channels.index(name), *shape, math.nan, 0, 0)
        self._thermometer = np.array([(math.nan, math.nan, math.nan, math.inf, 0)], kernels.THERMOMETER)
        self._sameness = np.array([(math.nan, 0, 0)] * len(channels), kernels.SAMENESS)
        self.has_thermometer = False
        self._samples = 0

    def _take_triads(self, correction: Correction, in_counts: tuple[str, ...]) -> tuple[str, ...]:
        scaled: list[str] = []
        for sensor, triad in triads(correction).items():
            present = np.array([name in self._channels for name in TRIADS[sensor]])
            names, matrix = [name for name in TRIADS[sensor] if name in self._channels], np.array(triad.matrix, float)
            if matrix[present][:, ~present].any():
                raise UsageError(
                    f"the calibration mixes the {sensor}'s axes, but the input has only {' '.join(names)}: record all "
                    "three, or name them with --columns"
                )
            for name in names:
                _require_unit(name, triad.reading, in_counts)
            columns = [self._channels.index(name) for name in names]
            self._matrix[np.ix_(columns, columns)] = matrix[present][:, present]
            self._bias[columns] = np.array(triad.bias)[present]
            scaled += names
        return tuple(scaled)

    def correct(self, block: Block, history: TemperatureHistory) -> Block:
        values = np.array(block.values, float, order="C")
        self._samples += len(values)
        kernels.count_same(values, self._sameness)
        if self.compensated:
            times_s = np.array(block.times_s, float)
            readings_c = self._readings(block, times_s, history)
            kernels.remove_offsets(values, times_s, readings_c, self._thermometer, self._curves)
        if self.scaled:
            readings, values = values, np.empty_like(values)
            kernels.transform(readings, self._matrix, self._bias, values)
        in_counts = tuple(name for name in block.raw_channels if name not in self.scaled)
        return replace(block, values=values, raw_channels=in_counts)

    def _readings(self, block: Block, times_s: Array, history: TemperatureHistory) -> Array:
        readings = readings_of(block)
        if not self.has_thermometer:
            own = np.flatnonzero(~np.isnan(readings))
            self.has_thermometer = len(own) > 0
            borrowed = slice(own[0] if self.has_thermometer else None)
            readings[borrowed] = history.at(times_s[borrowed])
        return readings

    def findings(self) -> Iterator[InputFinding]:
        yield from self._unchanging()
        if not self.compensated:
            return
        yield from self._outside()
        if unread := int(self._thermometer["unread"][0]):
            yield InputFinding(
                "temperature_missing",
                "caution" if unread > _FEW * self._samples else "note",
                f"{self._counted(unread)} had no recent temperature; the last offset, if any, was held.",
                "Send the temperature with the samples, at least once a minute.",
                self.compensated,
            )
        if _COARSE_C < (step_c := float(self._thermometer["least_step_c"][0])) < math.inf:
            yield InputFinding(
                "coarse_temperature",
                "note",
                f"The temperature moves in steps of {step_c:.2g} °C, and the correction follows them.",
                "Log the temperature with more digits, if the sensor has them.",
                self.compensated,
            )

    def _unchanging(self) -> Iterator[InputFinding]:
        """The noise engine cannot see this for itself: other axes and the offset make such a channel move."""
        most, run = self._sameness["total"] > max(self._samples / 2, _LONG_RUN), self._sameness["run"] > _LONG_RUN
        changed = self.scaled + self.compensated
        if names := tuple(
            name for name, same in zip(self._channels, most | run, strict=True) if same and name in changed
        ):
            yield InputFinding(
                UNCHANGING,
                "caution",
                "The sensor's own readings seldom change, as when it is frozen, coarsely rounded or read too often. "
                "The correction hides that, and its noise cannot be trusted.",
                "Run `edge-ogmm fit` without --calibration to see which.",
                names,
            )

    def _outside(self) -> Iterator[InputFinding]:
        """One finding for all the axes, with the figures of the one that was outside most."""
        if not self._curves["outside"].any():
            return
        worst = self._curves[self._curves["outside"].argmax()]
        count, farthest_c = int(worst["outside"]), float(self._curves["farthest_c"].max())
        yield InputFinding(
            "outside_thermal_range",
            "caution" if count > _FEW * self._samples and farthest_c > SLIGHTLY_OUTSIDE_C else "note",
            f"{self._counted(count)} were up to {farthest_c:.2g} °C outside the calibrated {worst['low_c']:.1f} to "
            f"{worst['high_c']:.1f} °C; the offset at the nearer end was held.",
            "To correct them too, run `edge-ogmm thermal` over a wider range.",
            tuple(name for name, curve in zip(self.compensated, self._curves, strict=True) if curve["outside"]),
        )

    @property
    def samples_outside(self) -> int:
        return int(self._curves["outside"].max(initial=0))

    def _counted(self, count: int) -> str:
        return f"{count:,} samples ({numerals.percent(count / self._samples)})"


def _require_unit(name: str, reading: Reading, in_counts: tuple[str, ...]) -> None:
    flag = "--gyro-unit" if name in TRIADS["gyroscope"] else "--accel-unit"
    if reading == "counts" and name not in in_counts:
        raise UsageError(
            f"the calibration is for raw counts, but {name} is read in SI: give {flag} raw if the input holds counts, "
            "or else calibrate in its unit"
        )
    if reading == "si" and name in in_counts:
        raise UsageError(
            f"the calibration is for SI readings, but {name} is read in raw counts: give {flag} the size of one "
            "count, as when it was made"
        )
