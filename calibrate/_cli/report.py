"""`edge-ogmm report`: the report and exports again from stored state, with another model or beside other runs."""

import argparse
import dataclasses
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from calibrate._cli import flags
from calibrate._common import flag_values
from calibrate._common.errors import UsageError

if TYPE_CHECKING:
    from calibrate._noise.snapshot import Snapshot
    from calibrate._report.comparison import Run

_log = logging.getLogger(__name__)
_WHAT_IT_TAKES = "`report` takes a folder that --state or --out wrote, or a snapshot; for a recording use `fit`"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="DIR|SNAPSHOT",
        help="a folder that --state or --out wrote, or a snapshot file; several are overlaid",
    )
    group = parser.add_argument_group("refit, from the stored sums")
    group.add_argument("--model", help="auto, or a sum such as WN+RW or 2*GM+WN (default: as stored)")
    group.add_argument(
        "--levels", type=flag_values.positive_integer, metavar="Q", help="fit only the first Q wavelet levels"
    )
    flags.add_output_flags(parser)


def execute(args: argparse.Namespace) -> int:
    from rich.console import Console

    from calibrate._cli import present
    from calibrate._report.comparison import MAX_RUNS, comparison_json
    from calibrate._report.outputs import Outputs
    from calibrate._report.terminal import comparison_view, result_view

    if len(args.sources) > MAX_RUNS:
        raise UsageError(f"at most {MAX_RUNS} runs can be overlaid: choose among them, or use `fleet`")
    outputs = Outputs.from_args(args)
    with present.explaining_compilation():
        runs = [_run(source, args.model, args.levels) for source in args.sources]
    if len(runs) == 1:
        run = runs[0]
        document, view = run.result.to_dict(), result_view(run.result)
        paths = outputs.write(run.result, run.snapshot, run.title)
    else:
        document, view = comparison_json(runs), comparison_view(runs)
        paths = outputs.write_comparison(runs)
    if args.json:
        flags.print_json(document)
    else:
        Console().print(view)
    present.announce(paths)
    if not args.out and not args.json:
        _log.info("add --out DIR to write the page and the exports")
    return min(present.exit_status(run.result) for run in runs)


def _run(source: str, model: str | None, levels: int | None) -> "Run":
    from calibrate._report.comparison import Run

    snapshot = _load(Path(source))
    if model or levels:  # in the snapshot itself, so that the earlier estimates and its stored copy follow the refit
        snapshot = dataclasses.replace(snapshot, model=model or snapshot.model, levels=levels)
    return Run(source, snapshot.result(), snapshot)


def _load(path: Path) -> "Snapshot":
    from calibrate._gateway.store import inner_folders, read
    from calibrate._noise.snapshot import MAX_BYTES, Snapshot
    from calibrate._report.outputs import SNAPSHOT_FILE
    from edge_ogmm.codec import FormatError, NewerVersionError

    if path.is_dir():
        # A folder that is both --state and --out has the later result in its checkpoint.
        stored = read(path)
        if stored.device is not None:
            return stored.device.view()
        if not (path / SNAPSHOT_FILE).exists():
            remedy = f"Name {inner}" if (inner := inner_folders(path, SNAPSHOT_FILE)) else _WHAT_IT_TAKES
            raise UsageError(f"{path} holds no intact checkpoint or snapshot. {remedy}")
        path /= SNAPSHOT_FILE
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise UsageError(f"{path} is too large for a snapshot. {_WHAT_IT_TAKES}")
    try:
        return Snapshot.load(data)
    except NewerVersionError as error:
        raise UsageError(f"{path}: {error}") from error
    except FormatError as error:
        raise UsageError(f"{path}: {error}. {_WHAT_IT_TAKES}") from error
