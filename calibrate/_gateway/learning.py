"""`run --thermal`: the learner beside the noise engine, and its latest curves."""

import dataclasses
import math
import time
from collections.abc import Mapping
from typing import Any

from calibrate._common.errors import NothingToCalibrateError
from calibrate._corrections.combining import input_findings, with_thermal
from calibrate._corrections.correction import Correction
from calibrate._corrections.stored import parse_correction
from calibrate._corrections.thermal.learner import ThermalLearner
from edge_ogmm.codec import reading

# The curves are solved again when the recording has grown by a quarter, within these limits of recorded time.
_GROWTH, _SOONEST_S, _LATEST_S = 0.25, 60.0, 3600.0
_REST = 500  # times as long as a solve took: at most 0.2% of a core


def stored_curves(stored: Mapping[str, Any]) -> tuple[Correction | None, str | None]:
    """From `ThermalLearning.state`: the latest curves, or else why there are none yet."""
    with reading("checkpoint"):
        return stored["curves"] and parse_correction(stored["curves"]), stored["pending"]


class ThermalLearning:
    """`calibration` is that of --calibration. The curves keep its poses, and replace its own curves."""

    def __init__(self, stored: Mapping[str, Any] | None, calibration: Correction | None) -> None:
        self.learner = ThermalLearner.restore(stored["learner"]) if stored else ThermalLearner()
        self.curves, self.pending = stored_curves(stored) if stored else (None, "too little has been recorded")
        self._calibration = calibration
        self._solved_at_s = float(stored["solved_at_s"]) if stored else 0.0  # of the recording
        self._rested_s = -math.inf

    def review(self, recorded_s: float, description: Mapping[str, Any], is_last: bool) -> bool:
        """Whether it was time to solve again."""
        wait_s = min(max(_GROWTH * self._solved_at_s, _SOONEST_S), _LATEST_S)
        is_due = recorded_s >= self._solved_at_s + wait_s and time.monotonic() >= self._rested_s
        if not (is_due or (is_last and recorded_s > self._solved_at_s)):
            return False
        started_s = time.thread_time()
        try:
            self.curves, self.pending = self.solved(description, plots=False), None
        except NothingToCalibrateError as reason:
            self.pending = None if self.curves else str(reason)
        self._solved_at_s, self._rested_s = recorded_s, time.monotonic() + _REST * (time.thread_time() - started_s)
        return True

    def solved(self, description: Mapping[str, Any], plots: bool) -> Correction:
        """Raises NothingToCalibrateError."""
        found = self.learner.result(plots)
        # They are learnt from the sensor's own readings, so no doubt about --calibration bears on them.
        findings = (*found.findings, *input_findings(description, "thermal"))
        return with_thermal(self._calibration, dataclasses.replace(found, findings=findings))

    def state(self) -> dict[str, Any]:
        return {
            "learner": self.learner.checkpoint(),
            "curves": self.curves and self.curves.to_dict(),
            "pending": self.pending,
            "solved_at_s": self._solved_at_s,
        }
