"""How far the level of the noise wanders, as the recursive long-run variance sees it."""

import math

import numpy as np

from edge_ogmm.distributions import chi2_quantile, student_quantile
from edge_ogmm.gmwm._covariance import model_covariance, quadrature
from edge_ogmm.gmwm._curve import Curve
from edge_ogmm.gmwm._fit import Solution

_WEIGHTS = np.array([8.0, 4.0, 2.0, 1.0]) / 15  # of the finest levels: about their shares of what white noise tells
_DOF_A_STRETCH, _FEWEST_DOF = 1.5, 3.0  # the first as for Bartlett's kernel
_SIGNIFICANT = 1e-3
_MARGIN = 1.5  # the estimate of a steady level's scatter is itself biased and skewed


def level_wander(curve: Curve, solution: Solution) -> float:
    """The relative 95% half-width that wander adds to a variance; 0 unless it is significant.

    The covariance of the fit widens a direction only once many stretches have measured it. Slow wander makes for few
    stretches, so here the one direction that is common to all levels is tested, with Student's t.
    """
    fine, dof = len(_WEIGHTS), _DOF_A_STRETCH * curve.stretches
    if dof < _FEWEST_DOF or min(len(curve.scatter), len(curve.variance)) < fine:
        return 0.0
    amplitudes, shapes = solution.amplitudes[:, 0].copy(), solution.shapes[:, 0].copy()
    gaussian = model_covariance(solution.kinds, amplitudes, shapes, curve.instants[:fine], quadrature())
    steady = float(_WEIGHTS @ gaussian @ _WEIGHTS) + curve.kurtosis / curve.samples
    measured = float(_WEIGHTS @ curve.scatter[:fine, :fine] @ _WEIGHTS)
    if not measured > _MARGIN * steady * chi2_quantile(dof, _SIGNIFICANT) / dof:
        return 0.0
    return student_quantile(dof, 0.975) * math.sqrt(measured - steady)
