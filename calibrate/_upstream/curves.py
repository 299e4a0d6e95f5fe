"""A calibration with thermal curves, in the few kilobytes that a message has for it."""

import dataclasses
import json
from collections.abc import Iterator
from typing import NoReturn

from calibrate._corrections.correction import Correction
from calibrate._corrections.stored import parse_correction

_CURVE_DIGITS = 5  # of the plotted points; what corrects a sample keeps all its digits
_FEW_FINDINGS = 3


def abridgements(correction: Correction) -> Iterator[str]:
    """Its calibration.json, ever shorter. As text, short numbers deflate to a third of their binary size."""
    brief = dataclasses.replace(correction, details={"thermal": correction.details.get("thermal", {})})
    gravest = sorted(correction.findings, key=lambda finding: finding.status == "note")[:_FEW_FINDINGS]
    for one in (brief, dataclasses.replace(brief, findings=tuple(gravest))):
        document = one.to_dict()
        for axis in document["thermal"]["channels"].values():
            axis["curve"] = {key: [float(f"{x:.{_CURVE_DIGITS}g}") for x in row] for key, row in axis["curve"].items()}
        yield json.dumps(document, separators=(",", ":"))


def read_curves(text: str) -> Correction:
    """Raises ValueError."""
    correction = parse_correction(json.loads(text, parse_constant=_refuse), "the message")
    if correction.thermal is None:
        raise ValueError("it has no thermal curves")
    return correction


def _refuse(constant: str) -> NoReturn:
    raise ValueError(f"it holds {constant}")
