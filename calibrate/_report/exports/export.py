"""What every exported file is made from, and the header that they share."""

import functools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

from calibrate._noise.pooling.pooled import Pool
from calibrate._noise.result import NoiseResult
from calibrate._report import phrases
from calibrate._report.costs import Costs
from calibrate._report.filter_noise import PLACEHOLDER, FilterNoise, FilterValue, Inflation
from calibrate._report.verdict import judge
from calibrate._report.yaml_text import comment

# In the order of `FilterNoise.four_values`.
KALIBR_KEYS = (
    "gyroscope_noise_density",
    "gyroscope_random_walk",
    "accelerometer_noise_density",
    "accelerometer_random_walk",
)
_LABELS = {"refused": "REFUSED", "caution": "CAUTION", "incomplete": "NOT READY"}


class Intrinsics(Protocol):
    """A correction of scale and misalignment, as lines of YAML."""

    def kalibr_lines(self) -> list[str]: ...

    def openvins_lines(self) -> list[str]:
        """`model`, `Tw`, `R_IMUtoGYRO`, `Ta`, `R_IMUtoACC` and `Tg`, not indented."""


@dataclass(frozen=True)
class Export:
    result: NoiseResult  # of a pool, its joint fit
    title: str
    inflation: Inflation
    rostopic: str
    intrinsics: Intrinsics | None = None
    pool: Pool | None = None

    @property
    def noise(self) -> FilterNoise:
        return FilterNoise(self.result, self.inflation, self.pool)

    @functools.cached_property
    def costs(self) -> Costs:
        return Costs(self.noise)

    @property
    def values(self) -> list[FilterValue]:
        return list(self.noise.four_values().values())

    @property
    def placeholders(self) -> list[str]:
        """The keys of imu.yaml that hold no measurement."""
        return [key for key, value in zip(KALIBR_KEYS, self.values, strict=True) if value.basis == "placeholder"]

    @property
    def rate_hz(self) -> float:
        # Input that gave no rate gave no noise values either, and the file must still load.
        return float(f"{self.result.rate_hz:.6g}") if self.result.rate_hz > 0 else PLACEHOLDER

    def header(self, convention: str) -> Iterator[str]:
        """Paragraphs: the convention, the source, the verdict, and every reason to doubt the numbers."""
        result, verdict = self.result, judge(self.result)
        yield convention
        yield f"Written by edge-ogmm from {self.title}: {phrases.recording(result)}. {phrases.regime(result)}"
        if isinstance(calibration := (result.input or {}).get("calibration"), Mapping):
            yield f"This is the noise of samples corrected by calibration {calibration.get('fingerprint')}."
        if self.pool:
            yield "The values are not the pooled ones: they are raised to cover the 95% range of one more run."
        yield f"{verdict.headline}. See report.html."
        if self.placeholders:
            yield "INCOMPLETE: some values below are placeholders, or left out."
        yield from (f"{_LABELS[advice.status]}, {advice}" for advice in verdict.advice if advice.status != "good")
        yield from (f"WARNING: {warning}" for warning in verdict.warnings)

    def inflation_note(self) -> str:
        """For the files that hold a whole model; empty when nothing is inflated."""
        if self.inflation == Inflation():
            return ""
        return f"Inflated: white noise {self.inflation.noise:g} times, slower noise {self.inflation.walk:g} times."

    def yaml(self, convention: str, lines: Iterable[str]) -> str:
        head = (line for paragraph in self.header(convention) for line in comment(paragraph))
        return "\n".join([*head, "", *lines]).rstrip() + "\n"
