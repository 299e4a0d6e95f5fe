"""What correcting costs: `apply` beside reading alone and beside pandas, and its memory at two lengths.

python -m benchmarks.corrections [ROWS]
"""

import sys
import tempfile
import time
import tracemalloc
from collections import deque
from pathlib import Path

import numpy as np
import pandas as pd

import calibrate
import firmware_bridge

NAMES = ["gx", "gy", "gz", "ax", "ay", "az"]
MATRIX, BIAS = np.eye(3) + np.triu(np.full((3, 3), 0.01)), [0.01, 0.02, 0.03]
TRIAD = {"matrix": MATRIX.tolist(), "bias": BIAS}
CURVE = {"coefficients": [1e-3, 1e-5, 1e-7], "range_c": [0, 50], "lag_s": 30}
CORRECTION = {
    "accelerometer": TRIAD,
    "gyroscope": TRIAD,
    "thermal": {"reference_c": 25, "channels": dict.fromkeys(NAMES, CURVE)},
}
UNITS = {"gyro_unit": "rad/s", "accel_unit": "m/s^2"}


def record(folder, rows):
    """One file with everything, and the same as a file for each sensor."""
    table = pd.DataFrame(np.random.default_rng(0).normal([0, 0, 0, 0, 0, 9.8], 0.01, (rows, 6)), columns=NAMES)
    table.insert(0, "t", np.arange(rows) / 100)
    table["temp"] = np.linspace(10, 40, rows)
    files = {"imu.csv": list(table), "gyro.csv": ["t", *NAMES[:3]], "accel.csv": ["t", *NAMES[3:], "temp"]}
    for name, columns in files.items():
        table[columns].round(6).to_csv(folder / name, index=False)
    return [folder / name for name in files]


def with_pandas(path, out):
    """The script that a user would write, which leaves out the lag."""
    table = pd.read_csv(path)
    offsets = np.polyval([*CURVE["coefficients"][::-1], 0], table["temp"].clip(0, 50).to_numpy() - 25)
    for names in (NAMES[:3], NAMES[3:]):
        table[names] = (table[names].to_numpy() - offsets[:, None] - BIAS) @ MATRIX.T
    table.to_csv(out, index=False, float_format="%.10g")


def cpu_s(job):
    start = time.process_time()
    job()
    return time.process_time() - start


def peak_mib(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def main(rows=1_000_000):
    with tempfile.TemporaryDirectory() as name:
        out = Path(name, "out.csv")

        def apply(source):
            return lambda: calibrate.apply(source, CORRECTION, out=out, **UNITS)

        for length in (rows // 4, rows):
            whole, *apart = record(Path(name), length)
            apply(whole)()  # loads the kernels
            peaks = peak_mib(apply(whole)), peak_mib(apply(apart))
            print(f"{length:,} rows: peak allocation {peaks[0]:.0f} MiB, or {peaks[1]:.0f} MiB from two files")
        times = {
            "read": cpu_s(lambda: deque(firmware_bridge.read(whole, **UNITS), 0)),
            "read and correct": cpu_s(lambda: deque(calibrate.read_corrected(whole, CORRECTION, **UNITS), 0)),
            "apply": cpu_s(apply(whole)),
            "apply, two files": cpu_s(apply(apart)),
            "pandas": cpu_s(lambda: with_pandas(whole, out)),
        }
    for label, seconds in times.items():
        print(f"{label:18}{seconds:6.2f} s of CPU, {seconds / times['apply']:5.2f} times apply")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
