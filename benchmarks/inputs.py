"""What the fault watch costs beside parsing, and whether reading a format takes more memory for a longer file.

python benchmarks/inputs.py watch|memory
"""

import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from firmware_bridge._faults.watch import FaultWatch
from firmware_bridge._samples import CHANNELS, Block, InputOptions
from firmware_bridge._text.decoder import TextDecoder

COUNT = np.array([np.pi / 180 / 131] * 3 + [9.80665 / 16384] * 3)
ROWS, BLOCK_ROWS = 200_000, 25_000
READ = """
import re, sys, firmware_bridge
for block in firmware_bridge.read(sys.argv[1], gyro_unit="rad/s", rate=100): pass
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def at_rest(rows: int, noise: float = 13.0, failing: float = 0.0) -> np.ndarray:
    rng = np.random.default_rng(0)
    counts = np.rint(rng.normal([0, 0, 0, 500, -330, 16384], noise, (rows, 6)))
    counts[rng.random(rows) < failing] = -1
    return np.round(counts * COUNT, 7)


def as_text(values: np.ndarray) -> bytes:
    return (",".join(CHANNELS) + "\n" + ("%.7f," * 5 + "%.7f\n") * len(values) % tuple(values.ravel())).encode()


def nanoseconds(work: Callable[[], object]) -> float:
    """Processor time for each row: the least of five runs."""
    times = []
    for _ in range(5):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return 1e9 * min(times) / ROWS


def watch() -> None:
    text = as_text(at_rest(ROWS))
    parsing = nanoseconds(lambda: TextDecoder(InputOptions(), "imu").decode(text))
    print(f"parsing CSV: {parsing:.0f} ns a row")
    cases = {"healthy": at_rest(ROWS), "a coarse gyro": at_rest(ROWS, 0.5), "30% failed": at_rest(ROWS, failing=0.3)}
    for name, values in cases.items():
        blocks = [Block(CHANNELS, part, 100.0) for part in np.split(values, ROWS // BLOCK_ROWS)]
        cost = nanoseconds(lambda blocks=blocks: FaultWatch(4096, live=False).clean(blocks, final=True))
        print(f"fault watch, {name}: {cost:.0f} ns a row, {cost / parsing:.2f} of parsing")


def write_zip(path: Path, values: np.ndarray) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("imu.csv", as_text(values))


def write_parquet(path: Path, values: np.ndarray) -> None:
    import pyarrow.parquet

    table = pyarrow.table(dict(zip(CHANNELS, values.T, strict=True)))
    pyarrow.parquet.write_table(table, path, row_group_size=len(values), use_dictionary=False)


def write_hdf5(path: Path, values: np.ndarray) -> None:
    import h5py

    with h5py.File(path, "w") as file:
        file["gyro"], file["accel"] = values[:, :3], values[:, 3:]


def write_workbook(path: Path, values: np.ndarray) -> None:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [CHANNELS, *values.tolist()]:
        sheet.append(row)
    book.save(path)


def memory() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "imu")
        for write, rows in ((write_zip, ROWS), (write_parquet, ROWS), (write_hdf5, ROWS), (write_workbook, ROWS // 20)):
            peaks = []
            for length in (rows, 10 * rows):
                write(path, at_rest(length))
                peaks.append(int(subprocess.check_output([sys.executable, "-c", READ, path])) / 1024)
            name = write.__name__.removeprefix("write_")
            print(f"{name}: {peaks[0]:.0f} MB at {rows:,} rows, and {peaks[1] / peaks[0]:.2f} of that at ten times")


if __name__ == "__main__":
    {"watch": watch, "memory": memory}[sys.argv[1]]()
