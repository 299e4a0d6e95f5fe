"""`edge-ogmm fleet`: what the collector has stored."""

import argparse
import contextlib
import functools
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from calibrate._cli import flags
from calibrate._common import flag_values
from calibrate._common.errors import UsageError

if TYPE_CHECKING:
    from calibrate._fleet.views.archive import Archive

_STALE_AFTER_S = 3600.0  # twelve snapshots missed, at the default rate
_SLOW_FROM = 500  # devices; fewer are read in about a second


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("devices", nargs="*", metavar="NAME", help="only these devices; a pattern such as 'site-a-*' works too")
    add("--db", required=True, metavar="PATH|URL", help="what `collect --db` was given")
    add(
        "--stale-after",
        type=flag_values.positive_duration,
        default=_STALE_AFTER_S,
        metavar="DURATION",
        help="the age of a last snapshot that raises an alarm (default: 1h)",
    )
    add = parser.add_argument_group("instead of the table").add_argument
    add("--csv", action="store_true", help="print one row for each axis, in SI units")
    add("--html", type=Path, metavar="FILE", help="write one page, with histories and the units that stand out")
    add("--history", action="store_true", help="list one device's stored snapshots and events")
    add("--snapshot", metavar="ID", help="the result in one of those; --out writes its report, or else the latest's")
    add("--rejected", action="store_true", help="list the bad messages that were set aside")
    flags.add_output_flags(parser)


def execute(args: argparse.Namespace) -> int:
    _refuse_mixed_flags(args)
    from calibrate._cli import present
    from calibrate._fleet.database import open_database
    from calibrate._fleet.views.archive import Archive
    from calibrate._report.outputs import Outputs

    with contextlib.closing(open_database(args.db)) as database, present.explaining_compilation():
        archive = Archive(database)
        names = archive.names(args.devices)
        if (args.history or args.snapshot or args.out) and len(names) != 1:
            raise UsageError("name one device, as in `edge-ogmm fleet NAME --db ...`; --html FILE is for many")
        outputs = Outputs.from_args(args)
        if args.snapshot or args.out:
            snapshot, result = (stored := archive.find(names[0], args.snapshot)).open()
            paths = outputs.write(result, snapshot, f"{stored.device} ({stored.id})")
            flags.print_json(result) if args.json else present.print_table(result)
            present.announce(paths)
            return present.exit_status(result)
        if args.history:
            _history(archive, names[0], args.json)
        elif args.rejected:
            _rejected(archive, args.json)
        else:
            _fleet(archive, names, args)
    return 0


def _refuse_mixed_flags(args: argparse.Namespace) -> None:
    chosen = [name for name in ("csv", "html", "history", "rejected", "snapshot", "out") if getattr(args, name)]
    if args.json and (args.csv or args.html):
        chosen.append("json")
    if len(chosen) > 1 and chosen != ["snapshot", "out"]:
        raise UsageError(f"--{chosen[0]} and --{chosen[1]} do not go together: run `fleet` once for each")


def _fleet(archive: "Archive", names: list[str], args: argparse.Namespace) -> None:
    from rich.console import Console
    from rich.progress import track

    from calibrate._cli import present
    from calibrate._fleet.views import listing, terminal

    hidden = len(names) < _SLOW_FROM or not sys.stderr.isatty()
    bar = functools.partial(track, total=len(names), console=Console(stderr=True), transient=True)
    survey = listing.Survey(archive, names, args.stale_after, iter if hidden else bar)
    if args.json:
        listing.write_json(survey, sys.stdout)
    elif args.csv:
        listing.write_csv(survey.read(), sys.stdout)
    elif args.html:
        from calibrate._fleet.views.page import fleet_page

        args.html.parent.mkdir(parents=True, exist_ok=True)
        args.html.open("a").close()  # a path that cannot be written is found before the work
        args.html.write_text(fleet_page(survey.read(), archive), encoding="utf-8")
        present.announce([args.html])
    else:
        _print(terminal.fleet_lines(survey.read()))


def _history(archive: "Archive", name: str, as_json: bool) -> None:
    from calibrate._fleet.views import terminal
    from calibrate._fleet.views.entry import read_entry

    read, events = [read_entry(stored, time.time()) for stored in archive.history(name)], archive.events(name)
    if as_json:
        snapshots = [
            {"snapshot": one.snapshot_id, "made_unix_s": one.made_unix_s} | vars(result) for one, result in read
        ]
        reported = [{"run": one.run, "made_unix_s": one.made_unix_s} | vars(one.event) for one in events]
        flags.print_json({"snapshots": snapshots, "events": reported})
    else:
        _print(terminal.history_lines([entry for entry, _ in read], events))


def _rejected(archive: "Archive", as_json: bool) -> None:
    from calibrate._fleet.views import terminal

    count, kept = archive.rejected_count(), archive.rejected()
    if as_json:
        flags.print_json({"rejected": count, "messages": kept})
    else:
        _print(terminal.rejected_lines(count, kept))


def _print(lines: Iterable[str]) -> None:
    for line in lines:
        print(line)
