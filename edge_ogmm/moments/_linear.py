"""Linear regression, with and without instruments."""

import dataclasses
from typing import Any

import numpy as np

from edge_ogmm._lrv.weighting import inverse_root
from edge_ogmm._numerics.checks import floats
from edge_ogmm.kernels import Array
from edge_ogmm.moments._base import Context, Moment, Sample


@dataclasses.dataclass(frozen=True)
class LeastSquares(Moment):
    """g = x (y − x'θ), which gives ordinary least squares exactly. A batch is (y, X): (n,) and (n, p).

    No intercept is added: give X a column of ones.
    """

    def _read(self, batch: Any, context: Context) -> Sample:
        y, x = read_regression(batch, "X")
        return _LinearSample(y, x, x, column_names(batch[1]))


@dataclasses.dataclass(frozen=True)
class InstrumentalVariables(Moment):
    """g = z (y − x'θ). A batch is (y, X, Z): (n,), (n, p) and (n, q), with q ≥ p.

    Z holds all the instruments, so exogenous columns of X appear in both.
    """

    def _read(self, batch: Any, context: Context) -> Sample:
        y, x, z = read_regression(batch, "X", "Z")
        return _LinearSample(y, x, z, column_names(batch[1]))


class _LinearSample(Sample):
    linear = True

    def __init__(self, y: Array, x: Array, z: Array, names: tuple[str, ...] | None) -> None:
        self._y, self._x, self._z = y, x, z
        self.count, self.parameters = x.shape
        self.names = names
        self._jacobian = z.T @ x / -max(self.count, 1)

    def values(self, params: Array) -> Array:
        return self._z * (self._y - self._x @ params)[:, None]

    def mean(self, params: Array) -> Array:
        return (self._y - self._x @ params) @ self._z / self.count

    def jacobian(self, params: Array) -> Array:
        return self._jacobian

    def start(self) -> Array:
        return np.zeros(self.parameters)

    def first_root(self, params: Array) -> Array:
        """W = (Z'Z/n)⁻¹, which makes the first step two-stage least squares."""
        return design_root(self._z, "X" if self._z is self._x else "Z")


def design_root(design: Array, name: str) -> Array:
    root = inverse_root(design.T @ design / len(design))
    if root is None:
        raise ValueError(
            f"the Jacobian is singular: the columns of {name} are linearly dependent in this batch; "
            "drop the redundant column, centre any with a huge offset, or use a larger batch in which all vary"
        )
    return root


def read_regression(batch: Any, *names: str) -> list[Array]:
    """y as (n,) and each named matrix as (n, k). A vector is one column, or one row if y is a single value."""
    if not isinstance(batch, tuple | list) or len(batch) != 1 + len(names):
        raise ValueError(f"a batch for this moment function is the tuple (y, {', '.join(names)})")
    y = floats(batch[0], "y")
    if y.shape[1:] not in ((), (1,)):
        raise ValueError(f"y must have shape (n,), not {y.shape}")
    arrays = [y.reshape(-1)]
    for name, given in zip(names, batch[1:], strict=True):
        matrix = floats(given, name)
        if matrix.ndim < 2:
            matrix = matrix.reshape((1, -1) if y.size == 1 else (-1, 1))
        if matrix.ndim != 2 or len(matrix) != y.size or matrix.shape[1] == 0:
            raise ValueError(f"{name} must have shape ({y.size}, columns), one row for each y, not {np.shape(given)}")
        arrays.append(matrix)
    return arrays


def column_names(table: Any) -> tuple[str, ...] | None:
    """The column names of a data frame."""
    return tuple(map(str, table.columns)) if hasattr(table, "columns") else None
