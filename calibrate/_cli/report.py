"""`edge-ogmm report`: the report and exports again from stored state, with another model, or with other runs."""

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
    flags.add_horizon_flag(group, None)
    parser.add_argument(
        "--pool",
        action="store_true",
        help="fit the runs together: a pooled value, their spread, and exports that cover one more run",
    )
    flags.add_output_flags(parser)


def execute(args: argparse.Namespace) -> int:
    from calibrate._cli import present
    from calibrate._report.comparison import MAX_RUNS, Run
    from calibrate._report.outputs import Outputs

    if len(args.sources) > MAX_RUNS and not args.pool:
        raise UsageError(f"at most {MAX_RUNS} runs can be overlaid: choose among them, add --pool, or use `fleet`")
    if args.pool and len(set(args.sources)) < max(len(args.sources), 2):
        raise UsageError("--pool needs two or more runs, each named once")
    outputs = Outputs.from_args(args)
    with present.explaining_compilation():
        snapshots = _as_asked([_load(Path(source)) for source in args.sources], args)
        runs = [Run(source, one.result(), one) for source, one in zip(args.sources, snapshots, strict=True)]
        if len(runs) > 1:
            present.show_runs(runs, outputs, pooled=args.pool, as_json=args.json, verbose=args.verbose)
        else:
            (run,) = runs
            paths = outputs.write(run.result, run.snapshot, run.title)
            flags.print_json(run.result) if args.json else present.print_table(run.result, verbose=args.verbose)
            present.announce(paths)
    if not args.out and not args.json:
        _log.info("add --out DIR to write the page and the exports")
    return min(present.exit_status(run.result) for run in runs)


def _as_asked(snapshots: "list[Snapshot]", args: argparse.Namespace) -> "list[Snapshot]":
    """The flags go into the snapshots themselves, so that the earlier estimates and the stored copies follow them."""
    from calibrate._noise.settings import checked_horizon

    if args.horizon is not None:
        snapshots = [dataclasses.replace(one, horizon_s=checked_horizon(args.horizon)) for one in snapshots]
    if args.model or args.levels:
        snapshots = [dataclasses.replace(one, model=args.model or one.model, levels=args.levels) for one in snapshots]
    return snapshots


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
