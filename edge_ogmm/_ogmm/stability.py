"""Does a new batch agree with the past? The paper's T_F and T_U (its section 3.5)."""

import dataclasses

from edge_ogmm._lrv.weighting import Weighting, inverse_root
from edge_ogmm._numerics.step import quadratic
from edge_ogmm._ogmm.inference import EXACTLY_IDENTIFIED, Statistic, chi_squared, sargan_hansen, unavailable
from edge_ogmm._ogmm.offline import fit_batch
from edge_ogmm._ogmm.solve import finite
from edge_ogmm._ogmm.update import MomentSummary, carried
from edge_ogmm.kernels import Array
from edge_ogmm.moments._base import Bounds, Sample

_MEANINGS = {
    "normal": "neither test rejects",
    "parameter change": "the model still fits, with other parameters",
    "misspecified": "whatever its parameters, the model does not fit this batch (or else the reference)",
    "abnormal": "the batch differs, and without T_U the cause cannot be told",
    "untested": "neither test exists",
}


@dataclasses.dataclass(frozen=True)
class Screening:
    """The tests of one batch: `full` (T_F) sees any departure, `unrestricted` (T_U) only one the model cannot fit."""

    full: Statistic
    unrestricted: Statistic
    alpha: float

    @property
    def verdict(self) -> str:
        """One of "normal", "parameter change", "misspecified", "abnormal" (no T_U) and "untested" (no T_F either)."""
        full, unrestricted = self.full.p_value, self.unrestricted.p_value
        if unrestricted is not None and unrestricted < self.alpha:
            return "misspecified"
        if full is None:
            return "untested"
        if full >= self.alpha:
            return "normal"
        return "abnormal" if unrestricted is None else "parameter change"

    def __str__(self) -> str:
        return f"{self.verdict}: {_MEANINGS[self.verdict]}\n{self.full}\n{self.unrestricted}"


def full_test(past: MomentSummary, sample: Sample, params: Array) -> Statistic:
    """T_F = N U'Σ⁻¹U + n ḡ'Σ⁻¹ḡ, both at `params`, the estimate from the past and the batch together."""
    moments, parameters = past.jacobian.shape
    dof = 2 * moments - parameters
    if not sample.count:
        return unavailable("T_F", dof, "the batch is too short to give an observation of the moments")
    if inverse_root(past.variance) is None:
        return unavailable("T_F", dof, "the variance of the moments is singular so far")
    before = carried(past, sample, params)
    batch = finite(sample.mean(params), "the moment function", params)
    value = quadratic(float(past.count), before, past.root) + quadratic(float(sample.count), batch, past.root)
    return chi_squared("T_F", value, dof)


def unrestricted_test(past: MomentSummary, sample: Sample, weighting: Weighting, bounds: Bounds) -> Statistic:
    """T_U: the Sargan-Hansen statistic of the past, plus that of the batch fitted alone."""
    moments, parameters = past.jacobian.shape
    dof = 2 * (moments - parameters)
    if not dof:
        return unavailable("T_U", dof, EXACTLY_IDENTIFIED)
    try:
        alone, _ = fit_batch(sample, "gmm", weighting, bounds, guess=past.params)
    except ValueError as error:
        return unavailable("T_U", dof, str(error).partition(";")[0])  # the cause, without a first batch's remedy
    return chi_squared("T_U", sargan_hansen(past, bounds) + sargan_hansen(alone, bounds), dof)
