"""A sensor with every kind of error, and the formula of calibration.json written plainly."""

import math
from dataclasses import replace

import numpy as np

from calibrate._corrections.correction import (
    Correction,
    CorrectionFinding,
    OffsetCurve,
    ThermalChannel,
    ThermalCorrection,
    TriadCorrection,
)

CHANNELS = ("gx", "gy", "gz", "ax", "ay", "az")
ERRORS = {"matrix_std": ((1e-4,) * 3,) * 3, "bias_std": (3e-4,) * 3, "temperature_c": 38.0}
ACCEL = TriadCorrection(((1.02, 0.01, -0.02), (0.0, 0.97, 0.015), (0.0, 0.0, 1.01)), (0.2, -0.1, 0.3), **ERRORS)
GYRO = TriadCorrection(((0.98, 0.02, 0.01), (-0.01, 1.03, 0.02), (0.03, -0.02, 1.01)), (0.01, -0.02, 0.03), **ERRORS)
BAND = OffsetCurve((5.0, 25.0, 45.0), (0.0,) * 3, (-1.96e-3, 0.0, -1.96e-3), (1.96e-3, 0.0, 1.96e-3))
CURVES = ThermalCorrection(
    25.0,
    {
        name: ThermalChannel((1e-3 * (k + 1), -2e-5 * k, 4e-7)[: 3 - k % 3], (5.0, 45.0), 20.0 * (k % 4), BAND)
        for k, name in enumerate(CHANNELS)
    },
)
POSES, THERMAL, BOTH = Correction(ACCEL, GYRO), Correction(thermal=CURVES), Correction(ACCEL, GYRO, CURVES)
CAUTION = CorrectionFinding("shaken", "caution", "The poses shook.", "Use a table.", "poses", ("ax", "ay", "az"))


def with_curves(correction, **changes):
    channels = {name: replace(axis, **changes) for name, axis in correction.thermal.channels.items()}
    return replace(correction, thermal=replace(correction.thermal, channels=channels))


def naive(correction, values, temperatures_c, times_s=None):
    """For all six channels, from the stored keys alone. Without times there is no lag."""
    stored, values = correction.to_dict(), np.array(values, float)
    for name, axis in (stored["thermal"] or {"channels": {}})["channels"].items():
        felt = reading = math.nan
        for i, temperature in enumerate(temperatures_c):
            reading = reading if math.isnan(temperature) else temperature
            lags = times_s is not None and axis["lag_s"] and not math.isnan(felt)
            felt = (
                reading + (felt - reading) * math.exp((times_s[i - 1] - times_s[i]) / axis["lag_s"])
                if lags
                else reading
            )
            d = np.clip(felt, *axis["range_c"]) - stored["thermal"]["reference_c"]
            values[i, CHANNELS.index(name)] -= sum(c * d ** (k + 1) for k, c in enumerate(axis["coefficients"]))
    for sensor, columns in (("gyroscope", slice(3)), ("accelerometer", slice(3, 6))):
        if triad := stored[sensor]:
            values[:, columns] = (values[:, columns] - triad["bias"]) @ np.transpose(triad["matrix"])
    return values


def recording(samples=600, rate_hz=2.0, swing_c=15.0, seed=0):
    """Times, readings and temperatures."""
    rng, times_s = np.random.default_rng(seed), np.arange(samples) / rate_hz
    values = rng.normal(0, 0.01, (samples, 6)) + np.array([0, 0, 0, 1, 2, 9.5])
    return times_s, values, np.round(25 + swing_c * np.sin(1 + 6 * times_s / times_s[-1]), 3)


def write_table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.12g", ",", header=header, comments="")
    return path
