"""The channels' findings as one short verdict: whether the numbers are ready for a filter, and what to do if not."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from calibrate._noise.analysis.readiness import COVERED
from calibrate._noise.result import GRAVEST_FIRST, ChannelResult, Finding, NoiseResult, Status
from calibrate._report.phrases import listed

DOUBTING = ("refused", "caution")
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

    def __str__(self) -> str:
        """The axes are named once: before the reasons, unless each reason names its own."""
        axes = [f"{' '.join(self.channels)}:"] if len(self.reasons) == 1 else []
        return " ".join((*axes, *self.reasons, *self.next_steps))


@dataclass(frozen=True)
class Verdict:
    status: Status
    headline: str
    doubts: tuple[Advice, ...]  # refusals, then the cautions that keep an axis from ever being ready
    readiness: Advice | None  # of the axis whose drift is least known; None if doubts alone stand in the way
    cautions: tuple[Advice, ...]  # about noise that is really there, and that the filter model covers
    warnings: tuple[str, ...]  # those that no finding gives already
    notes: tuple[Advice, ...]  # what does not stand in a filter's way: a tone, and last the time that K needs

    @property
    def advice(self) -> tuple[Advice, ...]:
        """What goes under the headline, the most pressing first."""
        return (*self.doubts, *filter(None, [self.readiness]), *self.cautions)


def judge(result: NoiseResult) -> Verdict:
    """Ready when every axis is. A refused axis does not condemn the rest."""
    channels = result.channels
    groups: dict[tuple[Status, str, int], dict[str, Finding]] = {}
    unfinished: dict[str, Finding] = {}
    for name, channel in channels.items():
        seen: Counter[str] = Counter()  # several files may each give an axis a finding of one code
        for finding in _findings(channel):
            seen[finding.code] += 1
            if finding.status == "incomplete":
                unfinished[name] = finding
            elif finding.status != "good":
                groups.setdefault((finding.status, finding.code, seen[finding.code]), {})[name] = finding
    doubts: list[Advice] = []
    cautions: list[Advice] = []
    notes: list[Advice] = []
    for (status, code, _), findings in sorted(groups.items(), key=lambda group: GRAVEST_FIRST.index(group[0][0])):
        (notes if status == "note" else cautions if _is_covered(status, code) else doubts).append(_merged(findings))
    if unfinished:
        wait = _slowest(unfinished, lambda name: _wait_s(channels[name]))
        needless = ("A filter need not wait for that.",) if all(one.ready for one in channels.values()) else ()
        notes.append(replace(wait, next_steps=wait.next_steps + needless))
    reasons = {finding.reason for channel in channels.values() for finding in _findings(channel)}
    warnings = tuple(text for text in result.warnings if not any(reason in text for reason in reasons))
    return Verdict(*_headline(channels), tuple(doubts), _readiness(channels), tuple(cautions), warnings, tuple(notes))


def has_caution(channel: ChannelResult) -> bool:
    """Or a refusal."""
    return any(finding.status in DOUBTING for finding in _findings(channel))


def is_doubted(channel: ChannelResult) -> bool:
    """Whether its numbers may be wrong, however long it is recorded."""
    return any(one.status in DOUBTING and not _is_covered(one.status, one.code) for one in _findings(channel))


def standing(channel: ChannelResult) -> tuple[Status, str]:
    """An axis's own headline, in a word or two."""
    if channel.verdict.status == "refused":
        return "refused", "refused"
    if is_doubted(channel):
        return "caution", "in doubt"
    status: Status = "caution" if has_caution(channel) else "good" if channel.ready else "incomplete"
    return status, "ready" if channel.ready else "not yet"


def _findings(channel: ChannelResult) -> Iterable[Finding]:
    return dict.fromkeys((channel.verdict, *channel.findings))


def _is_covered(status: Status, code: str) -> bool:
    return status == "caution" and code in COVERED


def _headline(channels: Mapping[str, ChannelResult]) -> tuple[Status, str]:
    refused = [name for name, channel in channels.items() if channel.verdict.status == "refused"]
    if len(refused) == len(channels):
        return "refused", "Nothing here can be calibrated"
    if refused:
        return "caution", f"Not ready for a filter: {listed(refused)} could not be calibrated"
    if doubted := [name for name, channel in channels.items() if is_doubted(channel)]:
        return "caution", f"Not ready for a filter: the numbers of {listed(doubted)} are in doubt"
    if not all(channel.ready for channel in channels.values()):
        return "incomplete", "Not ready for a filter yet"
    if any(map(has_caution, channels.values())):
        return "caution", "Ready for a filter, with cautions"
    return "good", "Ready for a filter"


def _readiness(channels: Mapping[str, ChannelResult]) -> Advice | None:
    def uncertainty(name: str) -> tuple[float, float]:
        drift = channels[name].drift
        return (drift.time_needed_s, drift.precision) if drift else (math.inf, math.inf)

    findings = {name: channel.readiness for name, channel in channels.items() if channel.readiness}
    if not all(channel.ready for channel in channels.values()):
        findings = {name: finding for name, finding in findings.items() if finding.status == "incomplete"}
    return _slowest(findings, uncertainty) if findings else None


def _slowest(findings: Mapping[str, Finding], wait: Callable[[str], tuple[float, ...]]) -> Advice:
    """All axes are recorded together, so only the longest wait matters."""
    name = max(findings, key=wait)
    slowest = findings[name]
    reason = slowest.reason
    if any(finding.reason != reason for finding in findings.values()):
        reason = f"{reason.removesuffix('.')} ({name}, the slowest axis)."
    return Advice(slowest.status, tuple(findings), (reason,), (slowest.next_step,))


def _merged(findings: Mapping[str, Finding]) -> Advice:
    reasons: Wordings = {}
    steps: Wordings = {}
    for name, finding in findings.items():
        reasons.setdefault(finding.reason, []).append(name)
        if finding.next_step:
            steps.setdefault(finding.next_step, []).append(name)
    status = next(iter(findings.values())).status
    # Notes have room, and a range of the frequencies of different tones would mean nothing.
    told = _attributed(reasons) if status == "note" else _reasons(reasons)
    return Advice(status, tuple(findings), told, _next_steps(steps))


def _wait_s(channel: ChannelResult) -> tuple[float]:
    return (max(channel.noise_density.time_needed_s or 0.0, channel.random_walk.time_needed_s or 0.0),)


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
