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
    from calibrate._report.outputs import Outputs

_STALE_AFTER_S = 3600.0  # twelve snapshots missed, at the default rate
_NEEDS_ATTENTION = 1  # the exit status of --check
_LISTS = ("csv", "html", "thermal", "pool")  # the views of many devices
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
    add("--thermal", action="store_true", help="list the slopes from `run --thermal`; --out writes each calibration")
    add("--pool", action="store_true", help="fit units of one type together; --out writes exports that cover them")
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
        is_report = args.snapshot or (args.out and not (args.pool or args.thermal))
        if (args.history or is_report) and len(names) != 1:
            raise UsageError("name one device, as in `edge-ogmm fleet NAME --db ...`; --html FILE is for many")
        outputs = Outputs.from_args(args)
        if is_report:
            return _report(archive, names[0], outputs, args)
        if args.history:
            _history(archive, names[0], args.json)
        elif args.rejected:
            _rejected(archive, args.json)
        elif _fleet(archive, names, outputs, args).needs_attention and args.check:
            return _NEEDS_ATTENTION
    return 0


def _refuse_mixed_flags(args: argparse.Namespace) -> None:
    chosen = [name for name in (*_LISTS, "history", "rejected", "snapshot", "out") if getattr(args, name)]
    if args.json and (args.csv or args.html):
        chosen.append("json")
    if len(chosen) > 1 and chosen not in (["snapshot", "out"], ["pool", "out"], ["thermal", "out"]):
        raise UsageError(f"--{chosen[0]} and --{chosen[1]} do not go together: run `fleet` once for each")
    if chosen and chosen[0] not in _LISTS:
        refuse_flags(args, ("alarm", "check", "sensor_type"), f"is for a list of devices, and not for --{chosen[0]}")
    if args.thermal:
        refuse_flags(args, ("format", "inflate_noise", "inflate_walk", "rostopic"), "is for noise, not for --thermal")


def _alarms(text: str) -> list[str]:
    from calibrate._fleet.views.alarms import ALARM_CODES
    from calibrate._fleet.views.attention import ANY

    for word in (words := text.split(",")):
        if word != ANY and word.partition(":")[0] not in ALARM_CODES:
            raise argparse.ArgumentTypeError(f"{word!r} is no alarm: choose from {ANY}, {', '.join(ALARM_CODES)}")
    return words


def _report(archive: "Archive", name: str, outputs: "Outputs", args: argparse.Namespace) -> int:
    from calibrate._cli import curves, present

    snapshot, result = (stored := archive.find(name, args.snapshot)).open()
    paths = outputs.write(result, snapshot, f"{stored.device} ({stored.id})")
    flags.print_json(result) if args.json else present.print_table(result, verbose=args.verbose)
    present.announce(paths)
    if outputs.folder and (learnt := stored.curves()):
        curves.write(outputs.folder, learnt)
    return present.exit_status(result)


def _fleet(archive: "Archive", names: list[str], outputs: "Outputs", args: argparse.Namespace) -> "Fleet":
    from rich.console import Console
    from rich.progress import track

    from calibrate._cli import curves, present
    from calibrate._fleet.views import listing, pooled, terminal

    hidden = len(names) < _SLOW_FROM or not sys.stderr.isatty()
    bar = functools.partial(track, total=len(names), console=Console(stderr=True), transient=True)
    survey = listing.Survey(
        archive, names, args.stale_after, iter if hidden else bar, args.sensor_type, args.alarm or ()
    )
    if args.html:
        args.html.parent.mkdir(parents=True, exist_ok=True)
        args.html.open("a").close()  # a path that cannot be written is found before the work
    fleet = listing.write_json(survey, sys.stdout) if args.json and not args.pool else survey.read()
    if args.pool:
        present.show_runs(pooled.runs_of(fleet, archive), outputs, pooled=True, as_json=args.json, verbose=args.verbose)
    elif args.csv:
        listing.write_csv(fleet, sys.stdout)
    elif args.html:
        from calibrate._fleet.views.page import fleet_page

        args.html.write_text(fleet_page(fleet, archive), encoding="utf-8")
        present.announce([args.html])
    elif not args.json:
        screen = shutil.get_terminal_size() if sys.stdout.isatty() and not args.verbose else None
        _print(terminal.slope_lines(fleet) if args.thermal else terminal.fleet_lines(fleet, screen))
    if args.thermal and outputs.folder:
        for stored, _ in archive.latest([entry.name for entry in fleet.entries if entry.slopes]):
            if learnt := stored.curves():
                curves.write(outputs.folder / stored.device, learnt)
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
