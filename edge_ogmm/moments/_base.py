"""What the estimator needs from a moment function. A new one is a Moment, its Sample, and a line in __init__.py."""

import abc
import dataclasses
from typing import Any, ClassVar, NamedTuple

import numpy as np

from edge_ogmm.kernels import Array


class Bounds(NamedTuple):
    """A box for θ. Each side is (p,), or a scalar that holds for every parameter."""

    lower: Array
    upper: Array

    def hold(self, params: Array) -> bool:
        return bool((self.lower <= params).all() and (params <= self.upper).all())


class Context(NamedTuple):
    """What a moment function may know of the stream before a batch."""

    seen: int  # observations absorbed; 0 before the first batch
    carry: Array  # the last Sample.carry: moment objects hold no state, so one can serve many estimators
    adjacent: bool  # whether the batch directly follows the last one absorbed
    bounds: Bounds


class Sample(abc.ABC):
    """One checked batch, on which g can be evaluated at any θ."""

    linear: ClassVar[bool] = False  # g is affine in θ, so one Gauss-Newton step is exact
    separable: bool = False  # g = a(x) − b(θ), so the past needs no linearising and each update can be solved in full
    jacobian_error: float = 0.0  # relative; a dependence between parameters can hide below it
    count: int
    parameters: int
    names: tuple[str, ...] | None = None
    carry: Array = np.empty(0)

    @abc.abstractmethod
    def values(self, params: Array) -> Array:
        """g at each observation, (n, q)."""

    @abc.abstractmethod
    def jacobian(self, params: Array) -> Array:
        """The mean of ∇g, (q, p)."""

    @abc.abstractmethod
    def start(self) -> Array:
        """Where the offline search begins, (p,)."""

    def mean(self, params: Array) -> Array:
        return column_means(self.values(params))

    def first_root(self, params: Array) -> Array:
        """The root of GMM's first-step weights. Inverse deviations make the step independent of each moment's unit."""
        deviation = self.values(params).std(0)
        return np.diag(1 / np.where(deviation > 0, deviation, 1.0))

    def restarts(self, root: Array, offset: Array | float) -> list[Array]:
        """More places from which to minimise |root·(ḡ + offset)|², if it has several local minima."""
        return []

    def ordered(self, params: Array) -> Array:
        """The same model with its interchangeable terms in a standard order."""
        return params

    def domain(self) -> Bounds:
        """Where g is defined. Asked of the first batch only."""
        return Bounds(np.full(self.parameters, -np.inf), np.full(self.parameters, np.inf))


@dataclasses.dataclass(frozen=True, eq=False)
class Moment(abc.ABC):
    """The settings of a moment function."""

    @abc.abstractmethod
    def _read(self, batch: Any, context: Context) -> Sample:
        """Check a batch; raises ValueError."""

    def _settings(self) -> dict[str, Any] | None:
        """The arguments that rebuild this object from a checkpoint, or None if they cannot be stored."""
        return dataclasses.asdict(self)


def column_means(values: Array) -> Array:
    """values.mean(0), several times faster on tall, narrow arrays."""
    return np.ones(len(values)) @ values / len(values)
