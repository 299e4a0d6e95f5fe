"""Whether an axis's numbers are ready for a filter."""

import math
from collections.abc import Sequence

from calibrate._common.numerals import duration, percent
from calibrate._noise.result import READY_PRECISION, Drift, Finding

# Cautions about noise that is really there, which the filter model covers, or about time that was left out. Any other
# says that the numbers may be wrong.
COVERED = frozenset(
    ("disturbed", "losses", "warm_up", "drift", "temperature", "repeated", "vibration", "heavy_tails", "poor_fit")
)


def readiness(drift: Drift, findings: Sequence[Finding], cut_short: bool = False) -> Finding:
    """Its status is "good" when they are. A finding that puts them in doubt is its own answer.

    `cut_short` says that --levels ended the fit before the horizon.
    """
    for finding in findings:
        if finding.status == "caution" and finding.code not in COVERED:
            return finding
    subject = f"The drift over {duration(drift.horizon_s)} without aiding"
    if cut_short:
        return Finding(
            "levels", "caution", f"{subject} lies beyond the levels fitted.", "Raise --levels, or leave it out."
        )
    known = f"is known to ±{percent(drift.precision)}" if drift.precision < 1 else "is not yet known"
    if drift.precision <= READY_PRECISION:
        return Finding("ready", "good", f"{subject} {known}.", "Use these values.")
    step = f"Record about {duration(math.ceil(drift.time_needed_s))} more to know it to ±{percent(READY_PRECISION)}."
    return Finding("not_ready", "incomplete", f"{subject} {known}.", step)
