"""The noise model of files or a port, in one call."""

import argparse
import dataclasses
import os
from collections.abc import Sequence
from typing import Any

from calibrate._api.calibration import Calibration
from calibrate._api.keywords import Samples, open_samples, seconds, title_of
from calibrate._common.errors import NothingToCalibrateError
from calibrate._common.keyword_values import parsed
from calibrate._corrections.combining import CorrectionSources
from calibrate._corrections.corrector import CorrectedReader, corrected
from calibrate._noise.device import Device
from calibrate._noise.result import DEFAULT_HORIZON_S, why_nothing
from calibrate._noise.settings import Settings
from calibrate._report.corrections.intrinsics import intrinsics_of
from calibrate._report.outputs import EXPORT_VALUES, Outputs
from firmware_bridge import BlockReader


def fit(
    source: Samples,
    *,
    calibration: CorrectionSources = None,
    model: str = "auto",
    levels: int | None = None,
    no_screen: bool = False,
    robust: bool = False,
    skip: float | str = 0.0,
    horizon: float | str = DEFAULT_HORIZON_S,
    out: str | os.PathLike[str] | None = None,
    format: str | Sequence[str] | None = None,
    inflate_noise: float | None = None,
    inflate_walk: float | None = None,
    rostopic: str | None = None,
    **reading: Any,
) -> Calibration:
    """What `edge-ogmm fit` gives for a file, a list of files, a port, or what `firmware_bridge.read` returned.

    The keywords are that command's flags; those about the input go to `firmware_bridge.read`. A port needs a
    `duration`. Times are seconds, or text such as "10m". Wrong use and unreadable input raise ValueError, and input in
    which no channel can be fitted raises NothingToCalibrateError, each with the command's message.
    """
    device = Device(
        Settings(model, levels, not no_screen, bool(robust), seconds("skip", skip), seconds("horizon", horizon))
    )
    blocks = corrected(open_samples(source, reading), calibration)
    exports = {"format": format, "inflate_noise": inflate_noise, "inflate_walk": inflate_walk, "rostopic": rostopic}
    chosen = {name: None if one is None else parsed(name, one, EXPORT_VALUES[name]) for name, one in exports.items()}
    outputs = outputs_for(blocks, argparse.Namespace(out=out, **chosen))
    for block in blocks:
        device.add_block(block)
    device.input = blocks.describe()
    result = Calibration._of(device.view(), title_of(device.input), threads=True)
    outputs.write(result, device.view(), result._title)
    if reason := why_nothing(result):
        raise NothingToCalibrateError(reason, result)
    return result


def outputs_for(blocks: BlockReader, args: argparse.Namespace) -> Outputs:
    """The files that the output flags ask for, with the intrinsics of corrected samples."""
    outputs = Outputs.from_args(args)
    if not isinstance(blocks, CorrectedReader):
        return outputs
    return dataclasses.replace(outputs, intrinsics=intrinsics_of(blocks.corrector.correction))
