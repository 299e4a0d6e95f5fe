"""What a noise model costs a Kalman filter that loses its aiding."""

import math

import numpy as np

from calibrate._noise.result import FilterModel
from edge_ogmm.kernels import Array

_GRID = np.linspace(0.0, 1.0, 257) ** 2  # of the horizon: dense at the start, where fast states act
_SLOWEST_DECAY = 1e-12  # a second; it stands in for the walk's zero
_LEAST_DENSITY = 1e-9  # of the other terms; the factorisation needs some white noise


def coasting_deviation(model: FilterModel, horizon_s: float, integrations: int = 1) -> float:
    """The deviation of the error, integrated so many times, `horizon_s` after a steady-state filter's last aiding.

    The spectrum N² + Σ q/(ω² + a²) is N² |H|², with H(s) = Π(s + z)/Π(s + a) = 1 + Σ r/(s + a). What the past cannot
    predict is then white noise through H, so the variance is N² ∫ g², where g is H's impulse response integrated.
    """
    drives = {_SLOWEST_DECAY: model.random_walk**2}
    for state in model.gauss_markov:
        decay = 1 / state.correlation_time_s
        drives[decay] = drives.get(decay, 0.0) + 2 * decay * state.sigma**2
    decays, loadings = np.array(list(drives)), np.sqrt(list(drives.values()))
    density = max(model.noise_density, _LEAST_DENSITY * float(loadings.max()))
    if not density:
        return 0.0
    loadings /= density
    zeros = np.linalg.svd(np.vstack([loadings, np.diag(decays)]), compute_uv=False)  # squaring would lose small ones
    residues = (zeros - decays[:, None]).prod(axis=1) / (decays - decays[:, None] + np.eye(len(decays))).prod(axis=1)
    times_s = horizon_s * _GRID
    response = 1 - (residues / decays) @ np.expm1(-decays[:, None] * times_s)
    for _ in range(integrations - 1):
        response = np.concatenate([[0.0], np.cumsum(_trapezoids(response, times_s))])
    return density * math.sqrt(_trapezoids(response**2, times_s).sum())


def _trapezoids(values: Array, times_s: Array) -> Array:
    return (values[1:] + values[:-1]) / 2 * (times_s[1:] - times_s[:-1])
