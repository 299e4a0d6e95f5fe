"""Findings about an input, as `describe()` gives them."""

from collections.abc import Collection, Iterable
from dataclasses import asdict, replace
from typing import Any

from firmware_bridge._samples import CHANNELS, InputFinding

_GRAVEST_FIRST = ("refused", "caution", "note")


def about(channels: tuple[str, ...], findings: Iterable[InputFinding]) -> list[InputFinding]:
    """The findings of one stream: those that name no channels are about its own, and not about another stream's."""
    return [finding if finding.channels else replace(finding, channels=channels) for finding in findings]


def describe_findings(findings: Iterable[InputFinding], every_channel: Collection[str]) -> dict[str, Any]:
    """`findings` and `warnings`, gravest first. Those that differ only in their channels become one."""
    merged: dict[InputFinding, set[str]] = {}
    for finding in sorted(findings, key=lambda finding: _GRAVEST_FIRST.index(finding.status)):
        merged.setdefault(replace(finding, channels=()), set()).update(finding.channels or every_channel)
    return {
        "findings": [
            asdict(finding) | {"channels": [] if own >= set(every_channel) else [c for c in CHANNELS if c in own]}
            for finding, own in merged.items()
        ],
        "warnings": list(dict.fromkeys(f"{finding.reason} {finding.next_step}".strip() for finding in merged)),
    }
