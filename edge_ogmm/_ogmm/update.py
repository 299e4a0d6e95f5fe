"""Algorithm 1 of the paper, in the telescoped form of its Proposition 1."""

import dataclasses
from typing import Any, Self

import numpy as np

from edge_ogmm._numerics.step import advance, pool, quadratic
from edge_ogmm._ogmm.solve import bounded_step, evaluate, minimise
from edge_ogmm.codec import shaped
from edge_ogmm.kernels import Array
from edge_ogmm.moments._base import Bounds, Sample

# The paper's stopping rule for the implicit update.
_MAX_NEWTON_STEPS, _NEWTON_TOLERANCE = 50, 1e-6


@dataclasses.dataclass(frozen=True, eq=False)
class MomentSummary:
    """All that is kept of the data."""

    count: int  # N
    params: Array  # θ, (p,)
    moment: Array  # U' = U + Vθ, the mean of g at θ, (q,)
    jacobian: Array  # V, (q, p)
    variance: Array  # Σ, (q, q)
    root: Array  # of the next step's weights, Σ⁻¹
    used_root: Array  # of the weights that gave θ
    efficient: bool  # False for a first estimate that does not minimise the efficient criterion

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        q, p = shaped(state["jacobian"], None, None).shape
        shapes = {"params": (p,), "moment": (q,), "jacobian": (q, p)}
        shapes |= dict.fromkeys(("variance", "root", "used_root"), (q, q))
        arrays = {name: shaped(state[name], *shape) for name, shape in shapes.items()}
        if not (int(state["count"]) > q >= p > 0 and all(np.isfinite(array).all() for array in arrays.values())):
            raise ValueError("the summary statistics are impossible")
        return cls(count=int(state["count"]), efficient=bool(state["efficient"]), **arrays)


def next_params(past: MomentSummary, sample: Sample, bounds: Bounds, implicit: bool) -> Array:
    """θ_b: one Gauss-Newton step from θ_{b−1}, or for the implicit update as many as the stopping rule asks."""
    if sample.separable:
        return minimise(sample, [past.params], past.root, bounds, _separated_offset(past, sample))
    params = past.params
    for _ in range(_MAX_NEWTON_STEPS if implicit else 1):
        moment, jacobian = pooled(past, sample, params)
        previous, params = params, bounded_step(params, moment, jacobian, past.root, bounds)
        if quadratic(1.0, jacobian @ (params - previous), past.root) < _NEWTON_TOLERANCE:
            break
    return params


def pooled(past: MomentSummary, sample: Sample, params: Array) -> tuple[Array, Array]:
    """U' and V at `params`, over the past and the batch together."""
    if sample.separable:
        moment, jacobian = evaluate(sample, params)
        return moment + _separated_offset(past, sample), jacobian
    if not sample.count:
        return carried(past, sample, params), past.jacobian
    moment, jacobian = evaluate(sample, params)
    if jacobian.shape != past.jacobian.shape:
        raise ValueError(
            f"this batch gives {len(moment)} moments and the first gave {len(past.moment)}; "
            "keep the same columns throughout"
        )
    share = sample.count / (past.count + sample.count)
    return pool(carried(past, sample, params), moment, share), pool(past.jacobian, jacobian, share)


def carried(past: MomentSummary, sample: Sample, params: Array) -> Array:
    """The past's mean of g at `params`, without its data: to first order, or exactly if g is separable."""
    if sample.separable:
        return past.moment + sample.mean(params) - sample.mean(past.params)
    return advance(past.moment, past.jacobian, params - past.params)


def _separated_offset(past: MomentSummary, sample: Sample) -> Array:
    """The mean of a separable g over all the data, less its mean over the batch. It is the same at every θ."""
    return (past.moment - sample.mean(past.params)) * past.count / (past.count + sample.count)
