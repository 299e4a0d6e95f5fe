"""What the noise costs a navigator that loses its aiding: its error in angle, velocity and position.

The platform is level and does not accelerate, its bias was estimated while aided, and each sensor is as bad as its
worst axis. A tilt lets gravity into the horizontal, so velocity and position carry the gyro's error too.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from calibrate._common import numerals
from calibrate._noise.analysis.coasting import coasting_deviation
from calibrate._noise.result import ChannelResult, FilterModel
from calibrate._report import phrases, units
from calibrate._report.filter_noise import FILTER_QUANTITIES, FilterNoise, Inflation
from firmware_bridge.inputs import GRAVITY

HORIZONS_S = (1.0, 3.0, 10.0, 30.0, 100.0, 300.0)
ERRORS = ("angle", "velocity", "position")
_AGREEING = 1.15  # two predictions closer than this ratio are the same to a filter
_FEWEST_SPANS = 8  # a recording shows its drift over a horizon once it is this many times as long

Deviation = Callable[[str, float, int], float | None]  # of a sensor, a horizon and a number of integrations


@dataclass(frozen=True)
class Cost:
    """Standard deviations in rad, m/s or m; None where unknown."""

    horizon_s: float
    predicted: float | None  # by the filter model
    two_terms: float | None  # by the exported N and K
    recorded: float | None  # with the mean of the stretch before taken for the bias


class Costs:
    """Of the sensor as it is: inflation is left out."""

    def __init__(self, noise: FilterNoise) -> None:
        self._noise = replace(noise, inflation=Inflation())
        self._models = {sensor: models for sensor in units.SENSORS if (models := self._noise.models(sensor))}
        self.asked_s = {channel.drift.horizon_s for channel in noise.result.channels.values() if channel.drift}
        self.horizons_s = sorted({*HORIZONS_S, *self.asked_s})

    def table(self) -> dict[str, list[Cost]]:
        """For each of ERRORS that the sensors present bear on."""
        sources = (self._predicted, self._two_terms, self._recorded)
        return {
            error: [Cost(time_s, *(self._total(one, time_s, order) for one in sources)) for time_s in self.horizons_s]
            for order, error in enumerate(ERRORS)
            if self._models and (order or "gyroscope" in self._models)
        }

    def remarks(self) -> list[str]:
        """Sentences that go with the table."""
        absent = (sensor for sensor in units.SENSORS if sensor not in self._models)
        return [
            *self.two_term_verdicts(),
            *(f"The {sensor}'s share is not known, and is left out." for sensor in absent),
        ]

    def two_term_verdicts(self) -> list[str]:
        """For each sensor, where a filter with only N and K expects too little drift or too much."""
        return list(filter(None, map(self._two_term_verdict, units.SENSORS)))

    def _two_term_verdict(self, sensor: str) -> str:
        ratios = {}
        for time_s in self.horizons_s:
            if not (two_terms := self._two_terms(sensor, time_s, 1)) or not (
                model := self._predicted(sensor, time_s, 1)
            ):
                return ""
            ratios[time_s] = model / two_terms
        if spans := list(_spans(ratios)):
            return f"For the {sensor}, N and K alone are {phrases.listed(spans)}."
        return f"For the {sensor}, N and K alone predict the drift to {_AGREEING - 1:.0%} {_between(self.horizons_s)}."

    def _total(self, deviation: Deviation, horizon_s: float, order: int) -> float | None:
        """Angle, velocity or position for `order` 0, 1 or 2."""
        shares = {"gyroscope": (order + 1, GRAVITY if order else 1.0), "accelerometer": (order, 1.0)}
        total = 0.0
        for sensor, (integrations, gain) in shares.items():
            if integrations and sensor in self._models:
                if (share := deviation(sensor, horizon_s, integrations)) is None:
                    return None
                total = math.hypot(total, gain * share)
        return total

    def _predicted(self, sensor: str, horizon_s: float, integrations: int) -> float | None:
        models = self._models.get(sensor, {}).values()
        return max((coasting_deviation(model, horizon_s, integrations) for model in models), default=None)

    def _two_terms(self, sensor: str, horizon_s: float, integrations: int) -> float | None:
        density, walk = (self._noise.worst_axis(sensor, quantity) for quantity in FILTER_QUANTITIES)
        if "placeholder" in (density.basis, walk.basis):
            return None
        return coasting_deviation(FilterModel(density.value, walk.value), horizon_s, integrations)

    def _recorded(self, sensor: str, horizon_s: float, integrations: int) -> float | None:
        channels = self._noise.result.channels
        found = [recorded_deviation(channels[name], horizon_s, integrations) for name in self._models[sensor]]
        return max(filter(None, found)) if all(found) else None


def recorded_deviation(channel: ChannelResult, horizon_s: float, integrations: int) -> float | None:
    """The error, integrated so many times over the horizon, once the mean of the horizon before is taken off.

    Integrated once, that is √2 τ σ(τ) by the Allan deviation's definition. Further integrals weigh white noise and a
    walk differently; σ is then read at the time, and with the factor, that are exact for any sum of the two.
    """
    white, walk = 1 + integrations**2 / (2 * integrations - 1), 1 + 3 / (2 * integrations + 1)
    tau_s, curve = horizon_s * math.sqrt(walk / white), channel.allan
    seen = _FEWEST_SPANS * horizon_s * channel.rate_hz <= channel.samples_used
    if not (seen and curve.tau_s and curve.tau_s[0] <= tau_s <= curve.tau_s[-1] and min(curve.deviation) > 0):
        return None
    deviation = math.exp(np.interp(math.log(tau_s), np.log(curve.tau_s), np.log(curve.deviation)))
    return float((white * walk) ** 0.25 * deviation * horizon_s**integrations / math.factorial(integrations))


def _spans(ratios: dict[float, float]) -> Iterator[str]:
    """From the drift of the whole model over that of two terms, at each horizon."""

    def side(time_s: float) -> str:
        return "optimistic" if ratios[time_s] > _AGREEING else "pessimistic" if ratios[time_s] < 1 / _AGREEING else ""

    for word, group in itertools.groupby(ratios, side):
        if word:
            times_s = list(group)
            factor = max(max(ratios[time_s], 1 / ratios[time_s]) for time_s in times_s)
            yield f"{word} {_between(times_s)} (up to {numerals.number(factor, 2)} times)"


def _between(times_s: list[float]) -> str:
    first, last = numerals.duration(times_s[0]), numerals.duration(times_s[-1])
    return f"at {first}" if len(times_s) == 1 else f"from {first} to {last}"
