"""NumPy and MATLAB files."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from firmware_bridge._columns import assign
from firmware_bridge._columns.assign import Columns
from firmware_bridge._columns.names import read_name, sensor_of_file
from firmware_bridge._logs.reading import FileReading, cut_short, library
from firmware_bridge._logs.source import ByteSource
from firmware_bridge._samples import InputError, RawBlock

_BLOCK_BYTES = 1 << 21
_BLOCK_ROWS = 1 << 15
_MOST_COLUMNS = 1024
_FEW_ROWS = 16  # an array with no more rows than this, and many more columns, has its samples along the columns
_NUMERIC = "iuf"
_RATE_NAMES = ("fs", "rate", "ratehz", "samplerate", "samplingrate", "samplefreq", "samplingfrequency")

Table = Sequence[NDArray[Any]]  # its columns


def read_npy(reading: FileReading, source: ByteSource) -> Iterator[RawBlock]:
    with library("a .npy file"):
        version = npy.read_magic(source)
        read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(source)
    shape = tuple(size for size in shape if size != 1) or (1,)
    kinds = [dtype[name].base.kind for name in dtype.names] if dtype.names else [dtype.kind]
    if dtype.hasobject or not set(kinds) & set(_NUMERIC) or len(shape) > (1 if dtype.names else 2):
        raise InputError(f"holds {dtype} in shape {shape}: save real numbers, with one row for each sample")
    if len(shape) == 2 and _lies_on_its_side(shape):
        shape, fortran = shape[::-1], not fortran
    if math.prod(shape[1:]) > _MOST_COLUMNS:
        raise InputError(f"has {shape[1]} columns: save one row for each sample")
    tables = (_by_column if fortran and len(shape) == 2 else _by_row)(source, shape, dtype)
    columns, done = None, 0
    for names, table in tables:
        columns = columns or _choose(reading, names, table).changed(format="npy")
        done += len(table[0])
        reading.share = done / shape[0]
        yield _block(columns, table)
    if done < shape[0]:
        reading.report(cut_short(f"The file is cut short: it holds {done} of its {shape[0]} rows."))


def _lies_on_its_side(shape: Sequence[int]) -> bool:
    return shape[0] <= _FEW_ROWS and shape[1] > 2 * _FEW_ROWS


def _by_row(source: ByteSource, shape: tuple[int, ...], dtype: np.dtype) -> Iterator[tuple[list[str] | None, Table]]:
    row_bytes = dtype.itemsize * math.prod(shape[1:])
    left = shape[0] if row_bytes else 0
    while left and (
        count := len(data := source.read(min(left, _BLOCK_BYTES // row_bytes + 1) * row_bytes)) // row_bytes
    ):
        left -= count
        array = np.frombuffer(data, dtype, count * math.prod(shape[1:]))
        if dtype.names:
            yield _flatten({name: array[name] for name in dtype.names if dtype[name].base.kind in _NUMERIC})
        else:
            yield None, list(array.reshape(count, -1).T)


def _by_column(source: ByteSource, shape: tuple[int, ...], dtype: np.dtype) -> Iterator[tuple[None, Table]]:
    if source.compressed or not source.is_file:
        raise InputError("this array is stored column by column, so it must be a plain file: unpack or save it first")
    rows, width = shape
    start = source.position
    if os.path.getsize(source.path) < start + rows * width * dtype.itemsize:
        raise InputError("the file is cut short, and its last columns are missing: copy it again")
    for row in range(0, rows, _BLOCK_ROWS):
        offsets = (start + (column * rows + row) * dtype.itemsize for column in range(width))
        yield None, [np.fromfile(source.path, dtype, min(_BLOCK_ROWS, rows - row), offset=at) for at in offsets]


def read_npz(reading: FileReading) -> Iterator[RawBlock]:
    with library("a .npz file"), np.load(reading.path) as archive:
        variables = {name: archive[name] for name in archive.files}
    return _read_variables(reading, variables, "npz")


def read_mat(reading: FileReading) -> Iterator[RawBlock]:
    from scipy.io import loadmat

    with library("a MATLAB file"):
        variables = loadmat(reading.path, simplify_cells=True, appendmat=False)
    return _read_variables(reading, variables, "MATLAB")


def _read_variables(reading: FileReading, variables: Mapping[str, Any], format: str) -> Iterator[RawBlock]:
    """Variables of equal length form a table. Sensors whose lengths differ become streams of their own."""
    by_length: dict[int, dict[str, NDArray[Any]]] = defaultdict(dict)
    rate_hz = None
    for name, array in _numeric(variables):
        if array.size == 1 and name.split(".")[-1].lower().replace("_", "") in _RATE_NAMES and array.item() > 0:
            rate_hz = float(array.item())
        elif array.ndim in (1, 2) and array.size > 1:
            array = array.T if array.ndim == 2 and _lies_on_its_side(array.shape) else array
            if array[0].size <= _MOST_COLUMNS and (reading.options.topic or "") in name:
                by_length[len(array)][name] = array
    if not by_length:
        raise InputError("holds no array of samples" + (" with --topic in its name" if reading.options.topic else ""))
    groups = [by_length[length] for length in sorted(by_length, reverse=True)]
    named = [group for group in groups if len(group[next(iter(group))]) > _FEW_ROWS and _names_a_sensor(group)]
    if reading.options.columns and sum(array.ndim == 2 for array in groups[0].values()) > 1:
        raise InputError(
            f"--columns could mean any of {', '.join(groups[0])}: choose one with --topic, or leave --columns out"
        )
    taken: set[str] = set()
    for group in named if named and not reading.options.columns else groups[:1]:
        names, table = _flatten(group)
        columns = _choose(reading, names, table).changed(format=format, rate_hz=rate_hz)
        if taken & set(columns.layout.channels):
            raise InputError(f"holds the same sensor twice, once in {', '.join(group)}: choose with --topic")
        if taken and "t" not in columns.index:
            raise InputError(
                f"{', '.join(group)} has another length than the other sensor, and no time of its own: "
                "read one at a time with --topic and --rate"
            )
        taken |= set(columns.layout.channels)
        for row in range(0, len(table[0]), _BLOCK_ROWS):
            reading.share = row / len(table[0])
            yield _block(columns, [column[row : row + _BLOCK_ROWS] for column in table])


def _numeric(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _numeric(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in _NUMERIC:
            yield prefix + name, np.squeeze(value)


def _names_a_sensor(arrays: Mapping[str, NDArray[Any]]) -> bool:
    return any(read_name(name).kind in ("gyro", "accel") for name in _flatten(arrays)[0])


def _flatten(arrays: Mapping[str, NDArray[Any]]) -> tuple[list[str], Table]:
    """The names and columns of arrays of equal length. Three columns are x, y and z."""
    columns = {}
    for name, array in arrays.items():
        if array.ndim == 1:
            columns[name] = array
        elif array.ndim == 2:
            labels = "xyz" if array.shape[1] == 3 else [f"column{at + 1:02}" for at in range(array.shape[1])]
            columns |= {f"{name} {label}": column for label, column in zip(labels, array.T, strict=True)}
    return list(columns), list(columns.values())


def _choose(reading: FileReading, names: list[str] | None, table: Table) -> Columns:
    sensor = assign.default_sensor(reading.options, sensor_of_file(Path(reading.path).stem))
    first_rows = np.column_stack([column[:_FEW_ROWS] for column in table]).astype(float)
    return assign.choose(names, first_rows, reading.options, sensor)


def _block(columns: Columns, table: Table) -> RawBlock:
    values = np.empty((len(table[0]), len(columns.index)))
    ticks = np.zeros(0, np.int64)
    for slot, (role, at) in enumerate(columns.index.items()):
        values[:, slot] = table[at]
        if role == "t" and table[at].dtype.kind != "f":  # integers may have more digits than a float
            ticks, values[:, slot] = table[at].astype(np.int64), 0
        elif role == "t":
            ticks = assign.whole_part(values[:, slot])
            values[:, slot] = np.where(np.isfinite(values[:, slot]), values[:, slot] - ticks, np.nan)
    return columns.block(values, ticks)
