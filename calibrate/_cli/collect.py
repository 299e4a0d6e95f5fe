"""`edge-ogmm collect`: from a broker or a folder into a database."""

import argparse
import contextlib
import logging
import signal
from pathlib import Path

from calibrate._cli import flags
from calibrate._common.errors import UsageError
from calibrate._upstream import address

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="URL|DIR", help="mqtt://HOST, mqtts://HOST, or the folder that `run --upstream` writes to")
    add("--db", required=True, metavar="PATH|URL", help="an SQLite file, made if need be, or postgresql://HOST/NAME")
    add("--once", action="store_true", help="store what is waiting, and exit")
    add("--worker", metavar="NAME", help="share the messages with this database's other workers, each named its own")
    add("--retire", action="store_true", help="leave for good: unsubscribe, store what is waiting, and exit")
    flags.add_json_flag(parser)
    address.add_credential_flags(parser.add_argument_group("credentials"))


def execute(args: argparse.Namespace) -> int:
    source = address.parse(args.source, args)
    if isinstance(source, Path):
        address.refuse_flags(args, ("worker", "retire"), "is for a broker, not a folder")
        if not source.is_dir():
            raise UsageError(f"there is no folder {source}: name the one that `run --upstream` writes to, or a broker")
    worker = args.worker and address.checked_name(args.worker, "--worker")
    from calibrate._cli import present
    from calibrate._fleet.collector import Collector
    from calibrate._fleet.database import open_database
    from calibrate._fleet.feeds import FolderFeed, Subscription

    with contextlib.closing(open_database(args.db, writable=True)) as database, contextlib.ExitStack() as stack:
        feed = (
            FolderFeed(source) if isinstance(source, Path) else Subscription(source, database.id, worker, args.retire)
        )
        collector = Collector(feed, database, worker)
        for number in (signal.SIGTERM, signal.SIGINT):
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: collector.stop()))
        with present.explaining_compilation():
            collector.run(once=args.once or args.retire)
    _log.info("in all: %s", collector.counts)
    if args.json:
        flags.print_json(collector.counts)
    return 0
