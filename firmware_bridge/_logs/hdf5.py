"""HDF5 files, through h5py: MATLAB's version 7.3 and pandas' tables among them. They are read in slices."""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._extras import optional
from firmware_bridge._logs import arrays, limits
from firmware_bridge._logs.matlab import MOST_ELEMENTS
from firmware_bridge._logs.reading import FileReading, library
from firmware_bridge._logs.variables import Contents, Variable, read_variables
from firmware_bridge._samples import InputError, RawBlock

_CACHE_BYTES = 16 * limits.MIB  # for each array: a chunk that does not fit is unpacked again for every slice
_MOST_OBJECTS = 10_000
_NO_SAMPLES = ("char", "logical")  # MATLAB stores them as integers


def read_hdf5(reading: FileReading, from_matlab: bool) -> Iterator[RawBlock]:
    what = "a MATLAB 7.3 file" if from_matlab else "an HDF5 file"
    h5py = optional("h5py", "hdf5", what)
    with library(what):
        file = h5py.File(reading.path, "r", locking=False, rdcc_nbytes=_CACHE_BYTES)
    with file:
        walk = _Walk(h5py, Contents("MATLAB" if from_matlab else "HDF5"), from_matlab)
        with library(what):
            walk.visit("", file)
        # An array may declare any length, and its unwritten part reads as zeros.
        longest = max((variable.length for variable in walk.contents.variables.values()), default=0)
        limits.check_size(8 * longest, os.path.getsize(reading.path), "export the samples as CSV")
        yield from read_variables(reading, walk.contents)


class _Walk:
    """Gathers a file's arrays under names such as "imu.gyro". It follows no link to another file."""

    def __init__(self, h5py: Any, contents: Contents, from_matlab: bool) -> None:
        self.contents = contents
        self._h5py, self._from_matlab = h5py, from_matlab
        self._seen: set[Any] = set()

    def visit(self, name: str, node: Any) -> None:
        if node.id in self._seen:
            return
        self._seen.add(node.id)
        if len(self._seen) > _MOST_OBJECTS:
            raise InputError(f"holds over {_MOST_OBJECTS:,} arrays and groups: save the IMU's in a file of their own")
        for key in node.attrs:
            if (value := _attribute(node, key)).size == 1 and value.dtype.kind in arrays.NUMERIC:
                self.contents.add_number(f"{name}.{key}".lstrip("."), value.item())
        if "MATLAB_object_decode" in node.attrs:
            self.contents.has_tables = True
        elif isinstance(node, self._h5py.Dataset):
            self._dataset(name, node)
        elif isinstance(node, self._h5py.Group) and "block0_items" in node:
            self._frame(name, node)
        elif isinstance(node, self._h5py.Group):
            for key in node:
                if not key.startswith("#") and isinstance(node.get(key, getlink=True), self._h5py.HardLink):
                    self.visit(f"{name}.{key}".lstrip("."), node[key])

    def _dataset(self, name: str, data: Any) -> None:
        if not data.shape and data.dtype.kind in arrays.NUMERIC and data.size:
            self.contents.add_number(name, data[()])
        if not data.shape or data.external or data.is_virtual or "MATLAB_empty" in data.attrs:
            return
        labels = next(filter(None, (_texts(data, key) for key in ("columns", "column_names", "labels"))), [])
        if self._h5py.check_ref_dtype(data.dtype):
            self._elements(name, data)
        elif data.dtype.names and data.ndim == 1:
            for key in data.dtype.names:
                self._field(f"{name}.{key}", data, key)
        elif data.ndim == 2 and len(labels) == data.shape[1] and data.dtype.kind in arrays.NUMERIC:
            self._columns(name, labels, data)
        elif not set(_texts(data, "MATLAB_class")) & set(_NO_SAMPLES):
            unit = _texts(data, "units") or _texts(data, "unit")
            self.contents.add(f"{name} ({unit[0]})" if len(set(unit)) == 1 else name, data, self._from_matlab)

    def _elements(self, name: str, data: Any) -> None:
        """MATLAB stores a cell array, and each field of a struct array, as references."""
        owner, dot, own = name.rpartition(".") if "MATLAB_class" not in data.attrs else (name, "", "")
        for index, reference in enumerate(data[()].ravel() if data.size <= MOST_ELEMENTS else (), 1):
            if reference:
                self.visit(f"{owner}{index}{dot}{own}", data.file[reference])

    def _field(self, name: str, data: Any, key: str) -> None:
        kind = data.dtype[key]
        if kind.base.kind in arrays.NUMERIC and len(kind.shape) <= 1 and len(data) > 1:
            self.contents.variables[name] = Variable(len(data), sum(kind.shape), data.fields(key).__getitem__)

    def _columns(self, name: str, labels: list[str], data: Any) -> None:
        for at, label in enumerate(labels if len(data) else ()):
            self.contents.variables[f"{name}.{label}"] = Variable(len(data), 0, partial(_column, data, at))

    def _frame(self, name: str, group: Any) -> None:
        """pandas keeps the columns of each type in one array, their names in another, and the index in a third."""
        for block in (key.removesuffix("_items") for key in group if key.endswith("_items")):
            if (data := group[f"{block}_values"]).ndim == 2 and data.dtype.kind in arrays.NUMERIC:
                self._columns(name, _decoded(group[f"{block}_items"][()]), data)
        index = group["axis1"]
        if "datetime64" in (kind := "".join(_texts(index, "kind"))):
            self.contents.add(f"{name}.time ({kind.partition('[')[2].rstrip(']') or 'ns'})", index)
        elif label := "".join(_texts(index, "name")).removeprefix("N."):  # which is None, pickled
            self.contents.add(f"{name}.{label}", index)


def _column(data: Any, at: int, rows: slice) -> NDArray[Any]:
    return data[rows, at]


def _attribute(node: Any, key: str) -> NDArray[Any]:
    try:
        return np.asarray(node.attrs.get(key, ()))
    except (OSError, TypeError):  # of a type that h5py does not know
        return np.empty(0)


def _texts(node: Any, key: str) -> list[str]:
    value = _attribute(node, key)
    return _decoded(value) if value.dtype.kind in "OSU" else []


def _decoded(values: NDArray[Any]) -> list[str]:
    return [text.decode(errors="replace") if isinstance(text, bytes) else str(text) for text in values.ravel()]
