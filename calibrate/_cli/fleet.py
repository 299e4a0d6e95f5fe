"""`edge-ogmm fleet`: what the collector has stored."""

import argparse
import contextlib
import functools
import shutil
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from calibrate._cli import flags
from calibrate._common import flag_values
from calibrate._common.errors import UsageError
from calibrate._upstream.address import refuse_flags

if TYPE_CHECKING:
    from calibrate._fleet.views.archive import Archive
    from calibrate._fleet.views.listing import Fleet

_STALE_AFTER_S = 3600.0  # twelve snapshots missed, at the default rate
_NEEDS_ATTENTION = 1  # the exit status of --check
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
    add("--sensor-type", metavar="NAME", help="only the devices that `run --sensor-type` gave this name")
    add("--alarm", type=_alarms, metavar="CODES", help="only devices with any alarm, or with, say, offline,sensor")
    add("--check", action="store_true", help="exit with 1 if a listed device has an alarm, or the collector is down")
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
            flags.print_json(result) if args.json else present.print_table(result, verbose=args.verbose)
            present.announce(paths)
            return present.exit_status(result)
        if args.history:
            _history(archive, names[0], args.json)
        elif args.rejected:
            _rejected(archive, args.json)
        else:
            return _NEEDS_ATTENTION if _fleet(archive, names, args).needs_attention and args.check else 0
    return 0


def _refuse_mixed_flags(args: argparse.Namespace) -> None:
    chosen = [name for name in ("csv", "html", "history", "rejected", "snapshot", "out") if getattr(args, name)]
    if args.json and (args.csv or args.html):
        chosen.append("json")
    if len(chosen) > 1 and chosen != ["snapshot", "out"]:
        raise UsageError(f"--{chosen[0]} and --{chosen[1]} do not go together: run `fleet` once for each")
    if chosen and chosen[0] not in ("csv", "html"):
        refuse_flags(args, ("alarm", "check", "sensor_type"), f"is for a list of devices, and not for --{chosen[0]}")


def _alarms(text: str) -> list[str]:
    from calibrate._fleet.views.alarms import GRAVEST_FIRST
    from calibrate._fleet.views.attention import ANY

    for word in (words := text.split(",")):
        if word != ANY and word.partition(":")[0] not in GRAVEST_FIRST:
            raise argparse.ArgumentTypeError(f"{word!r} is no alarm: choose from {ANY}, {', '.join(GRAVEST_FIRST)}")
    return words


def _fleet(archive: "Archive", names: list[str], args: argparse.Namespace) -> "Fleet":
    from rich.console import Console
    from rich.progress import track

    from calibrate._cli import present
    from calibrate._fleet.views import listing, terminal

    hidden = len(names) < _SLOW_FROM or not sys.stderr.isatty()
    bar = functools.partial(track, total=len(names), console=Console(stderr=True), transient=True)
    survey = listing.Survey(
        archive, names, args.stale_after, iter if hidden else bar, args.sensor_type, args.alarm or ()
    )
    if args.json:
        return listing.write_json(survey, sys.stdout)
    if args.csv:
        listing.write_csv(fleet := survey.read(), sys.stdout)
    elif args.html:
        from calibrate._fleet.views.page import fleet_page

        args.html.parent.mkdir(parents=True, exist_ok=True)
        args.html.open("a").close()  # a path that cannot be written is found before the work
        args.html.write_text(fleet_page(fleet := survey.read(), archive), encoding="utf-8")
        present.announce([args.html])
    else:
        screen = shutil.get_terminal_size() if sys.stdout.isatty() and not args.verbose else None
        _print(terminal.fleet_lines(fleet := survey.read(), screen))
    return fleet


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
