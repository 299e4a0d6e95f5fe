"""The one frozen result that the terminal, JSON, HTML and YAML all render. Field names are the JSON keys."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Literal

# The relative half-width that `time_needed_s` and the verdicts aim for.
TARGET_PRECISION = 0.10

# An axis is ready when its drift over the horizon is known to this relative half-width.
READY_PRECISION = 0.25
DEFAULT_HORIZON_S = 30.0

# A note is never a verdict: it says something that needs no action.
Status = Literal["good", "note", "incomplete", "caution", "refused"]
GRAVEST_FIRST: tuple[Status, ...] = ("refused", "caution", "incomplete", "good", "note")
EventKind = Literal["gap", "disturbance", "step", "change", "misfit"]


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval; all None when nothing is known. Unresolved, only `high` means much."""

    value: float | None = None
    low: float | None = None
    high: float | None = None
    resolved: bool = False


@dataclass(frozen=True)
class NoiseEstimate(Estimate):
    """One of IEEE 952's N, B and K."""

    precision: float | None = None  # half the interval's width over the value; None when unresolved
    time_needed_s: float | None = None  # further recording until TARGET_PRECISION; a lower bound when unresolved


@dataclass(frozen=True)
class AllanCurve:
    """The observed Allan deviation with its 95% band, and the fitted model's (empty when there is none)."""

    tau_s: tuple[float, ...] = ()
    deviation: tuple[float, ...] = ()
    low: tuple[float, ...] = ()
    high: tuple[float, ...] = ()
    fitted: tuple[float, ...] = ()


@dataclass(frozen=True)
class Term:
    """One term of the fitted model.

    With u the channel's unit, the parameters of each kind are: WN `density` (u/√Hz); QN `step` (u·s); FL `instability`
    (u); RW `density` (u/√s); DR `slope` (u/s); GM `sigma` (u) and `correlation_time_s`; SIN `amplitude` (u) and
    `frequency_hz`.
    """

    kind: str
    parameters: Mapping[str, Estimate]
    deviation: tuple[float, ...]  # this term alone, at the Allan curve's tau_s


@dataclass(frozen=True)
class NoiseSpectrum:
    """In N's unit and convention, so that white noise lies at N. Empty until enough has been recorded."""

    frequency_hz: tuple[float, ...] = ()
    density: tuple[float, ...] = ()
    corner_hz: float | None = None  # where the chip's filter has halved the power, if it does


@dataclass(frozen=True)
class Tone:
    """A line or a narrow resonance; the amplitude is that of a sine with the same power."""

    frequency_hz: float
    amplitude: float


@dataclass(frozen=True)
class GaussMarkov:
    sigma: float  # in the steady state
    correlation_time_s: float


@dataclass(frozen=True)
class FilterModel:
    """White noise, a walk and up to three Gauss-Markov states, in continuous time. Tones are left out."""

    noise_density: float
    random_walk: float
    gauss_markov: tuple[GaussMarkov, ...] = ()


@dataclass(frozen=True)
class Drift:
    """The deviation of the integrated error, in the channel's unit times seconds, after `horizon_s` without aiding."""

    horizon_s: float
    value: float
    low: float
    high: float
    precision: float  # half the interval's width over the value
    time_needed_s: float  # further recording until READY_PRECISION


@dataclass(frozen=True)
class Fit:
    """The J test without the tolerance, and the concessions made to a real sensor."""

    j: float | None = None
    dof: int | None = None
    p_value: float | None = None
    band_s: tuple[float, float] | None = None  # the first and last Allan tau fitted
    tolerance: float | None = None  # relative model error allowed at each level, in deviation


@dataclass(frozen=True)
class RankedModel:
    model: str
    score: float  # the penalised criterion: lower is better


@dataclass(frozen=True)
class Finding:
    """Something to know about a channel, in words."""

    code: str
    status: Status
    reason: str
    next_step: str


@dataclass(frozen=True)
class ChannelResult:
    unit: str  # "rad/s", "m/s^2" or "raw"
    rate_hz: float
    samples_used: int
    verdict: Finding  # the gravest of the findings, or that all is well
    findings: tuple[Finding, ...] = ()
    bias: Estimate = Estimate()
    noise_density: NoiseEstimate = NoiseEstimate()
    bias_instability: NoiseEstimate = NoiseEstimate()
    random_walk: NoiseEstimate = NoiseEstimate()
    # The K for a filter that knows only N and K, and why: "measured"; "upper_bound" when the walk is unresolved; or
    # "covering" when flicker or Gauss-Markov noise dominates and K is raised to cover the curve at long scales.
    filter_walk: float | None = None
    filter_walk_basis: Literal["measured", "upper_bound", "covering"] | None = None
    allan: AllanCurve = AllanCurve()
    model: str | None = None
    terms: tuple[Term, ...] = ()
    ranking: tuple[RankedModel, ...] = ()  # best first; empty unless the model was chosen automatically
    fit: Fit = Fit()
    spectrum: NoiseSpectrum = NoiseSpectrum()
    tones: tuple[Tone, ...] = ()
    filter_model: FilterModel | None = None
    drift: Drift | None = None  # as `filter_model` predicts it
    ready: bool = False  # the drift is known to READY_PRECISION, and no finding puts the numbers in doubt
    readiness: Finding | None = None  # why it is ready or not, and what to do


@dataclass(frozen=True)
class Event:
    """Something that happened, in seconds since the first sample. Close events of one kind are merged."""

    kind: EventKind
    start_s: float
    end_s: float
    channels: tuple[str, ...]
    reason: str
    samples: int  # left out or lost; far fewer than the span holds when brief events were merged


@dataclass(frozen=True)
class Regime:
    """The result for a stretch of the recording."""

    start_s: float
    end_s: float
    channels: Mapping[str, ChannelResult]


@dataclass(frozen=True)
class NoiseResult:
    """Everything known about a device, in SI units. `to_dict` gives the documented JSON."""

    rate_hz: float  # the gyro's, when the sensors differ
    samples: int
    duration_s: float
    channels: Mapping[str, ChannelResult]
    regime_start_s: float = 0.0  # `channels` describes the recording from here on
    events: tuple[Event, ...] = ()  # the latest, by start time
    events_omitted: int = 0
    left_out: Mapping[str, int] = field(default_factory=dict)  # samples received but not used, by cause
    history: tuple[Regime, ...] = ()  # the latest regimes that a change ended, oldest first
    temperature_c: tuple[float, float] | None = None  # lowest and highest
    warnings: tuple[str, ...] = ()
    input: Mapping[str, Any] | None = None  # how the input was read
    recorded_s: float = 0.0  # the time that the samples took, without gaps and outages

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON: what is unknown or not finite is None."""
        return dict(plain(self))


def why_nothing(result: NoiseResult, if_empty: str = "No samples were received.") -> str | None:
    """The message for a result in which no channel could be fitted; None if one could."""
    verdicts = [channel.verdict for channel in result.channels.values()]
    if any(verdict.status != "refused" for verdict in verdicts):
        return None
    reason = f"{verdicts[0].reason} {verdicts[0].next_step}" if verdicts else if_empty
    return f"nothing could be calibrated. {reason}"


def plain(value: Any) -> Any:
    """Dataclasses, mappings and tuples as dicts and lists, with None for what is not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Integral) and not isinstance(value, int):  # NumPy's
        return int(value)
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if dataclasses.is_dataclass(value):
        return {item.name: plain(getattr(value, item.name)) for item in dataclasses.fields(value)}
    return value
