"""A model cut down to white noise and one Gauss-Markov bias, for the tools that have room for no more."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calibrate._common import numerals
from calibrate._noise.result import FilterModel, GaussMarkov
from edge_ogmm.kernels import Array

_TAU_S = np.geomspace(1.0, 1000.0, 19)  # the averaging times that a filter feels when it coasts for up to minutes
_CORRELATION_TIMES_S = np.geomspace(3.6, 36000.0, 33)  # at the longest it is a walk, to 1% of the curve
_LOG_STEP = 0.005  # of the state's variance, in the search for it


@dataclass(frozen=True)
class OneState:
    noise_density: float
    state: GaussMarkov
    misfit: tuple[float, float]  # the least and the most that its Allan deviation is, over the whole model's


def one_state_each(models: Mapping[str, FilterModel]) -> dict[str, OneState]:
    """The states, all with one correlation time, whose Allan curves are nearest to the models' in the logarithm."""
    trials = [{name: _nearest(model, time_s) for name, model in models.items()} for time_s in _CORRELATION_TIMES_S]
    best = min(trials, key=lambda trial: sum(distance for distance, _ in trial.values()))
    return {name: found for name, (_, found) in best.items()}


def misfit_note(states: Mapping[str, OneState]) -> str:
    if not states:
        return ""
    low, high = min(one.misfit[0] for one in states.values()), max(one.misfit[1] for one in states.values())
    span = f"from {numerals.duration(_TAU_S[0])} to {numerals.duration(_TAU_S[-1])}"
    return (
        f"With one bias state, the Allan deviation {span} is {low:.2f} to {high:.2f} times that of filter_model.yaml."
    )


def _nearest(model: FilterModel, correlation_time_s: float) -> tuple[float, OneState]:
    white, shape = model.noise_density**2 / _TAU_S, _gauss_markov_curve(correlation_time_s)
    slow = model.random_walk**2 * _TAU_S / 3
    slow += sum(state.sigma**2 * _gauss_markov_curve(state.correlation_time_s) for state in model.gauss_markov)
    variances = np.zeros(1)
    if slow.all():  # the best lies among those that meet the curve somewhere
        meeting = np.log(slow / shape)
        variances = np.exp(np.arange(meeting.min(), meeting.max() + _LOG_STEP, _LOG_STEP))
    errors = np.log((white + variances[:, None] * shape) / (white + slow)) / 2
    distances = (errors**2).sum(axis=1)
    best = int(distances.argmin())
    state = GaussMarkov(float(variances[best] ** 0.5), float(correlation_time_s))
    misfit = float(np.exp(errors[best].min())), float(np.exp(errors[best].max()))
    return float(distances[best]), OneState(model.noise_density, state, misfit)


def _gauss_markov_curve(correlation_time_s: float) -> Array:
    """The Allan variance at unit sigma."""
    x = _TAU_S / correlation_time_s
    # The closed form cancels to nothing at short times, where the series has five digits.
    return np.where(x < 1e-2, 2 * x / 3 - x**2 / 2, (2 * x + 4 * np.expm1(-x) - np.expm1(-2 * x)) / x**2)
