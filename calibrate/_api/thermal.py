"""Bias against temperature from files or a port, in one call."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

from calibrate._api.keywords import Samples, open_samples, title_of
from calibrate._corrections.combining import (
    CorrectionSources,
    input_findings,
    load_corrections,
    require_same_units,
    with_thermal,
)
from calibrate._corrections.correction import Correction
from calibrate._corrections.thermal.learner import ThermalLearner
from calibrate._report.corrections.outputs import CorrectionOutputs


class ThermalFit(Correction):
    """A Correction that can show itself: printing it gives the command's table, and a notebook shows its page."""

    _title = "IMU"

    def __str__(self) -> str:
        from calibrate._report.rich_text import as_text
        from calibrate._report.thermal.terminal import thermal_view

        return as_text(thermal_view(self))

    def _repr_html_(self) -> str:
        from calibrate._report.templating import framed

        return framed(self._page(), "Temperature report")

    def _page(self) -> str:
        from calibrate._report.thermal.page import thermal_page

        return thermal_page(self, self._title)


def fit_thermal(
    source: Samples,
    *,
    calibration: CorrectionSources = None,
    out: str | os.PathLike[str] | None = None,
    format: str | Sequence[str] | None = None,
    device_id: int | Sequence[int] | None = None,
    instance: int | None = None,
    **reading: Any,
) -> Correction:
    """What `edge-ogmm thermal` gives for a file, a list of files, a port, or what `firmware_bridge.read` returned.

    The keywords are that command's flags; those about the input go to `firmware_bridge.read`. A port needs a
    `duration`. Wrong use and unreadable input raise ValueError. Input without a thermometer, or with too small a range
    of temperature, raises NothingToCalibrateError.
    """
    earlier, blocks = load_corrections(calibration), open_samples(source, reading)
    outputs, learner = CorrectionOutputs.from_keywords(out, format, device_id, instance), ThermalLearner()
    for block in blocks:
        require_same_units(earlier, block)
        learner.add_block(block)
    result = concluded(learner, blocks.describe(), earlier)
    outputs.write(result, result._title, result._page)
    return result


def concluded(learner: ThermalLearner, description: Mapping[str, Any], earlier: Correction | None) -> ThermalFit:
    """The curves, with what is known of their input, joined to an earlier calibration's poses."""
    found = learner.result()
    # A warning that is also a finding is told as that, if it bears on the curves at all.
    reasons = [finding["reason"] for finding in description.get("findings", ())]
    warnings = [text for text in description.get("warnings", ()) if not any(reason in text for reason in reasons)]
    details = {"thermal": {**found.details["thermal"], "warnings": warnings}}
    found = dataclasses.replace(
        found, findings=input_findings(description, "thermal") + found.findings, details=details
    )
    result = ThermalFit(**vars(with_thermal(earlier, found)))
    result._title = title_of(description)
    return result
