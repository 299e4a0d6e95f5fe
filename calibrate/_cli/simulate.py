"""`edge-ogmm simulate`: an IMU with known noise, written to a file or sent on a pseudo-terminal."""

import argparse
import contextlib
import gzip
import math
import sys
import time
from collections.abc import Callable
from typing import IO

import numpy as np

from calibrate._common.errors import UsageError
from calibrate._common.flag_values import duration, positive_duration, positive_integer, positive_number
from firmware_bridge.inputs import PROTOCOLS
from firmware_bridge.simulator import FAULTS, Encoder, Fault, HandledImu, PseudoTerminal, SimulatedImu, make_encoder

_FILE_DURATION_S = 1200.0  # long enough to resolve the random walk
_POSES, _SLOWEST_POSES_HZ = 24, 5.0
_RATES_HZ = (0.1, 100_000.0)  # above this, microsecond stamps would no longer be regular
_MOST_FILE_SAMPLES = 10**9  # about 75 GB of text: more is a slip in the duration's unit
_BLOCK_SAMPLES = 8192
_TICK_S = 0.02
_OPENING_S = 0.2  # a program that opens a serial port then throws away what has arrived


def add_arguments(parser: argparse.ArgumentParser) -> None:
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("file", nargs="?", metavar="FILE", help="where to write; - is stdout, and .gz is compressed")
    target.add_argument("--pty", action="store_true", help="send in real time on a pseudo-terminal; prints its path")
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--duration", type=positive_duration, help="default: 20m to a file, endless with --pty")
    length.add_argument(
        "--poses",
        type=positive_integer,
        nargs="?",
        const=_POSES,
        metavar="N",
        help=f"for `edge-ogmm poses`: wrong scales and skewed axes, in N random poses (default: {_POSES})",
    )
    parser.add_argument("--rate", type=positive_number, default=100.0, metavar="HZ", help="default: 100")
    parser.add_argument("--seed", type=int, default=0, help="the same seed gives the same samples (default: 0)")
    parser.add_argument(
        "--protocol", choices=[name for name in PROTOCOLS if name != "auto"], default="text", help="default: text (CSV)"
    )
    parser.add_argument(
        "--fault",
        type=_fault,
        action="append",
        default=[],
        metavar="KIND[@TIME]",
        help="may be repeated. Without a time, as in knock@5m, the first four happen midway and the others hold from "
        "the start. " + "; ".join(f"{kind}: {effect}" for kind, effect in FAULTS.items()),
    )


def execute(args: argparse.Namespace) -> int:
    duration_s = args.duration or (math.inf if args.pty else _FILE_DURATION_S)
    if args.poses:
        duration_s = HandledImu.duration_of(args.poses)
    faults = [
        Fault.usual(kind, duration_s) if start_s is None else Fault(kind, start_s) for kind, start_s in args.fault
    ]
    _check(args, duration_s, faults)
    imu = (HandledImu if args.poses else SimulatedImu)(args.rate, args.seed, faults)
    encoder = make_encoder(args.protocol, args.rate, faults, args.seed)
    samples = round(duration_s * args.rate, 0)
    if args.pty:
        _print_truth(imu)
        _serve(imu, encoder, samples)
    else:
        with _open(args.file) as file:
            _send(imu, encoder, int(samples), file.write)
        print(f"Wrote {duration_s:g} s at {args.rate:g} Hz to {args.file}.", file=sys.stderr)
        _print_truth(imu)
    return 0


def _fault(text: str) -> tuple[str, float | None]:
    kind, timed, start = text.partition("@")
    if kind not in FAULTS:
        raise argparse.ArgumentTypeError(f"unknown fault {kind!r}: choose from {', '.join(FAULTS)}")
    return kind, duration(start) if timed else None


def _check(args: argparse.Namespace, duration_s: float, faults: list[Fault]) -> None:
    if not _RATES_HZ[0] <= args.rate <= _RATES_HZ[1]:
        raise UsageError(f"--rate must be between {_RATES_HZ[0]:g} and {_RATES_HZ[1]:g} Hz")
    if args.poses and args.rate < _SLOWEST_POSES_HZ:
        raise UsageError(f"--poses needs a --rate of at least {_SLOWEST_POSES_HZ:g} Hz, to follow the turns")
    if args.seed < 0:
        raise UsageError("--seed must not be negative")
    if duration_s * args.rate < 1:
        raise UsageError(f"{duration_s:g} s at {args.rate:g} Hz is less than one sample: give a longer --duration")
    if not args.pty and duration_s * args.rate > _MOST_FILE_SAMPLES:
        raise UsageError(f"a file is limited to {_MOST_FILE_SAMPLES:,} samples: lower --duration or --rate")
    for fault in faults:
        if fault.start_s >= duration_s:
            raise UsageError(f"the {fault.kind} at {fault.start_s:g} s is after the end: give a longer --duration")


def _open(name: str) -> contextlib.AbstractContextManager[IO[bytes] | gzip.GzipFile]:
    if name == "-":
        return contextlib.nullcontext(sys.stdout.buffer)
    # Noise barely compresses further at higher levels, which take five times as long.
    return gzip.open(name, "wb", compresslevel=1) if name.endswith(".gz") else open(name, "wb")


def _send(imu: SimulatedImu, encoder: Encoder, samples: int, write: Callable[[bytes], object]) -> None:
    for done in range(0, samples, _BLOCK_SAMPLES):
        write(encoder.encode(imu.read(min(_BLOCK_SAMPLES, samples - done))))


def _serve(imu: SimulatedImu, encoder: Encoder, samples: float) -> None:
    """Send in real time from when the port is first opened. Each new reader gets the header, as from an Arduino."""
    with PseudoTerminal() as terminal:
        print(terminal.path, flush=True)
        command = "poses" if isinstance(imu, HandledImu) else "run"
        print(f"Read it with `edge-ogmm {command} {terminal.path}`. Ctrl-C stops.", file=sys.stderr)
        while not terminal.has_reader:
            time.sleep(_TICK_S)
        start_s, sent, had_reader = time.monotonic() + _OPENING_S, 0, False
        while sent < samples:
            has_reader = terminal.has_reader
            if has_reader and not had_reader:
                time.sleep(_OPENING_S)
                encoder.greet()
            had_reader = has_reader
            time.sleep(_TICK_S)
            due = int(min(samples, (time.monotonic() - start_s) * imu.rate_hz))
            _send(imu, encoder, due - sent, terminal.write)
            sent = due
        time.sleep(_OPENING_S)  # hanging up would discard what the reader has not yet taken


def _print_truth(imu: SimulatedImu) -> None:
    if isinstance(imu, HandledImu):
        print("True values, in SI: the matrix, and the mean bias", file=sys.stderr)
        rows = np.vstack([np.column_stack([matrix, imu.biases[name]]) for name, matrix in imu.matrices.items()])
        for channel, row in zip(imu.truth, rows, strict=True):
            print(f"  {channel}", *(f"{value:9.5f}" for value in row), file=sys.stderr)
        return
    print("True values, in SI:\n      noise density  random walk", file=sys.stderr)
    for channel, truth in imu.truth.items():
        print(f"  {channel}  {truth['noise_density']:13.2e}  {truth['random_walk']:11.2e}", file=sys.stderr)
