"""Checked evaluation of a moment function, and minimisation of its weighted criterion within bounds."""

import numpy as np
from numpy.typing import NDArray

from edge_ogmm._numerics.checks import LARGEST_VALUE, first_unusable
from edge_ogmm._numerics.step import explicit_step, quadratic
from edge_ogmm.kernels import Array
from edge_ogmm.moments._base import Bounds, Sample

Mask = NDArray[np.bool_]

_TOLERANCE = 1e-12  # near rounding, so that the first estimate does not depend on where its search began
_NEAR_BOUND = 1e-8  # the solver only approaches a bound; this near, in deviations of g, it has arrived
_MAX_EVALUATIONS = 200  # reached only in the flat valley of a weakly identified model, where any point fits as well


def evaluate(sample: Sample, params: Array) -> tuple[Array, Array]:
    """The means of g and ∇g over a batch, checked."""
    moment = finite(sample.mean(params), "the moment function", params)
    jacobian = finite(sample.jacobian(params), "the Jacobian", params)
    if jacobian.shape != (wanted := (len(moment), len(params))):
        raise ValueError(f"the Jacobian must have shape (moments, parameters) = {wanted}, not {jacobian.shape}")
    return moment, jacobian


def finite(array: Array, name: str, params: Array) -> Array:
    if first_unusable(array.ravel()) >= 0:
        raise ValueError(
            f"{name} is not finite (or exceeds {LARGEST_VALUE:g}) at the parameters {params}; "
            "check the batch, or keep the parameters where it is defined with lower= and upper="
        )
    return array


def free_step(moment: Array, jacobian: Array, root: Array, jacobian_error: float = 0.0) -> Array:
    """−(V'WV)⁻¹V'WU."""
    step, rank = explicit_step(moment, jacobian, root)
    if jacobian_error and rank == len(step):
        white = root @ jacobian
        rank = int(np.linalg.matrix_rank(white / np.linalg.norm(white, axis=0), tol=jacobian_error))
    if rank < len(step):
        raise ValueError(
            f"the Jacobian is singular (rank {rank} for {len(step)} parameters), so the moments do not identify them "
            "all; drop a redundant parameter, start nearer the solution, or use a larger first batch"
        )
    return step


def bounded_step(params: Array, moment: Array, jacobian: Array, root: Array, bounds: Bounds) -> Array:
    """The θ within the bounds that minimises the linearised criterion. Clipping would miss it: parameters interact."""
    target = params + free_step(moment, jacobian, root)
    if bounds.hold(target):
        return target
    from scipy.optimize import lsq_linear

    white, residual = root @ jacobian, root @ moment
    size = np.linalg.norm(residual) or 1.0
    unit = size / np.linalg.norm(white, axis=0)  # the solver's tolerances are absolute
    box = ((bounds.lower - params) / unit, (bounds.upper - params) / unit)
    solution = lsq_linear(white * unit / size, -residual / size, box, method="bvls")
    return _snapped(params + unit * solution.x, solution.active_mask < 0, solution.active_mask > 0, bounds)


def minimise(sample: Sample, starts: list[Array], root: Array, bounds: Bounds, offset: Array | float = 0.0) -> Array:
    """argmin |root·(ḡ(θ) + offset)|² within the bounds, searching from `starts` and from the sample's own restarts."""
    if sample.linear:
        moment, jacobian = evaluate(sample, starts[0])
        return bounded_step(starts[0], moment + offset, jacobian, root, bounds)
    starts = [np.clip(start, *bounds) for start in (*sample.restarts(root, offset), *starts)]
    solutions = [_descend(sample, start, root, bounds, offset) for start in starts]
    best = min(solutions, key=lambda params: quadratic(1.0, sample.mean(params) + offset, root))
    return ordered if bounds.hold(ordered := sample.ordered(best)) else best


def _descend(sample: Sample, start: Array, root: Array, bounds: Bounds, offset: Array | float) -> Array:
    from scipy.optimize import least_squares

    # The solver has absolute thresholds, so each parameter is measured by its effect on the criterion.
    lengths = np.linalg.norm(root @ evaluate(sample, start)[1], axis=0)
    unit = np.minimum(1 / np.where(lengths > 0, lengths, 1.0), bounds.upper - bounds.lower)

    def params(x: Array) -> Array:
        return np.clip(unit * x, *bounds)

    low, high = bounds.lower / unit, bounds.upper / unit
    solution = least_squares(
        lambda x: root @ (sample.mean(params(x)) + offset),
        start / unit,
        lambda x: root @ finite(sample.jacobian(params(x)), "the Jacobian", params(x)) * unit,
        bounds=(low, high),
        x_scale="jac",
        ftol=_TOLERANCE,
        xtol=_TOLERANCE,
        gtol=_TOLERANCE,
        max_nfev=_MAX_EVALUATIONS,
    )
    return _snapped(params(solution.x), solution.x - low < _NEAR_BOUND, high - solution.x < _NEAR_BOUND, bounds)


def _snapped(params: Array, at_lower: Mask, at_upper: Mask, bounds: Bounds) -> Array:
    """Put parameters that a solver holds at a bound exactly on it."""
    return np.select([at_lower, at_upper], list(bounds), np.clip(params, *bounds))
