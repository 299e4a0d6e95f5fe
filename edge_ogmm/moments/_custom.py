"""A user's own moment function or score, with a numerical Jacobian when none is given."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edge_ogmm._numerics.checks import floats
from edge_ogmm.kernels import Array
from edge_ogmm.moments._base import Bounds, Context, Moment, Sample, column_means

Function = Callable[[Array, Any], ArrayLike]

# A central difference is most accurate when it changes g by about the cube root of the rounding error. The step is
# tuned to that, because the size of a parameter says little of the scale on which g bends.
_BEST_CHANGE, _CHANGE_LEEWAY = 1e-5, 100.0
_DIFFERENCE_ERROR = 1e-8  # ten times the rounding error of the smallest change accepted
_MAX_RETUNING, _RETUNINGS = 1e3, 6
_LEAST_STEP, _GREATEST_STEP = 1e-11, 1e-2  # relative to the parameter: above its rounding, and still local


@dataclasses.dataclass(frozen=True, eq=False)
class Custom(Moment):
    """Any moment function. A batch is an array or data frame with a row for each observation, or a tuple of them.

    `function(params, batch)` returns g, (n, q). `start`, (p,), is where the search on the first batch begins.
    `jacobian(params, batch)` returns ∇g, as its mean (q, p) or for each observation (n, q, p).
    """

    function: Function
    start: ArrayLike
    jacobian: Function | None = None

    def __post_init__(self) -> None:
        if not callable(self.function) or not (self.jacobian is None or callable(self.jacobian)):
            raise ValueError("function and jacobian must be functions of (params, batch)")
        start = np.atleast_1d(floats(self.start, "start")).copy()
        if start.ndim != 1 or not start.size:
            raise ValueError(f"start must be a vector with one value for each parameter, not of shape {start.shape}")
        object.__setattr__(self, "start", start)

    def _read(self, batch: Any, context: Context) -> Sample:
        several = isinstance(batch, tuple)
        parts = tuple(_checked(part) for part in (batch if several else [batch]))
        if len(lengths := {len(part) for part in parts}) != 1:
            raise ValueError(f"the arrays of a batch must have the same number of rows, not {sorted(lengths)}")
        return _CustomSample(self, parts if several else parts[0], lengths.pop(), context.bounds)

    def _settings(self) -> None:
        return None


class Score(Custom):
    """Maximum likelihood: `function` returns each observation's score, (n, p), and `jacobian` the Hessian.

    With `OGMM(Score(...), initial=estimate)`, an empty second batch gives Le Cam's one-step estimator.
    """


def _checked(part: Any) -> Any:
    """Arrays and data frames reach the function as they were given; anything else as an array."""
    array = np.atleast_1d(floats(part, "the batch (an array, or a tuple of arrays)"))
    return part if hasattr(part, "columns") or (isinstance(part, np.ndarray) and part.ndim) else array


class _CustomSample(Sample):
    def __init__(self, moment: Custom, data: Any, count: int, bounds: Bounds) -> None:
        self._moment, self._data, self._bounds = moment, data, bounds
        self.count, self.parameters = count, np.size(moment.start)
        self.jacobian_error = 0.0 if moment.jacobian else _DIFFERENCE_ERROR

    def values(self, params: Array) -> Array:
        values = self._call(self._moment.function, params)
        if values.ndim == 1:
            values = values.reshape((1, -1) if self.count == 1 else (-1, 1))
        score = isinstance(self._moment, Score)
        if values.ndim != 2 or len(values) != self.count or (score and values.shape[1] != self.parameters):
            wanted = f"({self.count}, {self.parameters if score else 'q'})"
            raise ValueError(f"the function must return one row for each observation, {wanted}, not {values.shape}")
        return values

    def jacobian(self, params: Array) -> Array:
        if self._moment.jacobian is None:
            with np.errstate(all="ignore"):  # a trial step may overflow g, and is then shortened
                size = np.sqrt(column_means(self.values(params) ** 2))
                return np.column_stack([self._slope(params, k, size) for k in range(self.parameters)])
        jacobian = self._call(self._moment.jacobian, params)
        if jacobian.ndim == 3 and len(jacobian) == self.count:
            jacobian = jacobian.mean(0)
        return jacobian.reshape(-1, 1) if jacobian.ndim < 2 and self.parameters == 1 else jacobian

    def start(self) -> Array:
        return np.array(self._moment.start)

    def _call(self, function: Function, params: Array) -> Array:
        with np.errstate(all="ignore"):  # a search may try a θ where g is undefined; the callers check
            result = np.asarray(function(params.copy(), self._data))
        if result.dtype.kind not in "biuf":
            raise ValueError(f"the function and its Jacobian must return arrays of real numbers, not {result.dtype}")
        return np.array(result, np.float64, order="C")

    def _slope(self, params: Array, k: int, size: Array) -> Array:
        """∂ḡ/∂θ_k by a central difference that stays within the bounds; `size` is each moment's root mean square."""
        magnitude, unit = abs(params[k]), np.arange(self.parameters) == k
        step = _BEST_CHANGE * (magnitude or 1.0)
        for _ in range(_RETUNINGS):
            below, above = (np.clip(params + sign * step * unit, *self._bounds) for sign in (-1, 1))
            difference = self.mean(above) - self.mean(below)
            change = np.max(abs(difference) / np.where(size > 0, size, np.inf))
            if 1 / _CHANGE_LEEWAY < change / _BEST_CHANGE < _CHANGE_LEEWAY:
                break
            excess = np.clip(np.nan_to_num(change / _BEST_CHANGE, nan=np.inf), 1 / _MAX_RETUNING, _MAX_RETUNING)
            tried, step = step, np.clip(step / excess, _LEAST_STEP * magnitude, _GREATEST_STEP * max(magnitude, 1.0))
            if step == tried:
                break
        return difference / (above[k] - below[k])
