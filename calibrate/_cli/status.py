"""`edge-ogmm status`: the result and the health in a state folder, whether its daemon is alive or dead."""

import argparse
import dataclasses
import time
from pathlib import Path
from typing import TYPE_CHECKING

from calibrate._cli import flags
from calibrate._common.errors import NothingToCalibrateError, UsageError

if TYPE_CHECKING:
    from calibrate._gateway.health import Health


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from calibrate._report.outputs import add_verbose_flag

    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder that `run --state` was given")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write there the calibration.json of `run --thermal`")
    flags.add_json_flag(parser)
    add_verbose_flag(parser)


def execute(args: argparse.Namespace) -> int:
    from calibrate._cli import curves, present
    from calibrate._gateway import health, lock, store
    from calibrate._noise.device import Device
    from calibrate._noise.settings import Settings

    record = health.read(args.folder)
    try:
        device, extra = store.load_device(args.folder)
    except store.NoCheckpointError:
        if record is None:
            raise
        device, extra = Device(Settings()), {}  # the daemon has been here, and its health says why that is all
    running, result = lock.is_held(args.folder), device.result()
    learnt = None
    if extra.get("thermal"):
        from calibrate._gateway.learning import stored_curves

        learnt = stored_curves(extra["thermal"])
    if args.out:
        if learnt is None:
            raise UsageError(
                "--out is for the curves of `run --thermal`, and there are none: `report` writes the noise"
            )
        if learnt[0] is None:
            raise NothingToCalibrateError(f"there are no thermal curves yet, as {learnt[1]}")
        curves.write(args.out, learnt[0])
    if args.json:
        known = dataclasses.asdict(record) if record else dict.fromkeys(vars(health.Health()))
        thermal = curves.json_keys(*learnt) if learnt else {}
        flags.print_json(result.to_dict() | thermal | {"health": {"running": running, **known}})
    else:
        if result.samples:
            present.print_table(result, verbose=args.verbose)
            print()
        if learnt:
            curves.show(*learnt, args.verbose)
        _print_health(record, running)
    return present.exit_status(result, if_empty="No samples have been checkpointed yet.")


def _print_health(health: "Health | None", running: bool) -> None:
    from rich.console import Console
    from rich.text import Text

    from calibrate._gateway.display import health_lines

    console = Console()
    if health is None:
        console.print(Text(f"Daemon: {'running' if running else 'not running'}; it has left no intact health record"))
        return
    if running:
        state = (
            "starting"
            if health.state == "stopped"
            else f"running, {health.state}, started {_ago(health.started_unix_s)}"
        )
    elif health.state == "stopped":
        state = f"stopped {_ago(health.updated_unix_s)}"
    else:
        state = f"not running; it died without a last checkpoint, and was last alive {_ago(health.updated_unix_s)}"
    console.print(Text.assemble(("Daemon: ", "bold"), state))
    console.print(
        Text(f"Last sample {_ago(health.last_sample_unix_s)}, last checkpoint {_ago(health.checkpoint_unix_s)}")
    )
    console.print(*health_lines(health), sep="\n")


def _ago(unix_s: float | None) -> str:
    from calibrate._common.numerals import duration

    return "never" if unix_s is None else f"{duration(max(round(time.time() - unix_s), 0))} ago"
