"""MATLAB files up to version 7, through SciPy."""

import os
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from firmware_bridge._logs import limits
from firmware_bridge._logs.reading import FileReading, library
from firmware_bridge._logs.variables import Contents, read_variables
from firmware_bridge._samples import RawBlock

_HEADER_BYTES, _COMPRESSED = 128, 15
_OBJECTS = "__function_workspace__"  # the bytes of all tables and other objects, which SciPy gives as one array
MOST_ELEMENTS = 64  # of a struct array or a cell array that has an IMU in each


def read_mat(reading: FileReading) -> Iterator[RawBlock]:
    from scipy.io import loadmat

    with library("a MATLAB file"), warnings.catch_warnings(action="ignore"):  # of objects, which all have one name
        remedy = "save it with -v7.3, which is streamed"
        limits.check_size(_unpacked_bytes(reading.path), os.path.getsize(reading.path), remedy, limits.IN_MEMORY_BYTES)
        loaded = loadmat(reading.path, simplify_cells=True, appendmat=False)
    contents = Contents("MATLAB", has_tables=_OBJECTS in loaded)
    for name, value in loaded.items():
        if not name.startswith("__"):
            _gather(contents, name, value)
    return read_variables(reading, contents)


def _unpacked_bytes(path: str) -> int:
    """Each variable begins with its type and size, and a compressed one holds the same again."""
    total = 0
    with open(path, "rb") as file:
        tag = struct.Struct("<2I" if file.read(_HEADER_BYTES).endswith(b"IM") else ">2I")
        while len(head := file.read(tag.size)) == tag.size:
            (kind, size), start = tag.unpack(head), file.tell()
            inner = (
                zlib.decompressobj().decompress(file.read(min(size, 1024)), tag.size) if kind == _COMPRESSED else head
            )
            total += tag.unpack(inner)[1]
            file.seek(start + size)
    return total


def _gather(contents: Contents, name: str, value: Any) -> None:
    if isinstance(value, Mapping):
        for key, inner in value.items():
            _gather(contents, f"{name}.{key}", inner)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1):
        for index, inner in enumerate(value if len(value) <= MOST_ELEMENTS else (), 1):
            _gather(contents, f"{name}{index}", inner)
    elif isinstance(value, np.ndarray | int | float):
        contents.add(name, np.asarray(value))
