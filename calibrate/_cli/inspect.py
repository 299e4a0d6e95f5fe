"""`edge-ogmm inspect`: how files or a port are understood, with no fitting or screening."""

import argparse

from calibrate._cli import flags
from calibrate._common import flag_values
from calibrate._common.errors import UsageError
from firmware_bridge.ports import is_port


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="FILE|PORT", help="recordings, - for stdin, or one port")
    flags.add_input_flags(parser)
    group = parser.add_argument_group("port")
    group.add_argument("--baud", type=flag_values.positive_integer, default=115200, help="default: 115200")
    group.add_argument(
        "--duration", type=flag_values.positive_duration, default=5.0, help="how long to listen (default: 5s)"
    )
    flags.add_json_flag(parser)


def execute(args: argparse.Namespace) -> int:
    from calibrate._cli.progress import with_progress
    from calibrate._corrections.corrector import corrected
    from calibrate._report import inspection, preflight

    listening = {"baud": args.baud, "duration": args.duration} if any(map(is_port, args.inputs)) else {}
    if listening and len(args.inputs) > 1:
        raise UsageError("inspect takes files or one port, not both")
    blocks = corrected(flags.read(args, args.inputs, **listening), args.calibration)
    statistics = preflight.SampleStatistics()
    statistics.add(blocks if listening else with_progress(blocks))
    document = statistics.document() | blocks.describe()
    if args.json:
        flags.print_json(document)
    else:
        inspection.show(document)
    return 0
