"""A snapshot: a device's sufficient statistics and its result, without the queues. Everything is cumulative."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from calibrate._noise.analysis.describe import describe
from calibrate._noise.analysis.input_findings import check_findings, input_findings
from calibrate._noise.analysis.solve import adopt, checked_model, solution_state, solve
from calibrate._noise.analysis.summary import RegimeSummary
from calibrate._noise.journal import event_state, importance, load_event
from calibrate._noise.result import DEFAULT_HORIZON_S, GRAVEST_FIRST, ChannelResult, Event, NoiseResult, Regime
from calibrate._noise.settings import checked_channels, checked_horizon
from edge_ogmm import codec

KIND, VERSION = "snapshot", 1
REVISION = 2  # rises when keys are added that a reader of the same version may ignore; 1 is not stored
MAX_BYTES = 8192
_MAX_INFLATED = 2**18
_LONGEST_TEXT = 300
# What is kept, tried in turn until it fits: events, milestones, the description of the input, the spectra's bins.
_ABRIDGEMENTS = (
    (50, 8, True, True),
    (20, 8, True, True),
    (10, 4, True, True),
    (10, 4, False, True),
    (3, 0, False, True),
    (3, 0, False, False),
    (0, 0, False, False),
)


@dataclass(frozen=True)
class Snapshot:
    streams: tuple[RegimeSummary, ...]
    model: str
    levels: int | None
    samples: int
    duration_s: float
    events: tuple[Event, ...] = ()
    event_count: int = 0
    left_out: Mapping[str, int] = field(default_factory=dict)
    history: tuple[RegimeSummary, ...] = ()  # not stored: each finished regime travels as a snapshot of its own
    input: Mapping[str, Any] | None = None
    device: str = ""
    run: str = ""
    sequence: int = 0
    created_unix_s: float = 0.0
    health: Mapping[str, Any] = field(default_factory=dict)
    horizon_s: float = DEFAULT_HORIZON_S

    def result(self, threads: bool = False) -> NoiseResult:
        """From the stored fits. A copy with another `model` or other `levels` is fitted anew from the sums."""
        channels = self._channels(self.streams, threads)
        temperatures = [value for stream in self.streams for value in stream.temperature_c or ()]
        notes = (self.input or {}).get("warnings", ())
        return NoiseResult(
            rate_hz=self.streams[0].rate_hz if self.streams else math.nan,
            samples=self.samples,
            duration_s=self.duration_s,
            channels=channels,
            regime_start_s=max(
                (stream.start_s for stream in self.streams if "earlier_regime" in self.left_out), default=0.0
            ),
            events=tuple(sorted(self.events, key=lambda event: (event.start_s, event.kind, event.reason))),
            events_omitted=self.event_count - len(self.events),
            left_out={cause: count for cause, count in sorted(self.left_out.items()) if count},
            history=tuple(Regime(old.start_s, old.end_s, self._channels([old])) for old in self.history),
            temperature_c=(min(temperatures), max(temperatures)) if temperatures else None,
            warnings=(*notes, *_warnings(channels, notes)),
            input=self.input,
            recorded_s=self.samples / sum(stream.rate_hz for stream in self.streams) if self.streams else 0.0,
        )

    def convergence(self) -> list[Regime]:
        """The result as it stood at growing times; the last is the present one."""
        if not self.streams:
            return []
        stages = [[*stream.earlier(), stream] for stream in self.streams]
        regimes = []
        for lead in stages[0][:-1]:
            then = [min(stage, key=lambda one: abs(one.end_s - lead.end_s)) for stage in stages]
            regimes.append(Regime(lead.start_s, lead.end_s, self._channels(then, threads=True)))
        first = self.streams[0]
        return [*regimes, Regime(first.start_s, first.end_s, self._channels(self.streams))]

    def _channels(self, streams: Sequence[RegimeSummary], threads: bool = False) -> dict[str, ChannelResult]:
        return {
            name: describe(stream, index, solution, self.model, self.horizon_s, input_findings(self.input, name))
            for stream in streams
            for index, (name, solution) in enumerate(
                zip(stream.channels, solve(stream, self.model, self.levels, threads), strict=True)
            )
        }

    def dump(self) -> bytes:
        """At most MAX_BYTES: the statistics and the result are always whole, and lesser things make way."""
        for abridgement in _ABRIDGEMENTS:
            data = codec.pack(KIND, VERSION, self._content(*abridgement))
            if len(data) <= MAX_BYTES:
                return data
        raise ValueError(f"the snapshot needs {len(data)} bytes, over the limit of {MAX_BYTES}: shorten its health")

    def _content(self, events: int, milestones: int, with_input: bool, with_bins: bool) -> dict[str, Any]:
        fits = [solve(stream, self.model, self.levels) for stream in self.streams]
        return {
            "revision": REVISION,
            "horizon_s": self.horizon_s,
            "device": self.device,
            "run": self.run,
            "sequence": self.sequence,
            "created_unix_s": self.created_unix_s,
            "health": dict(self.health),
            "model": self.model,
            "levels": self.levels,
            "samples": self.samples,
            "duration_s": self.duration_s,
            "left_out": dict(self.left_out),
            "event_count": self.event_count,
            "events": [event_state(event) for event in sorted(self.events, key=importance, reverse=True)[:events]],
            "input": self.input if with_input or self.input is None else _abridged(self.input, events),
            "streams": [stream.state(milestones, with_bins) for stream in self.streams],
            "fits": [[solution and solution_state(solution) for solution in solutions] for solutions in fits],
        }

    @classmethod
    def load(cls, data: bytes) -> "Snapshot":
        """Raises FormatError unless size, checksum, version and every shape are right."""
        if len(data) > MAX_BYTES:
            raise codec.FormatError(f"a snapshot has at most {MAX_BYTES} bytes, and this has {len(data)}")
        _, content = codec.unpack(data, KIND, VERSION, _MAX_INFLATED)
        with codec.reading(KIND):
            model, levels = _typed(content["model"], str), _typed(content["levels"], int | None)
            checked_model(model, levels)
            streams = tuple(map(RegimeSummary.from_state, content["streams"]))
            if streams:
                checked_channels([name for stream in streams for name in stream.channels])
            for stream, fits in zip(streams, content["fits"], strict=True):
                adopt(stream, model, levels, fits)
            return cls(
                streams=streams,
                model=model,
                levels=levels,
                samples=_count(content["samples"]),
                duration_s=_finite(content["duration_s"]),
                events=tuple(map(load_event, content["events"])),
                event_count=_count(content["event_count"]),
                left_out={_typed(cause, str): _count(count) for cause, count in content["left_out"].items()},
                input=checked_input(content["input"]),
                device=_typed(content["device"], str),
                run=_typed(content["run"], str),
                sequence=_count(content["sequence"]),
                created_unix_s=_finite(content["created_unix_s"]),
                health=_json(_typed(content["health"], dict)),
                horizon_s=checked_horizon(content.get("horizon_s", DEFAULT_HORIZON_S)),
            )

    def of_regime(self, regime: RegimeSummary) -> "Snapshot":
        """A snapshot of one finished regime alone."""
        events = tuple(event for event in self.events if regime.start_s <= event.start_s < regime.end_s)
        return dataclasses.replace(
            self,
            streams=(regime,),
            samples=regime.used + regime.disturbed,
            duration_s=regime.end_s,
            events=events,
            event_count=len(events),
            left_out={"disturbance": regime.disturbed},
            history=(),
        )


def _abridged(description: Mapping[str, Any], most: int) -> dict[str, Any]:
    """Its gravest findings, of which one always stays since the verdicts rest on it, and its other warnings."""
    findings = sorted(description.get("findings", ()), key=lambda one: GRAVEST_FIRST.index(one["status"]))
    warnings = [text for text in description.get("warnings", ()) if not any(f["reason"] in text for f in findings)]
    return {
        "warnings": [text[:_LONGEST_TEXT] for text in warnings[:most]],
        "findings": [
            {**one, "reason": one["reason"][:_LONGEST_TEXT], "next_step": one["next_step"][:_LONGEST_TEXT]}
            for one in findings[: max(most, 1)]
        ],
    }


def checked_input(description: Any) -> dict[str, Any] | None:
    if description is not None:
        for warning in _typed(_json(_typed(description, dict)).get("warnings", []), list):
            _typed(warning, str)
        check_findings(description.get("findings", []))
    return description


def _warnings(channels: Mapping[str, ChannelResult], said: Sequence[str]) -> Iterator[str]:
    """Each caution or refusal once, with the channels it holds for, unless the input's warnings have `said` it."""
    names: dict[str, list[str]] = {}
    for name, channel in channels.items():
        for finding in channel.findings:
            if finding.status in ("caution", "refused") and not any(finding.reason in text for text in said):
                names.setdefault(f"{finding.reason} {finding.next_step}", []).append(name)
    return (f"{', '.join(group)}: {text}" for text, group in names.items())


def _typed(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"a {type(value).__name__} is in the wrong place")
    return value


def _count(value: Any) -> int:
    if not 0 <= _typed(value, int) < 2**63:
        raise ValueError("a count is out of range")
    return int(value)


def _finite(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError("a time is not finite")
    return float(value)


def _json(value: Any, depth: int = 8) -> Any:
    """The value, if JSON can hold it."""
    if isinstance(value, dict | list) and depth:
        for key, item in value.items() if isinstance(value, dict) else (("", item) for item in value):
            _typed(key, str)
            _json(item, depth - 1)
        return value
    return _typed(value, str | int | float | None)
