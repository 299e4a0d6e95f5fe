"""What `poses` and `thermal` find, and calibration.json holds. Field names are the JSON keys."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibrate._noise.result import Finding, plain
from firmware_bridge.inputs import CHANNELS

FORMAT, VERSION = "edge-ogmm calibration", 1
FORMULA = (
    "corrected = matrix * (reading - offset - bias), in SI. A channel's offset = c1 d + c2 d^2 + c3 d^3, with c its "
    "coefficients and d = clip(T, range_c) - reference_c, where T follows the thermometer with the time constant "
    "lag_s. A part that is absent changes nothing."
)
TRIADS = {"gyroscope": CHANNELS[:3], "accelerometer": CHANNELS[3:]}
MAX_DEGREE = 3  # what PX4 and ArduPilot can hold
COLDEST_C, HOTTEST_C = -273.15, 1000.0  # anything else is no temperature, but such as a thermometer's error code
COMPENSATED_MARK = "(compensated)"  # in the name of the temperature column, when `apply` has removed the offsets

Reading = Literal["si", "counts"]
Origin = Literal["poses", "thermal", "combination"]
_UNKNOWN = (None, None, None)


@dataclass(frozen=True)
class TriadCorrection:
    """corrected = matrix · (reading − offset − bias). A `_std` of None marks an element left at its nominal value."""

    matrix: tuple[tuple[float, ...], ...]  # three rows; SI for each unit of the reading
    bias: tuple[float, ...]  # in the reading's unit; at `reference_c` beside thermal curves, else at `temperature_c`
    matrix_std: tuple[tuple[float | None, ...], ...] = (_UNKNOWN,) * 3
    bias_std: tuple[float | None, ...] = _UNKNOWN
    reading: Reading = "si"
    temperature_c: float | None = None  # the mean over the poses; None without a thermometer


@dataclass(frozen=True)
class OffsetCurve:
    """The offset over the measured range, with its 95% band. It is for showing: the coefficients are applied."""

    temperature_c: tuple[float, ...] = ()
    offset: tuple[float, ...] = ()
    low: tuple[float, ...] = ()
    high: tuple[float, ...] = ()


@dataclass(frozen=True)
class ThermalChannel:
    """One axis's offset against temperature, in the reading's unit."""

    coefficients: tuple[float, ...]  # of d, d² and d³, as far as the degree goes; empty for no dependence
    range_c: tuple[float, float]  # measured; outside it the end value is held
    lag_s: float = 0.0  # the sensor's T obeys lag_s · dT/dt = thermometer − T
    curve: OffsetCurve = OffsetCurve()
    repeatable: bool = True
    reading: Reading = "si"
    details: Mapping[str, Any] = field(default_factory=dict)  # the estimator's own, as JSON-able data

    @property
    def acting(self) -> tuple[Reading, list[float]]:
        """All that bears on a sample."""
        return self.reading, _floats((self.lag_s, *self.range_c, *self.coefficients))


@dataclass(frozen=True)
class ThermalCorrection:
    reference_c: float  # where every offset is zero, so within every channel's range
    channels: Mapping[str, ThermalChannel]

    def offset(self, channel: str, temperature_c: ArrayLike) -> NDArray[np.float64]:
        """At the sensor's own temperature, that is, after the lag. Zero for a channel without a curve."""
        total = np.zeros(np.shape(temperature_c))
        if axis := self.channels.get(channel):
            distance = np.clip(np.asarray(temperature_c, float), *axis.range_c) - self.reference_c
            for coefficient in reversed(axis.coefficients):
                total = (total + coefficient) * distance
        return total


@dataclass(frozen=True)
class CorrectionFinding(Finding):
    """A caution reaches every export, and every result that is computed from corrected samples."""

    origin: Origin  # the finding goes when that estimate is replaced
    channels: tuple[str, ...] = ()  # empty: all of them


@dataclass(frozen=True)
class Correction:
    """From a sensor's own readings to true values in SI. Its attributes are the keys of calibration.json."""

    accelerometer: TriadCorrection | None = None
    gyroscope: TriadCorrection | None = None
    thermal: ThermalCorrection | None = None
    findings: tuple[CorrectionFinding, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)  # each estimator's own, under "poses" or "thermal"

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON: what is unknown or absent is None."""
        parts = {name: plain(getattr(self, name)) for name in Correction.__dataclass_fields__}
        return {"format": FORMAT, "version": VERSION, "formula": FORMULA, **parts}

    @property
    def fingerprint(self) -> str:
        """Equal for corrections that do the same to samples, whatever their errors, findings and details."""
        acting: dict[str, Any] = {
            sensor: [triad.reading, _floats(triad.matrix), _floats(triad.bias)]
            for sensor, triad in triads(self).items()
        }
        if self.thermal:
            acting |= {name: axis.acting for name, axis in self.thermal.channels.items()}
            acting["reference_c"] = _floats(self.thermal.reference_c)
        return hashlib.sha256(json.dumps(acting, sort_keys=True).encode()).hexdigest()[:16]


def triads(correction: Correction) -> dict[str, TriadCorrection]:
    """Those that it has, by the sensor's name."""
    return {sensor: triad for sensor in TRIADS if (triad := getattr(correction, sensor))}


def covered_channels(correction: Correction) -> list[str]:
    """Those that it changes."""
    covered = {name for sensor in triads(correction) for name in TRIADS[sensor]}
    return [
        name for name in CHANNELS if name in covered or (correction.thermal and name in correction.thermal.channels)
    ]


def channels_in_counts(correction: Correction) -> set[str]:
    """Those whose readings must be raw counts."""
    curves = correction.thermal.channels if correction.thermal else {}
    names = {name for sensor, one in triads(correction).items() if one.reading == "counts" for name in TRIADS[sensor]}
    return names | {name for name, axis in curves.items() if axis.reading == "counts"}


def _floats(numbers: ArrayLike) -> Any:
    return (np.asarray(numbers, float) + 0.0).tolist()  # adding zero makes -0.0 and 0.0 alike
