"""The result of pooling. Field names are the JSON keys."""

from collections.abc import Mapping
from dataclasses import dataclass

from calibrate._noise.result import Estimate, FilterModel, NoiseResult


@dataclass(frozen=True)
class PooledEstimate(Estimate):
    """`low` and `high` bound the mean of such runs, or of their variances; `next_*` is the 95% range of one more."""

    next_low: float | None = None
    next_high: float | None = None
    spread: float | None = None  # the standard deviation between runs; for noise, beyond each run's own error


@dataclass(frozen=True)
class PooledChannel:
    unit: str
    runs: int  # that have this axis
    bias: PooledEstimate  # its spread is the turn-on bias
    noise_density: PooledEstimate
    bias_instability: PooledEstimate
    random_walk: PooledEstimate
    drift: PooledEstimate
    # For a filter, raised to cover one more run: K for one that knows only N and K, the whole model, and the standard
    # deviation of the bias at the start.
    filter_walk: float | None
    filter_model: FilterModel | None
    filter_bias_sigma: float | None


@dataclass(frozen=True)
class Pool:
    runs: int
    channels: Mapping[str, PooledChannel]
    joint: NoiseResult  # the fit to the added sums, with every run's doubts, and the warnings about the pooling
