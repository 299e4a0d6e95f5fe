"""The whole correction as a C header, for the firmware."""

import re
from collections.abc import Iterable

import numpy as np

from calibrate._corrections.correction import TRIADS, ThermalChannel, channels_in_counts, covered_channels, triads
from calibrate._report.corrections.export import CorrectionExport, as_file, exact

_SI = {"gyroscope": "rad/s", "accelerometer": "m/s^2"}
_SMALLEST = float(np.finfo(np.float32).tiny)
_FLAT = ThermalChannel((), (-1e3, 1e3))

_TYPES = """
#ifndef IMU_CALIBRATION_H
#define IMU_CALIBRATION_H

#include <math.h>

typedef struct {
    float matrix[3][3], bias[3];
    float reference_c, coefficients[3][3], low_c[3], high_c[3], lag_s[3]; // for each axis; of d, d^2 and d^3
} imu_calibration;

// One for each sensor, set to zero before its first sample.
typedef struct {
    int started;
    float thermometer_c, behind_c[3]; // the lag is kept as a difference, whose small steps a float can hold
} imu_calibration_state;
"""

_FUNCTION = """
// Corrects one sample; `corrected` may be `reading`. step_s is the time since the last sample. A temperature of NAN
// stands for the last one. Returns 1 if the temperature is outside the measured range, where the end value is held.
static inline int imu_calibration_apply(const imu_calibration *sensor, imu_calibration_state *state,
                                        const float reading[3], float temperature_c, float step_s, float corrected[3])
{
    float centred[3], change_c = 0.0f;
    int outside = 0;
    if (!isnan(temperature_c)) {
        change_c = state->started ? temperature_c - state->thermometer_c : 0.0f;
        state->thermometer_c = temperature_c;
        state->started = 1;
    }
    for (int i = 0; i < 3; i++) {
        centred[i] = reading[i] - sensor->bias[i];
        if (!state->started)
            continue;
        if (sensor->lag_s[i] > 0.0f) {
            const float x = step_s / sensor->lag_s[i], behind_c = state->behind_c[i] + change_c;
            state->behind_c[i] = behind_c - behind_c * (x < 0.01f ? x - 0.5f * x * x : 1.0f - expf(-x));
        }
        const float felt_c = state->thermometer_c - state->behind_c[i], *c = sensor->coefficients[i];
        const float low_c = sensor->low_c[i], high_c = sensor->high_c[i];
        const float d = (felt_c < low_c ? low_c : felt_c > high_c ? high_c : felt_c) - sensor->reference_c;
        outside |= felt_c < low_c || felt_c > high_c;
        centred[i] -= d * (c[0] + d * (c[1] + d * c[2]));
    }
    for (int i = 0; i < 3; i++) {
        const float *row = sensor->matrix[i];
        corrected[i] = row[0] * centred[0] + row[1] * centred[1] + row[2] * centred[2];
    }
    return outside;
}

#endif
"""


def c_header(export: CorrectionExport) -> dict[str, str]:
    convention = (
        "An IMU's calibration, for C99 and C++. corrected = matrix (reading - offset(temperature) - bias). For each "
        "sample call imu_calibration_apply with &imu_calibration_gyroscope or &imu_calibration_accelerometer."
    )
    heading = export.heading(convention, [], covered_channels(export.correction), "// ")
    # A backslash, also as the trigraph ??/, would join the next line to the comment.
    lines = [*(re.sub(r"\?(?=\?)|\\", "_", line) for line in heading), _TYPES]
    lines.append(f'#define IMU_CALIBRATION_FINGERPRINT "{export.correction.fingerprint}"')
    for sensor in TRIADS:
        lines += ["", *_constants(export, sensor)]
    return {"imu_calibration.h": as_file([*lines, _FUNCTION])}


def _constants(export: CorrectionExport, sensor: str) -> list[str]:
    triad, thermal = triads(export.correction).get(sensor), export.correction.thermal
    axes = [thermal.channels.get(name, _FLAT) if thermal else _FLAT for name in TRIADS[sensor]]
    reading = "raw counts" if channels_in_counts(export.correction) & set(TRIADS[sensor]) else _SI[sensor]
    remark = f"From {reading} to {_SI[sensor]}." if triad else f"In {reading}. Its scale and bias were not measured."
    members = [
        _rows(triad.matrix if triad else np.eye(3)),
        _floats(triad.bias if triad else np.zeros(3)),
        _float(thermal.reference_c if thermal else 0.0),
        _rows(export.polynomials(sensor)),
        *(_floats(axis.range_c[end] for axis in axes) for end in (0, 1)),
        _floats(axis.lag_s for axis in axes),
    ]
    opening = f"static const imu_calibration imu_calibration_{sensor} = {{"
    return [f"// {remark}", opening, *(f"    {member}," for member in members), "};"]


def _rows(rows: Iterable[Iterable[float]]) -> str:
    return "{" + ",\n     ".join(map(_floats, rows)) + "}"


def _floats(values: Iterable[float]) -> str:
    return "{" + ", ".join(map(_float, values)) + "}"


def _float(value: float) -> str:
    return exact(value if abs(value) >= _SMALLEST else 0.0) + "f"  # compilers warn of what a float cannot hold
