"""A filter's model, raised until it covers one more run."""

import dataclasses

from calibrate._noise.analysis.coasting import coasting_deviation
from calibrate._noise.result import FilterModel, GaussMarkov

_STEP = 1.02  # of the slow terms, in the search for enough
_MOST_STEPS = 250  # a factor of 140, past which a model with hardly any slow term would grow for ever


def scaled_model(model: FilterModel, white: float, slow: float) -> FilterModel:
    states = tuple(GaussMarkov(state.sigma * slow, state.correlation_time_s) for state in model.gauss_markov)
    return FilterModel(model.noise_density * white, model.random_walk * slow, states)


def covering_model(model: FilterModel, noise_density: float, drift: float, horizon_s: float) -> FilterModel:
    """With at least that white noise, and its slow terms raised together until it drifts that far over the horizon."""
    model = dataclasses.replace(model, noise_density=max(model.noise_density, noise_density))
    for _ in range(_MOST_STEPS):
        if coasting_deviation(model, horizon_s) >= drift:
            return model
        model = scaled_model(model, 1.0, _STEP)
    factor = drift / coasting_deviation(model, horizon_s)
    return scaled_model(model, factor, factor)
