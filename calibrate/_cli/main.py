"""Choose the command, and turn a user's mistake into one message and exit status 2."""

import argparse
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from calibrate._cli import caches, log
from calibrate._common.errors import NOTHING_TO_CALIBRATE, WRONG_USE, NothingToCalibrateError, UsageError

COMMANDS = {
    "demo": "try the whole path on a simulated IMU, with no hardware",
    "run": "calibrate an IMU live from its serial port",
    "fit": "calibrate from recordings or raw captures",
    "inspect": "show how a file or port is understood, without fitting",
    "status": "show the result and health kept in a state folder",
    "report": "write the report and exports from stored state",
    "poses": "find bias, scale and misalignment from poses placed by hand",
    "thermal": "find how the bias changes with temperature",
    "apply": "write the corrected samples of a recording",
    "export": "write a stored calibration for another tool, or as a C header",
    "simulate": "simulate an IMU, to a file or a pseudo-terminal",
    "collect": "store the snapshots that gateways send upstream",
    "fleet": "list the latest result of every device",
    "compile": "build the kernels ahead of time, for a quick start in little memory",
}
_EPILOG = """\
`edge-ogmm COMMAND --help` lists a command's flags.
Exit status: 0 done; 2 wrong use or unreadable input; 3 the input holds nothing that can be calibrated."""
_KILLED_BY = 128  # shells report death by a signal as this plus its number


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # Our matrices are tiny: a pool of BLAS threads only costs memory and spins on a gateway's other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every console can encode the unit signs
    try:
        args = _parser(words[0] if words else None).parse_args(words or ["--help"])
        args.command_line = words[1:]
        caches.ensure_writable()
        with log.to_stderr():
            return _execute(args, words)
    except KeyboardInterrupt:
        return _KILLED_BY + signal.SIGINT


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    """The parser, with the flags of the chosen command only, so that no other command's module is imported."""
    parser = argparse.ArgumentParser(
        prog="edge-ogmm",
        description="IMU noise models with honest intervals, live from the serial port or from recordings.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    parser.set_defaults(execute=lambda args: _print_version() if args.version else parser.error("name a command"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, job in COMMANDS.items():
        # Abbreviations would be broken by any flag added later.
        command = commands.add_parser(name, help=job, description=f"{job[0].upper()}{job[1:]}.", allow_abbrev=False)
        if name == chosen:
            module = import_module(f"calibrate._cli.{name}")
            module.add_arguments(command)
            command.set_defaults(execute=module.execute)
    return parser


def _print_version() -> int:
    from importlib.metadata import version

    print("edge-ogmm", version("edge-ogmm"))
    return 0


def _execute(args: argparse.Namespace, words: list[str]) -> int:
    from edge_ogmm.codec import FormatError  # with NumPy, which must load after its threads are limited
    from edge_ogmm.kernels import KernelError
    from firmware_bridge import InputError

    mistakes = InputError, UsageError, FormatError, OSError, KernelError, ModuleNotFoundError
    try:
        status = int(args.execute(args))
        sys.stdout.flush()
    except BrokenPipeError:  # such as `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _KILLED_BY + signal.SIGPIPE
    except (*mistakes, NothingToCalibrateError) as error:
        from firmware_bridge.inputs import with_command

        logging.getLogger(__name__).error("%s", with_command(log.explain(error), ["edge-ogmm", *words]))
        return NOTHING_TO_CALIBRATE if isinstance(error, NothingToCalibrateError) else WRONG_USE
    return status
