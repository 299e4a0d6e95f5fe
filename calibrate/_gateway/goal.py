"""When to stop: `--until`, `--max-duration` and `--max-samples`. All count the whole recording, across restarts."""

import math
from dataclasses import dataclass

from calibrate._common import numerals
from calibrate._noise.result import READY_PRECISION, TARGET_PRECISION, ChannelResult, NoiseEstimate, NoiseResult
from calibrate._report import units

_TERMS = ("noise_density", "random_walk")


@dataclass(frozen=True)
class Goal:
    precision: float | None = None  # relative half-width wanted of N and K
    max_duration_s: float = math.inf
    max_samples: int | None = None
    ready: bool = False  # instead of a precision

    @property
    def needs_results(self) -> bool:
        return self.ready or self.precision is not None

    def is_met(self, result: NoiseResult) -> bool:
        """Whether every axis that can be fitted, there being at least one, is ready or has N and K precise enough."""
        if not (self.needs_results and (fitted := _fitted(result))):
            return False
        if self.ready:
            return all(channel.ready for channel in fitted.values())
        return not any(self._lacking(result).values())

    def obstacles(self, result: NoiseResult) -> list[str]:
        """What keeps `--until ready` waiting although enough has been recorded."""
        channels = _fitted(result).values() if self.ready else ()
        doubts = (one.readiness for one in channels if one.drift and one.drift.precision <= READY_PRECISION)
        return [
            f"not ready, though enough is recorded: {doubt.reason} {doubt.next_step}"
            for doubt in doubts
            if doubt and doubt.status == "caution"
        ]

    def time_left_s(self, channel: ChannelResult) -> float | None:
        """Further recording until N and K are precise enough; only a lower bound while one is unresolved."""
        # The first Allan time is one sample. Where values are repeated, `rate_hz` counts only the fresh ones.
        recorded_s = channel.samples_used * (channel.allan.tau_s[0] if channel.allan.tau_s else 1 / channel.rate_hz)
        times = [self._time_left_s(getattr(channel, term), recorded_s) for term in _TERMS]
        return None if None in times else max(time for time in times if time is not None)

    def shortfall(self, result: NoiseResult, recorded_s: float) -> list[str]:
        """In words, what `--until` asked for and did not get."""
        sentences, recorded = [], numerals.duration(recorded_s)
        if self.ready and (unready := [axis for axis, channel in _fitted(result).items() if not channel.ready]):
            return [f"The run ended after {recorded}, before {' '.join(unready)} became ready."]
        if self.precision is None:
            return []
        for term, channels in self._lacking(result).items():
            name, axes = units.NOISE_TERMS[term], channels.items()
            if unresolved := [axis for axis, channel in axes if not getattr(channel, term).resolved]:
                sentences.append(
                    f"The {name} of {' '.join(unresolved)} is too small to resolve within {recorded}: "
                    "use its upper bound, or record for longer with a larger --max-duration."
                )
            if imprecise := [axis for axis in channels if axis not in unresolved]:
                worst = max(getattr(channels[axis], term).precision or 0.0 for axis in imprecise)
                sentences.append(
                    f"After {recorded} the {name} of {' '.join(imprecise)} is known to ±{numerals.percent(worst)}, "
                    f"short of the ±{numerals.percent(self.precision)} asked for: record for longer."
                )
        return sentences

    @property
    def target(self) -> float:
        return self.precision or TARGET_PRECISION

    def _is_precise(self, estimate: NoiseEstimate) -> bool:
        return estimate.resolved and estimate.precision is not None and estimate.precision <= self.target

    def _lacking(self, result: NoiseResult) -> dict[str, dict[str, ChannelResult]]:
        """For each term, the channels on which it is not yet precise enough."""
        fitted = _fitted(result).items()
        return {
            term: {axis: channel for axis, channel in fitted if not self._is_precise(getattr(channel, term))}
            for term in _TERMS
        }

    def _time_left_s(self, estimate: NoiseEstimate, recorded_s: float) -> float | None:
        """The engine's own forecast where it has one, carried to our target: a width shrinks as 1/√time."""
        if self._is_precise(estimate):
            return 0.0
        if estimate.time_needed_s:
            total_s = (recorded_s + estimate.time_needed_s) * (TARGET_PRECISION / self.target) ** 2
            if total_s > recorded_s:
                return total_s - recorded_s
        if estimate.precision is None:
            return None
        return recorded_s * ((estimate.precision / self.target) ** 2 - 1)


def _fitted(result: NoiseResult) -> dict[str, ChannelResult]:
    return {axis: channel for axis, channel in result.channels.items() if channel.verdict.status != "refused"}
