"""`edge-ogmm demo`: a simulated IMU on a pseudo-terminal, read by the real daemon in a process of its own."""

import argparse
import json
import logging
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from calibrate._cli import flags
from calibrate._common import numerals
from calibrate._report import units
from firmware_bridge.simulator import PseudoTerminal, SimulatedImu, make_encoder

_log = logging.getLogger(__name__)

# Hours, to resolve the random walk well; slowly sampled, so that all of it fits the daemon's queue at once and is
# through in seconds.
_RATE_HZ = 25.0
_DURATION_S = 3 * 3600
_SAMPLES = round(_RATE_HZ * _DURATION_S)
_BLOCK_SAMPLES = 5000
_TERMS = ("noise_density", "random_walk")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--poses", action="store_true", help="show `poses` instead: a simulated hand is guided")
    parser.add_argument("--out", metavar="DIR", help="where to write the report (default: a new temporary folder)")
    flags.add_json_flag(parser)


def execute(args: argparse.Namespace) -> int:
    if args.poses:
        from calibrate._cli import demo_poses

        return demo_poses.execute(args)
    out = Path(args.out or tempfile.mkdtemp(prefix="edge-ogmm-demo-"))
    imu = SimulatedImu(_RATE_HZ)
    with tempfile.TemporaryDirectory() as state, PseudoTerminal() as terminal:
        _log.info(
            "simulating %s of an IMU at %s on %s",
            numerals.duration(_DURATION_S),
            numerals.rate(_RATE_HZ),
            terminal.path,
        )
        words = ["run", terminal.path, "--device=demo", f"--state={state}", f"--out={out}", f"--max-samples={_SAMPLES}"]
        status, printed = _run_daemon([*words, "--json"], imu, terminal)
    if status:
        return status
    result = json.loads(printed)
    if args.json:
        flags.print_json(result | {"truth": imu.truth})
    else:
        _print_comparison(result["channels"], imu.truth)
        print(f"The report is {out / 'report.html'}")
        print("For your own IMU: edge-ogmm run /dev/ttyUSB0 --state imu-state --until 10% --out imu-out")
    return 0


def _run_daemon(words: list[str], imu: SimulatedImu, terminal: PseudoTerminal) -> tuple[int, str]:
    """Its exit status and stdout. Its log is passed on, and the samples start when it says that it is listening."""
    # -P keeps a folder named `calibrate` in the user's working directory from being taken for ours.
    command = [sys.executable, "-P", "-m", "calibrate", *words]
    with (
        ThreadPoolExecutor() as threads,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as daemon,
    ):
        assert daemon.stdout is not None and daemon.stderr is not None
        printed = threads.submit(daemon.stdout.read)
        # Being terminated must end the daemon too, which would wait for ever for its port to come back.
        earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            for line in daemon.stderr:
                _log.info("%s", line.rstrip())
                if line.startswith("listening"):
                    _send(imu, terminal)
            return daemon.wait(), printed.result()
        finally:
            daemon.kill()
            signal.signal(signal.SIGTERM, earlier)


def _send(imu: SimulatedImu, terminal: PseudoTerminal) -> None:
    encoder = make_encoder("ogmm", _RATE_HZ)
    for _ in range(_SAMPLES // _BLOCK_SAMPLES):
        terminal.write(encoder.encode(imu.read(_BLOCK_SAMPLES)))


def _print_comparison(channels: dict[str, Any], truth: dict[str, dict[str, float]]) -> None:
    covered = []
    for term in _TERMS:
        print(f"\n{units.NOISE_TERMS[term]:18}truth      estimate   95% interval             error  covers")
        for axis, channel in channels.items():
            true, found = truth[axis][term], channel[term]
            covered.append(found["low"] <= true <= found["high"])
            print(
                f"  {axis}  {units.unit_of(channel['unit'], term).si:12}{true:.3e}  {found['value']:.3e}  "
                f"{found['low']:.3e} to {found['high']:.3e}  {found['value'] / true - 1:+6.1%}  "
                + ("yes" if covered[-1] else "no")
            )
    print(f"\n{sum(covered)} of {len(covered)} intervals cover the truth; on average 19 in 20 do.")
