"""`edge-ogmm fit`: the engine over recordings, streamed."""

import argparse

from calibrate._cli import flags
from calibrate._cli.progress import with_progress
from calibrate._common.errors import NothingToCalibrateError, UsageError
from firmware_bridge.ports import is_port


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a recording or raw capture, or - for stdin; several are consecutive parts, or one for each sensor",
    )
    flags.add_input_flags(parser)
    flags.add_model_flags(parser)
    flags.add_output_flags(parser)


def execute(args: argparse.Namespace) -> int:
    from calibrate._api.fitting import fit, outputs_for
    from calibrate._cli import present
    from calibrate._corrections.corrector import corrected

    if port := next(filter(is_port, args.files), None):
        raise UsageError(f"{port} is a port, not a file: use `edge-ogmm run`")
    blocks = corrected(with_progress(flags.read(args, args.files)), args.calibration)
    outputs = outputs_for(blocks, args)
    try:
        with present.explaining_compilation():
            result = fit(blocks, **{name: getattr(args, name) for name in flags.MODEL_FLAGS})
    except NothingToCalibrateError as error:
        result = error.result  # it says why for each channel
    try:
        if args.json:
            flags.print_json(result)
        else:
            present.print_table(result, verbose=args.verbose)
    finally:  # also when stdout has been closed, as by `| head`
        assert result._snapshot is not None
        present.announce(outputs.write(result, result._snapshot, result._title))
    return present.exit_status(result)
