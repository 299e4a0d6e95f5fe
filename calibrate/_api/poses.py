"""Bias, scale and misalignment from hand-placed poses: of files or a port in one call, or of arrays as they come."""

import logging
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import firmware_bridge
from calibrate._api.keywords import Samples, open_samples, title_of
from calibrate._common import flag_values
from calibrate._common.errors import NothingToCalibrateError, UsageError
from calibrate._common.keyword_values import parsed
from calibrate._corrections.combining import (
    CorrectionSources,
    input_findings,
    load_corrections,
    with_poses,
)
from calibrate._corrections.correction import Correction
from calibrate._corrections.corrector import compensated
from calibrate._corrections.poses.estimator import PoseEstimator
from calibrate._corrections.poses.gravity import local_gravity
from calibrate._corrections.poses.guide import DEFAULT_UNTIL, PoseGuide, Prompt
from calibrate._corrections.poses.result import correction_of
from calibrate._noise.result import plain
from calibrate._report.corrections.outputs import CorrectionOutputs
from firmware_bridge import Block, BlockReader
from firmware_bridge.inputs import CHANNELS
from firmware_bridge.ports import PortError, is_port

_log = logging.getLogger(__name__)


class PoseCorrection(Correction):
    """Printing it shows the command line's tables, and a notebook shows its page."""

    @property
    def _title(self) -> str:
        return title_of(self.details["poses"].get("input", {})) or "IMU"

    def _page(self) -> str:
        from calibrate._report.poses.page import poses_page

        return poses_page(self, self._title)

    def __str__(self) -> str:
        from calibrate._report.poses.terminal import poses_view
        from calibrate._report.rich_text import as_text

        return as_text(poses_view(self))

    def _repr_html_(self) -> str:
        from calibrate._report.templating import framed

        return framed(self._page(), "Calibration from poses")


def fit_poses(
    source: Samples,
    *,
    gravity: float | None = None,
    latitude: float | None = None,
    altitude: float | None = None,
    until: str | None = None,
    calibration: CorrectionSources = None,
    out: str | os.PathLike[str] | None = None,
    format: str | Sequence[str] | None = None,
    device_id: int | str | Sequence[int] | None = None,
    instance: int | None = None,
    **reading: Any,
) -> Correction:
    """What `edge-ogmm poses` gives for a file, a list of files, a port, or what `firmware_bridge.read` returned.

    The keywords are that command's flags. With a port, the guidance is printed on stderr. Wrong use and unreadable
    input raise ValueError, and poses that determine nothing raise NothingToCalibrateError.
    """
    gravity = local_gravity(gravity, latitude, altitude)
    goal = None if until is None else parsed("until", until, flag_values.percentage)
    # Unlike a noise run, this one ends by itself, so a port needs no duration.
    endless = isinstance(source, str | os.PathLike) and is_port(os.fspath(source)) and reading.get("duration") is None
    blocks = firmware_bridge.read(source, **reading) if endless else open_samples(source, reading)  # type: ignore[arg-type]
    earlier, outputs = load_corrections(calibration), CorrectionOutputs.from_keywords(out, format, device_id, instance)
    result = learn_poses(blocks, gravity, earlier, goal, lambda prompt: print(prompt.words, file=sys.stderr))
    outputs.write(result, result._title, result._page)
    return result


def learn_poses(
    blocks: BlockReader, gravity: float, earlier: Correction | None, until: float | None, say: Callable[[Prompt], None]
) -> PoseCorrection:
    """Read files to their end, or guide the user at a port."""
    live = "port" in blocks.describe()
    if until is not None and not live:
        raise UsageError("--until is for a port: a file is read to its end")
    blocks, estimator = compensated(blocks, earlier), PoseEstimator(gravity, one_clock=live)
    if live:
        _guide(blocks, PoseGuide(estimator, until or DEFAULT_UNTIL), estimator, say)
    else:
        for block in blocks:
            estimator.add_block(block)
    description = blocks.describe()
    try:
        found = _with_input(correction_of(estimator, compensated=bool(earlier and earlier.thermal)), description)
    except NothingToCalibrateError as error:  # a doubt about the input may be the cause
        raise NothingToCalibrateError("\n".join([str(error), *description.get("warnings", ())])) from None
    return PoseCorrection(**vars(with_poses(earlier, found)))


def _guide(blocks: BlockReader, guide: PoseGuide, estimator: PoseEstimator, say: Callable[[Prompt], None]) -> None:
    """Minutes of handiwork are not thrown away for Ctrl-C, or for a cable that came out in a turn."""
    try:
        for block in blocks:
            if prompt := guide.observe(block):
                say(prompt)
                if prompt.action == "stop":
                    return
    except (KeyboardInterrupt, PortError) as error:
        if not estimator.channels:
            raise
        _log.info("%s; using the poses so far", error if isinstance(error, PortError) else "stopped")


def _with_input(found: Correction, description: Mapping[str, Any]) -> Correction:
    details = {"poses": {**found.details["poses"], "input": plain(description)}}
    return replace(found, findings=input_findings(description, "poses") + found.findings, details=details)


class PoseCalibrator:
    """The estimator of `edge-ogmm poses` for samples that you hold, in memory that does not grow with time.

    `channels` names the columns. The values are in SI, or in any linear unit if `counts` is true.
    """

    def __init__(
        self,
        rate_hz: float,
        channels: Sequence[str] = CHANNELS,
        *,
        counts: bool = False,
        gravity: float | None = None,
        latitude: float | None = None,
        altitude: float | None = None,
    ) -> None:
        self._rate_hz = parsed("rate", rate_hz, flag_values.positive_number)
        self._channels = tuple(channels)
        if len(set(self._channels) & set(CHANNELS)) < len(self._channels):
            raise UsageError(f"channels must be different names from {', '.join(CHANNELS)}, not {channels!r:.80}")
        self._in_counts = self._channels if counts else ()
        self._estimator = PoseEstimator(local_gravity(gravity, latitude, altitude))
        self._last_s = -np.inf

    def update(
        self, block: ArrayLike, times_s: ArrayLike | None = None, temperature_c: ArrayLike | None = None
    ) -> None:
        """Add samples, (n, channels). `times_s`, (n,), shows losses; `temperature_c` is (n,) or one number."""
        values = np.asarray(block, float)
        if values.ndim != 2 or values.shape[1] != len(self._channels):
            raise UsageError(f"block must have the shape (n, {len(self._channels)}), not {values.shape}")
        if times_s is None:
            times_s = np.arange(len(values)) / self._rate_hz + max(self._last_s + 1 / self._rate_hz, 0.0)
        times_s = np.asarray(times_s, float)
        if (
            times_s.shape != (len(values),)
            or not (np.isfinite(times_s) & (np.diff(times_s, prepend=self._last_s) >= 0)).all()
        ):
            raise UsageError("times_s must hold a finite time for each sample, and never decrease")
        degrees = None if temperature_c is None else np.broadcast_to(np.asarray(temperature_c, float), len(values))
        self._estimator.add_block(Block(self._channels, values, self._rate_hz, times_s, degrees, None, self._in_counts))
        self._last_s = times_s.max(initial=self._last_s)

    def result(self) -> Correction:
        """From all the poses so far. Raises NothingToCalibrateError while they determine nothing."""
        return PoseCorrection(**vars(correction_of(self._estimator)))
