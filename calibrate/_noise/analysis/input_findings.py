"""Findings about the input, which join those of the channels that they hold for."""

from collections.abc import Mapping
from typing import Any

from calibrate._noise.result import Finding

_STATUSES = ("refused", "caution", "note")


def input_findings(description: Mapping[str, Any] | None, channel: str) -> tuple[Finding, ...]:
    """From `describe()["findings"]`. One that names no channel holds for all."""
    return tuple(
        Finding(one["code"], one["status"], one["reason"], one["next_step"])
        for one in (description or {}).get("findings", ())
        if channel in (one.get("channels") or (channel,))
    )


def check_findings(findings: Any) -> None:
    """Raises TypeError, LookupError or ValueError unless `input_findings` can take these stored ones."""
    if not isinstance(findings, list):
        raise TypeError("the findings are no list")
    for one in findings:
        texts = (one["code"], one["reason"], one["next_step"], *list.copy(one.get("channels") or []))
        if one["status"] not in _STATUSES or not all(isinstance(text, str) for text in texts):
            raise ValueError("a finding is malformed")
