"""From the runs' snapshots to a Pool."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

from calibrate._common.errors import NothingToCalibrateError, UsageError
from calibrate._noise.analysis.readiness import readiness
from calibrate._noise.analysis.summary import RegimeSummary
from calibrate._noise.pooling.alike import calibration_warning, require_alike, require_separate
from calibrate._noise.pooling.covering import covering_model
from calibrate._noise.pooling.pooled import Pool, PooledChannel
from calibrate._noise.pooling.spread import pooled_bias, pooled_noise
from calibrate._noise.pooling.sums import added
from calibrate._noise.result import ChannelResult, Estimate, Finding, NoiseResult
from calibrate._noise.snapshot import Snapshot
from edge_ogmm.gmwm import Z
from firmware_bridge.inputs import CHANNELS

_TWO_RUNS = (
    "Two runs say little about how runs differ, so the range of the next is very wide, and so are the exports. "
    "A third run narrows it about three times."
)
_ALONE = Finding(
    "one_run", "refused", "Fewer than two runs could calibrate it.", "Pool at least two runs in which it works."
)


def pool(runs: Mapping[str, Snapshot], results: Mapping[str, NoiseResult] | None = None) -> Pool:
    """Pool the runs, given by their titles. `results` are theirs, if at hand. The first run's horizon holds.

    Each axis is pooled over the runs that could calibrate it. Raises UsageError for runs that are not alike, and
    NothingToCalibrateError if no axis is in two of them.
    """
    if len(runs) < 2:
        raise UsageError("pooling needs at least two runs")
    require_separate(runs)
    first = next(iter(runs.values()))
    if results is None or any(run.horizon_s != first.horizon_s for run in runs.values()):
        results = {title: dataclasses.replace(run, horizon_s=first.horizon_s).result() for title, run in runs.items()}
    fitted = {name: axes for name in CHANNELS if len(axes := _fitted(name, results)) > 1}
    if not fitted:
        raise NothingToCalibrateError("nothing could be pooled: no axis could be calibrated in two of these runs")
    streams = [added(name, _streams(name, {title: runs[title] for title in axes})) for name, axes in fitted.items()]
    requests = {(run.model, run.levels) for run in runs.values()}
    model, levels = requests.pop() if len(requests) == 1 else ("auto", None)
    samples, duration_s = sum(run.samples for run in runs.values()), sum(run.duration_s for run in runs.values())
    joint = Snapshot(tuple(streams), model, levels, samples, duration_s, horizon_s=first.horizon_s).result(threads=True)

    channels, pooled = {}, {}
    for name in CHANNELS:
        if name in fitted:
            pooled[name] = _pooled(joint.channels[name], list(fitted[name].values()))
            channels[name] = _with_doubts(joint.channels[name], fitted[name], pooled[name])
        elif lone := next((result.channels[name] for result in results.values() if name in result.channels), None):
            channels[name] = ChannelResult(lone.unit, lone.rate_hz, 0, _ALONE, (_ALONE,), readiness=_ALONE)
    warnings = tuple(filter(None, _warnings(runs, results, fitted)))
    recorded_s = sum(result.recorded_s for result in results.values())
    joint = dataclasses.replace(joint, channels=channels, warnings=warnings, recorded_s=recorded_s)
    return Pool(len(runs), pooled, joint)


def _fitted(name: str, results: Mapping[str, NoiseResult]) -> dict[str, ChannelResult]:
    found = {title: result.channels[name] for title, result in results.items() if name in result.channels}
    return {title: channel for title, channel in found.items() if channel.verdict.status != "refused"}


def _streams(name: str, runs: Mapping[str, Snapshot]) -> list[RegimeSummary]:
    streams = {title: stream for title, run in runs.items() for stream in run.streams if name in stream.channels}
    require_alike(name, streams)
    return list(streams.values())


def _pooled(joint: ChannelResult, runs: Sequence[ChannelResult]) -> PooledChannel:
    lengths = [run.samples_used for run in runs]
    density, instability, walk, drift, filter_walk = (
        pooled_noise(of_joint, of_runs, lengths)
        for of_joint, *of_runs in zip(*map(_estimates, (joint, *runs)), strict=True)
    )
    model = None
    if joint.filter_model and joint.drift and density.next_high and drift.next_high:
        model = covering_model(joint.filter_model, density.next_high, drift.next_high, joint.drift.horizon_s)
    covering_walk = max(filter(None, (walk.next_high, filter_walk.next_high)), default=None)
    bias = pooled_bias([run.bias for run in runs])
    sigma = None if bias.next_high is None or bias.value is None else (bias.next_high - bias.value) / Z
    return PooledChannel(joint.unit, len(runs), bias, density, instability, walk, drift, covering_walk, model, sigma)


def _estimates(channel: ChannelResult) -> tuple[Estimate, ...]:
    drift = Estimate(channel.drift.value, channel.drift.low, channel.drift.high, True) if channel.drift else Estimate()
    filter_walk = Estimate(channel.filter_walk, channel.filter_walk, channel.filter_walk, True)  # it has no interval
    return channel.noise_density, channel.bias_instability, channel.random_walk, drift, filter_walk


def _with_doubts(joint: ChannelResult, runs: Mapping[str, ChannelResult], pooled: PooledChannel) -> ChannelResult:
    """The runs' cautions replace the joint fit's own, which would take their differences for heavy tails."""
    if joint.drift is None:
        return joint
    doubts: dict[str, dict[str, Finding]] = {}
    for title, run in runs.items():
        for finding in run.findings:
            if finding.status == "caution":
                doubts.setdefault(finding.code, {})[title] = finding
    inherited = []
    for found in doubts.values():
        finding = next(iter(found.values()))
        inherited.append(dataclasses.replace(finding, reason=f"In {_some(list(found))}: {finding.reason}"))
    findings = (*inherited, *(finding for finding in joint.findings if finding.status != "caution"))
    judged = readiness(joint.drift, findings)
    bias = Estimate(pooled.bias.value, pooled.bias.low, pooled.bias.high, pooled.bias.resolved)
    ready = judged.status == "good"
    return dataclasses.replace(joint, verdict=findings[0], findings=findings, bias=bias, ready=ready, readiness=judged)


def _warnings(
    runs: Mapping[str, Snapshot], results: Mapping[str, NoiseResult], fitted: Mapping[str, Mapping[str, ChannelResult]]
) -> Iterator[str]:
    if any(len(axes) == 2 for axes in fitted.values()):
        yield _TWO_RUNS
    yield calibration_warning(runs)
    lacking: dict[tuple[str, ...], list[str]] = {}
    for title in runs:
        if absent := tuple(name for name, axes in fitted.items() if title not in axes):
            lacking.setdefault(absent, []).append(title)
    for absent, titles in lacking.items():
        yield f"Pooled without {' '.join(absent)} of {_some(titles)}: absent there, or refused."
    told: dict[str, str] = {}
    for title, result in results.items():
        reasons = [finding.reason for channel in result.channels.values() for finding in channel.findings]
        for warning in result.warnings:
            if not any(reason in warning for reason in reasons):
                told.setdefault(warning, title)
    yield from (f"In {title}: {warning}" for warning, title in told.items())


def _some(titles: Sequence[str]) -> str:
    return f"{titles[0]} and {len(titles) - 1} more" if len(titles) > 1 else titles[0]
