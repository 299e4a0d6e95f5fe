"""`edge-ogmm apply`: the corrected samples of a recording, as CSV."""

import argparse
import logging

from calibrate._cli import flags
from calibrate._cli.progress import with_progress
from calibrate._common.errors import UsageError
from firmware_bridge.ports import is_port

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a recording, or - for stdin, as for `fit`")
    flags.add_input_flags(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--out", required=True, metavar="FILE.csv", help="also FILE.csv.gz, or - for stdout")
    flags.add_json_flag(group)


def execute(args: argparse.Namespace) -> int:
    from calibrate._api.correcting import read_corrected, write_csv
    from calibrate._cli import present
    from calibrate._corrections.destination import STDOUT

    if port := next(filter(is_port, args.files), None):
        raise UsageError(f"{port} is a port, not a file: record it first, as with `edge-ogmm run --record`")
    if args.json and args.out == STDOUT:
        raise UsageError("the samples and --json cannot share stdout: give --out a file")
    blocks = read_corrected(with_progress(flags.read(args, args.files)), args.calibration)
    with present.explaining_compilation():
        summary = write_csv(blocks, args.out, [*args.files, *args.calibration])
    if args.json:
        flags.print_json(summary)
    for finding in filter(lambda finding: finding["code"] != "slow_rate", summary["findings"]):  # that is about noise
        level = logging.INFO if finding["status"] == "note" else logging.WARNING
        _log.log(level, "%s", f"{finding['reason']} {finding['next_step']}".strip())
    for warning in summary["warnings"]:
        if not any(finding["reason"] in warning for finding in summary["findings"]):
            _log.warning("%s", warning)
    corrects = " ".join(summary["calibration"]["corrects"])
    _log.info("wrote %s: %s rows, with %s corrected", args.out, f"{summary['rows']:,}", corrects)
    return 0
