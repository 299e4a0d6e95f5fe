"""Offline estimation on one batch: the initial estimate, and the unrestricted estimate of T_U."""

import numpy as np

from edge_ogmm._lrv.recursion import LongRunVariance
from edge_ogmm._lrv.weighting import Weighting, efficient_root
from edge_ogmm._numerics.step import quadratic
from edge_ogmm._ogmm.solve import evaluate, finite, free_step, minimise
from edge_ogmm._ogmm.update import MomentSummary
from edge_ogmm.kernels import Array
from edge_ogmm.moments._base import Bounds, Sample

_UNSOLVED = 1.0  # n·g'Σ⁻¹g that a root of q = p equations cannot have: a standard error away from zero


def fit_batch(
    sample: Sample, initial: str | Array, weighting: Weighting, bounds: Bounds, guess: Array | None = None
) -> tuple[MomentSummary, LongRunVariance]:
    """Summarise a batch at θ₁: two-step GMM ("gmm"), its first step alone ("2sls"), or the parameters given.

    `guess` is a second place from which to search.
    """
    _require_rows(sample, sample.parameters)
    params = np.clip(sample.start(), *bounds) if isinstance(initial, str) else initial
    moments = len(evaluate(sample, params)[0])
    if moments < sample.parameters:
        raise ValueError(f"{moments} moments cannot identify {len(params)} parameters; add moments or instruments")
    _require_rows(sample, moments)
    if not isinstance(initial, str):
        return _summarise(sample, params, weighting, None, efficient=False)
    root = sample.first_root(params)
    params = minimise(sample, [params] if guess is None else [params, guess], root, bounds)
    summary, variance = _summarise(sample, params, weighting, root, efficient=False)
    if initial == "gmm":
        params = minimise(sample, [params], summary.root, bounds)
        summary, variance = _summarise(sample, params, weighting, summary.root, efficient=True)
    if moments == sample.parameters and not sample.linear:
        _require_root(summary, sample, bounds)
    return summary, variance


def _summarise(
    sample: Sample, params: Array, weighting: Weighting, used_root: Array | None, efficient: bool
) -> tuple[MomentSummary, LongRunVariance]:
    moment, jacobian = evaluate(sample, params)
    lrv = weighting.begin(finite(sample.values(params), "the moment function", params))
    variance = lrv.value
    root = efficient_root(variance, jacobian)
    used_root = root if used_root is None else used_root
    return MomentSummary(sample.count, params, moment, jacobian, variance, root, used_root, efficient), lrv


def _require_rows(sample: Sample, moments: int) -> None:
    if sample.count <= moments:
        raise ValueError(
            f"the batch is too small to be fitted alone: it has {sample.count} observations and needs more than "
            f"{moments}; join batches until the first has many times that"
        )


def _require_root(summary: MomentSummary, sample: Sample, bounds: Bounds) -> None:
    # A singular Jacobian is the better explanation, so it is looked for first.
    free_step(summary.moment, summary.jacobian, summary.root, sample.jacobian_error)
    inside = (bounds.lower < summary.params).all() and (summary.params < bounds.upper).all()
    if inside and quadratic(float(summary.count), summary.moment, summary.root) > _UNSOLVED:
        raise ValueError(
            f"the search ended at {summary.params} without solving the moment equations; try another start, "
            "and check the Jacobian if you gave one"
        )
