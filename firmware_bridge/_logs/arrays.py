"""NumPy's .npy files, and the way from any arrays to raw blocks."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from firmware_bridge._columns import assign
from firmware_bridge._columns.assign import Columns
from firmware_bridge._columns.names import sensor_of_file
from firmware_bridge._logs.reading import FileReading, cut_short, library
from firmware_bridge._logs.source import ByteSource
from firmware_bridge._samples import InputError, RawBlock

BLOCK_BYTES = 1 << 21
_BLOCK_ROWS = 1 << 15
MOST_COLUMNS = 1024
FEW_ROWS = 16  # an array with no more rows than this, and many more columns, has its samples along the columns
NUMERIC = "iuf"

Table = Sequence[NDArray[Any]]  # its columns


def read_npy(reading: FileReading, source: ByteSource) -> Iterator[RawBlock]:
    with library("a .npy file"):
        version = npy.read_magic(source)
        read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(source)
    shape = tuple(size for size in shape if size != 1) or (1,)
    kinds = [dtype[name].base.kind for name in dtype.names] if dtype.names else [dtype.kind]
    if dtype.hasobject or not set(kinds) & set(NUMERIC) or len(shape) > (1 if dtype.names else 2):
        raise InputError(f"holds {dtype} in shape {shape}: save real numbers, with one row for each sample")
    if len(shape) == 2 and lies_on_its_side(shape):
        shape, fortran = shape[::-1], not fortran
    if math.prod(shape[1:]) > MOST_COLUMNS:
        raise InputError(f"has {shape[1]} columns: save one row for each sample")
    tables = (_by_column if fortran and len(shape) == 2 else _by_row)(source, shape, dtype)
    columns, done = None, 0
    for names, table in tables:
        columns = columns or choose_columns(reading, names, table).changed(format="npy")
        done += len(table[0])
        reading.share = done / shape[0]
        yield raw_block(columns, table)
    if done < shape[0]:
        reading.report(cut_short(f"The file is cut short: it holds {done} of its {shape[0]} rows."))


def lies_on_its_side(shape: Sequence[int]) -> bool:
    return shape[0] <= FEW_ROWS and shape[1] > 2 * FEW_ROWS


def _by_row(source: ByteSource, shape: tuple[int, ...], dtype: np.dtype) -> Iterator[tuple[list[str] | None, Table]]:
    row_bytes = dtype.itemsize * math.prod(shape[1:])
    left = shape[0] if row_bytes else 0
    while left and (
        count := len(data := source.read(min(left, BLOCK_BYTES // row_bytes + 1) * row_bytes)) // row_bytes
    ):
        left -= count
        array = np.frombuffer(data, dtype, count * math.prod(shape[1:]))
        if dtype.names:
            yield flatten({name: array[name] for name in dtype.names if dtype[name].base.kind in NUMERIC})
        else:
            yield None, list(array.reshape(count, -1).T)


def _by_column(source: ByteSource, shape: tuple[int, ...], dtype: np.dtype) -> Iterator[tuple[None, Table]]:
    if not source.is_plain_file:
        raise InputError("this array is stored column by column, so it must be a plain file: unpack or save it first")
    rows, width = shape
    start = source.position
    if os.path.getsize(source.path) < start + rows * width * dtype.itemsize:
        raise InputError("the file is cut short, and its last columns are missing: copy it again")
    for row in range(0, rows, _BLOCK_ROWS):
        offsets = (start + (column * rows + row) * dtype.itemsize for column in range(width))
        yield None, [np.fromfile(source.path, dtype, min(_BLOCK_ROWS, rows - row), offset=at) for at in offsets]


def flatten(arrays: Mapping[str, NDArray[Any]]) -> tuple[list[str], Table]:
    """The names and columns of arrays of equal length. Three columns are x, y and z."""
    columns = {}
    for name, array in arrays.items():
        if array.ndim == 1:
            columns[name] = array
        elif array.ndim == 2:
            labels = "xyz" if array.shape[1] == 3 else [f"column{at + 1:02}" for at in range(array.shape[1])]
            columns |= {f"{name} {label}": column for label, column in zip(labels, array.T, strict=True)}
    return list(columns), list(columns.values())


def choose_columns(reading: FileReading, names: list[str] | None, table: Table) -> Columns:
    sensor = assign.default_sensor(reading.options, sensor_of_file(reading.name))
    first_rows = np.column_stack([column[:FEW_ROWS] for column in table]).astype(float)
    return assign.choose(names, first_rows, reading.options, sensor)


def raw_block(columns: Columns, table: Table) -> RawBlock:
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
