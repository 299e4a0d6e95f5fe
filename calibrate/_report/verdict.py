"""The channels' findings as one short verdict: whether to trust the numbers, and what to do next."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from calibrate._noise.result import ChannelResult, Finding, NoiseResult, Status
from calibrate._report.phrases import listed

GRAVEST_FIRST: tuple[Status, ...] = ("refused", "caution", "incomplete", "note", "good")

_HEADLINES = {
    "refused": "Nothing here can be calibrated",
    "caution": "Use these numbers with care",
    "incomplete": "Usable, but a longer recording will tell more",
    "good": "These numbers are ready to use",
}
_MOST_WORDINGS = 2  # more sentences that differ only in their numbers are told as one, with ranges
_NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e[-+]\d+)?)")

Wordings = dict[str, list[str]]  # each sentence, and the channels it is said of


@dataclass(frozen=True)
class Advice:
    """One kind of finding, over all the channels that have it."""

    status: Status
    channels: tuple[str, ...]
    reasons: tuple[str, ...]
    next_steps: tuple[str, ...]


@dataclass(frozen=True)
class Verdict:
    status: Status
    headline: str
    advice: tuple[Advice, ...]  # gravest first
    warnings: tuple[str, ...]  # those that the advice does not give already


def judge(result: NoiseResult) -> Verdict:
    """As grave as the worst channel's verdict, except that a refused channel does not condemn the rest."""
    channels = result.channels
    groups: dict[tuple[Status, str], dict[str, Finding]] = {}
    for name, channel in channels.items():
        for finding in (channel.verdict, *channel.findings):
            if finding.status != "good" or channel.verdict.status == "good":
                groups.setdefault((finding.status, finding.code), {})[name] = finding
    keys = sorted(groups, key=lambda key: GRAVEST_FIRST.index(key[0]))
    advice = tuple(_advice(key[0], groups[key], channels) for key in keys)
    reasons = {finding.reason for findings in groups.values() for finding in findings.values()}
    warnings = tuple(text for text in result.warnings if not any(reason in text for reason in reasons))

    refused = [name for name, channel in channels.items() if channel.verdict.status == "refused"]
    if 0 < len(refused) < len(channels):
        return Verdict("caution", f"Partly usable: {listed(refused)} could not be calibrated", advice, warnings)
    status = advice[0].status if advice else "refused"
    bounded = any(not (one.noise_density.resolved and one.random_walk.resolved) for one in channels.values())
    if status == "incomplete" and bounded:
        return Verdict(status, "Not finished: some numbers are only upper bounds", advice, warnings)
    return Verdict(status, _HEADLINES[status], advice, warnings)


def _advice(status: Status, findings: Mapping[str, Finding], channels: Mapping[str, ChannelResult]) -> Advice:
    if status == "incomplete" and len(set(findings.values())) > 1:
        # All axes are recorded together, so only the longest wait matters.
        slowest = max(findings, key=lambda name: _wait_s(channels[name]))
        reason = findings[slowest].reason
        if any(finding.reason != reason for finding in findings.values()):
            reason = f"{reason.removesuffix('.')} ({slowest}, the slowest axis)."
        return Advice(status, tuple(findings), (reason,), (findings[slowest].next_step,))
    reasons: Wordings = {}
    steps: Wordings = {}
    for name, finding in findings.items():
        reasons.setdefault(finding.reason, []).append(name)
        steps.setdefault(finding.next_step, []).append(name)
    return Advice(status, tuple(findings), _reasons(reasons), _next_steps(steps))


def _wait_s(channel: ChannelResult) -> float:
    return max(channel.noise_density.time_needed_s or 0.0, channel.random_walk.time_needed_s or 0.0)


def _reasons(wordings: Wordings) -> tuple[str, ...]:
    if len(wordings) <= _MOST_WORDINGS or not _alike(wordings):
        return _attributed(wordings)
    pieces = zip(*map(_NUMBER.split, wordings), strict=True)
    return ("".join(p[0] if len(set(p)) == 1 else f"{min(p, key=float)} to {max(p, key=float)}" for p in pieces),)


def _next_steps(wordings: Wordings) -> tuple[str, ...]:
    """Of --skip 8m and --skip 12m, the larger serves both."""
    if _alike(wordings):
        return (max(wordings, key=lambda text: [float(number) for number in _NUMBER.findall(text)]),)
    return _attributed(wordings)


def _alike(wordings: Wordings) -> bool:
    return len({_NUMBER.sub("#", text) for text in wordings}) == 1


def _attributed(wordings: Wordings) -> tuple[str, ...]:
    return tuple(f"{' '.join(names)}: {text}" if len(wordings) > 1 else text for text, names in wordings.items())
