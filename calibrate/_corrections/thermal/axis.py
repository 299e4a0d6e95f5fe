"""All that is known of one axis's curve, in memory that does not grow: an OGMM, and a few sums beside it."""

import math
from typing import Any, Self

import numpy as np

from calibrate._corrections.correction import MAX_DEGREE
from calibrate._corrections.thermal.lag import LAGS_S
from calibrate._corrections.thermal.regression import AxisRegression, powers
from calibrate._corrections.thermal.series import RowSeries
from calibrate._corrections.thermal.tally import DriftTally
from edge_ogmm import OGMM, codec
from edge_ogmm.kernels import Array
from edge_ogmm.moments import InstrumentalVariables

# In χ², for each degree. Any dependence must be worth two standard errors, and a further term Akaike's price.
_PRICES = (0.0, 4.0, 6.0, 8.0)


def simplest(cubic: Array, factor: Array) -> Array:
    """The polynomial whose terms are worth their price. Each degree is fitted to the cubic by minimum distance."""
    root = np.linalg.inv(factor)
    fits = [np.linalg.lstsq(root[:, :degree], root @ cubic, rcond=None)[0] for degree in range(MAX_DEGREE + 1)]
    return min(fits, key=lambda fit: np.sum((root @ cubic - root[:, : len(fit)] @ fit) ** 2) + _PRICES[len(fit)])


class AxisEvidence:
    """The parameters are those of `powers` about `centre_c`. Each series brings its own constants and noise."""

    def __init__(self, centre_c: float) -> None:
        self.centre_c, self.range_c = centre_c, (math.inf, -math.inf)
        self.deviances = np.zeros(len(LAGS_S))
        self.tally = DriftTally()
        self.seconds, self.samples, self.steps = 0.0, 0, 0
        # With φ = 2 the long-run variance keeps no rows.
        self._estimator = OGMM(InstrumentalVariables(), memory=2)
        self._products = np.zeros((MAX_DEGREE, 2 * MAX_DEGREE))  # Z'X beside Z'Z

    def add(self, series: RowSeries, axis: int, regression: AxisRegression) -> None:
        """Raises ValueError if a first series does not determine a cubic."""
        _, x, z = regression.batch
        self._estimator.update(regression.batch)
        self._products += z.T @ np.column_stack([x, z])
        self.deviances = regression.deviances
        felt, params = series.felt(regression.lag_s), simplest(*self.estimate())
        self.tally.add(series, series.values[:, axis], felt, powers(felt, self.centre_c)[:, : len(params)] @ params)
        self.range_c = min(self.range_c[0], float(felt.min())), max(self.range_c[1], float(felt.max()))
        self.seconds += len(series) * series.spacing_s
        self.samples += int(series.samples.sum())
        self.steps += int(series.fresh[1:].sum())

    def estimate(self) -> tuple[Array, Array]:
        """The cubic, and F with F F' its covariance: in each direction, the larger of two estimates of that.

        The long-run variance sees what the model of the noise has missed. That model knows of the slowest wander, which
        the fit has taken out of the residuals that the long-run variance reads.
        """
        result = self._estimator.result()
        cross, own = np.hsplit(self._products, 2)
        modelled = np.linalg.solve(cross, np.linalg.cholesky(own))
        ratios, directions = np.linalg.eigh(np.linalg.solve(modelled, np.linalg.solve(modelled, result.cov).T))
        return result.params, modelled @ directions * np.sqrt(np.maximum(ratios, 1.0))

    def state(self) -> dict[str, Any]:
        return {
            "centre_c": self.centre_c,
            "range_c": self.range_c,
            "deviances": self.deviances,
            "tally": self.tally.state(),
            "seconds": self.seconds,
            "samples": self.samples,
            "steps": self.steps,
            "estimator": self._estimator.checkpoint(),
            "products": self._products,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        self = cls(float(state["centre_c"]))
        low, high = map(float, state["range_c"])
        self.range_c, self.seconds = (low, high), float(state["seconds"])
        self.samples, self.steps = int(state["samples"]), int(state["steps"])
        self.deviances = codec.shaped(state["deviances"], len(LAGS_S)).copy()
        self._products[:] = codec.shaped(state["products"], *self._products.shape)
        self.tally.load(state["tally"])
        self._estimator = OGMM.restore(state["estimator"])
        codec.shaped(self._estimator.params, MAX_DEGREE)
        if not np.isfinite([self.centre_c, low, high, self.seconds, *self.deviances, *self._products.flat]).all():
            raise ValueError("a curve's sums are not finite")
        self.estimate()  # raises if they determine none
        return self
