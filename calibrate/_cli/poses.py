"""`edge-ogmm poses`: bias, scale and misalignment from still poses and the turns between them."""

import argparse
import logging
from typing import TYPE_CHECKING

from calibrate._cli import flags
from calibrate._common import flag_values
from calibrate._common.errors import UsageError
from calibrate._corrections.poses.gravity import local_gravity
from calibrate._corrections.poses.guide import DEFAULT_UNTIL, Prompt
from calibrate._report.corrections.outputs import CorrectionOutputs, add_correction_flags
from firmware_bridge.inputs import GRAVITY
from firmware_bridge.ports import is_port

if TYPE_CHECKING:
    from calibrate._api.poses import PoseCorrection

_log = logging.getLogger(__name__)
_PORT_FLAGS = ("baud", "duration")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Hold the sensor still for 3 s in each of 12 or more attitudes, and turn it smoothly in between."
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="FILE|PORT",
        help="a recording, one for each sensor or one for each pose; or a port, to be guided from pose to pose",
    )
    flags.add_input_flags(parser)
    group = parser.add_argument_group("gravity")
    group.add_argument("--gravity", type=float, metavar="M/S^2", help=f"default: {GRAVITY}, up to 0.3%% off")
    group.add_argument("--latitude", type=float, metavar="DEGREES", help="gives the local gravity")
    group.add_argument("--altitude", type=float, metavar="METRES", help="above sea level (default: 0)")
    group = parser.add_argument_group("port")
    group.add_argument("--baud", type=flag_values.positive_integer, help="default: 115200")
    group.add_argument(
        "--until",
        type=flag_values.percentage,
        metavar="PERCENT",
        help=f"stop when every element is known this well (default: {100 * DEFAULT_UNTIL:g}%%); Ctrl-C stops sooner",
    )
    group.add_argument("--duration", type=flag_values.positive_duration, help="stop after this long at the latest")
    group = parser.add_argument_group("output")
    add_correction_flags(group)
    flags.add_json_flag(group)


def execute(args: argparse.Namespace) -> int:
    from calibrate._api.poses import learn_poses
    from calibrate._cli import present
    from calibrate._cli.progress import with_progress
    from calibrate._corrections.combining import load_corrections

    gravity = local_gravity(args.gravity, args.latitude, args.altitude)
    port = {name: value for name in _PORT_FLAGS if (value := getattr(args, name))}
    if not (live := any(map(is_port, args.inputs))) and port:
        raise UsageError(f"--{next(iter(port))} is for a port, not for files")
    blocks = flags.read(args, args.inputs, **port)
    earlier, outputs = load_corrections(args.calibration), CorrectionOutputs.from_args(args)
    with present.explaining_compilation():
        result = learn_poses(blocks if live else with_progress(blocks), gravity, earlier, args.until, say)
    try:
        if args.json:
            flags.print_json(result.to_dict())
        else:
            print_result(result)
    finally:  # also when stdout has been closed, as by `| head`
        present.announce(outputs.write(result, result._title, result._page))
    if not args.out and not args.json:
        _log.info("Nothing was saved: --out DIR writes calibration.json and a report.")
    return 0


def say(prompt: Prompt) -> None:
    _log.info("%s", prompt.words)


def print_result(result: "PoseCorrection") -> None:
    from rich.console import Console

    from calibrate._report.poses.terminal import poses_view

    Console().print(poses_view(result))
