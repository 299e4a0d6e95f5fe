"""The daemon as a real process on a pseudo-terminal: cost at 1 kHz, highest rates, and memory over ten days.

    python -m benchmarks.daemon [steady] [fit] [rates] [days]

It uses the kernels that `edge-ogmm compile` built, if there are any; EDGE_OGMM_KERNELS=/dev/null makes it use Numba.
A pseudo-terminal has no baud rate, so the rates are those of the software alone. Linux only: figures come from /proc.
"""

import argparse
import contextlib
import json
import math
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.rigs.daemons import EDGE_OGMM, running
from benchmarks.rigs.gateways import Collecting
from benchmarks.rigs.servers import Mosquitto
from edge_ogmm.kernels import installed
from firmware_bridge.inputs import PROTOCOLS

OUT = Path(__file__).parent / "out"
WIRES = [name for name in PROTOCOLS if name != "auto"]
LADDER_HZ = (5_000, 10_000, 20_000, 50_000, 100_000, 200_000)
RUNG_S = 4
LIMIT_MB = 128
# A rate is held if the writer was not slowed by more than this, and no byte waited longer than that.
LATENESS, PAUSE_S = 0.05, 1.0


@contextlib.contextmanager
def collected_broker():
    with contextlib.closing(Mosquitto(shutil.which("mosquitto") or "/usr/sbin/mosquitto")) as broker:
        (url,) = broker.start().words("anyone")
        collector = Collecting(broker.folder / "collector.log", url, "--db", broker.folder / "fleet.db")
        try:
            collector.wait_to_say("listening")
            yield url
        finally:
            collector.kill()


def steady(args):
    """Six axes at 1 kHz in real time, each frame written on its own, with a checkpoint every 10 s and a broker."""
    first, *others = args.protocols or WIRES
    cases = [(protocol, [], ()) for protocol in (first, *others)] + [(first, ["--until=1%", "--metrics=0"], ())]
    cases.append(("witmotion", ["--thermal"], ()))  # its frames carry a temperature
    if installed().module:
        cases.append((first, [], ("prlimit", f"--data={LIMIT_MB * 2**20}")))
    with collected_broker() as url:
        always = ["--checkpoint-every=10", "--upstream", url]
        for protocol, flags, limit in cases:
            with running(protocol, 1000, *always, *flags, program=(*limit, *EDGE_OGMM)) as daemon:
                frames = [daemon.encode(1) for _ in range(1000 * args.seconds)]
                before_s = daemon.cpu_s()
                elapsed_s = daemon.send(frames, args.seconds)
                cpu_s, found = daemon.cpu_s() - before_s, daemon.catch_up()
                yield {
                    "case": " ".join([*limit, protocol, *flags]),
                    "listening_after_s": round(daemon.start_s, 2),
                    "percent_of_a_core": round(100 * cpu_s / elapsed_s, 2),
                    "worst_pause_s": round(found.longest_pause_s, 3),
                    "peak_mb": round(daemon.megabytes("VmHWM"), 1),
                    "delivered": found.upstream["delivered"],
                    "lost": daemon.stop(),
                }


def fit(args):
    """`fit` on a CSV of one minute at 1 kHz, as a whole process: the best of five runs, taken in turns."""
    with_numba = os.environ | {"EDGE_OGMM_KERNELS": os.devnull}
    ways = {"numba": with_numba} | ({"built": os.environ} if installed().module else {})
    if args.against:
        ways["against"] = with_numba | {"PYTHONPATH": str(args.against.resolve())}
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*EDGE_OGMM, "simulate", "imu.csv", "--duration=60", "--rate=1000"], cwd=folder, check=True)
        best = dict.fromkeys(ways, math.inf)
        for name in [*ways] * 5:
            start = time.monotonic()
            subprocess.run([*EDGE_OGMM, "fit", "imu.csv"], cwd=folder, env=ways[name], capture_output=True, check=True)
            best[name] = min(best[name], time.monotonic() - start)
    for name, seconds in best.items():
        yield {"kernels": name, "s": round(seconds, 2), "ratio": round(seconds / best.get("against", best["numba"]), 2)}


def rates(args):
    """The highest rung held, in six-axis samples a second, with a checkpoint twice a second."""
    for protocol in args.protocols or WIRES:
        held = {"protocol": protocol, "held_per_s": 0}
        with running(protocol, 1000, "--checkpoint-every=0.5") as daemon:
            for rate in LADDER_HZ:
                pieces = [daemon.encode(rate // 200) for _ in range(200 * RUNG_S)]
                before_s = daemon.cpu_s()
                elapsed_s = daemon.send(pieces, RUNG_S)
                found = daemon.catch_up()
                if elapsed_s > RUNG_S * (1 + LATENESS) or found.overflow_bytes or found.longest_pause_s > PAUSE_S:
                    break
                held |= {"held_per_s": rate, "worst_pause_s": round(found.longest_pause_s, 3)}
                if rate == 20_000:
                    held["percent_of_a_core_at_20000"] = round(100 * (daemon.cpu_s() - before_s) / elapsed_s, 1)
            yield held | {"lost": daemon.stop() if not found.overflow_bytes else "overflowed above that rate"}


def days(args):
    """Resident memory after each simulated day, with the estimates solved as for --metrics."""
    block = 5000
    with running("ogmm", args.day_rate, "--checkpoint-every=0.2", "--metrics=0") as daemon:
        for day in range(1, 11):
            while daemon.samples < day * 86400 * args.day_rate:
                daemon.terminal.write(daemon.encode(block))
                daemon.catch_up(slack_bytes=2**21)
            daemon.catch_up()
            if day in (1, 2, 5, 10):
                size = (daemon.state / "checkpoint.msgpack").stat().st_size
                megabytes = round(daemon.megabytes("VmRSS"), 1)
                yield {"day": day, "samples": daemon.samples, "resident_mb": megabytes, "checkpoint_kb": size // 1024}
        yield {"lost": daemon.stop()}


def main():
    parts = {part.__name__: part for part in (steady, fit, rates, days)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--protocols", nargs="+", choices=WIRES)
    parser.add_argument("--seconds", type=int, default=30, help="of each steady case (default: 30)")
    parser.add_argument("--day-rate", type=float, default=10.0, metavar="HZ", help="of the ten days (default: 10)")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="also time the `fit` of another version")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}")
    with running("text", 1000):  # fills the compiler's cache
        pass
    OUT.mkdir(exist_ok=True)
    print("kernels:", module.path if (module := installed().module) else "Numba's")
    for name in args.parts or parts:
        print(f"{name}: {parts[name].__doc__}")
        rows = []
        for row in parts[name](args):
            rows.append(row)
            print("  " + "  ".join(f"{key}={value}" for key, value in row.items()), flush=True)
        (OUT / f"daemon-{name}.json").write_text(json.dumps(rows, indent=2) + "\n")


if __name__ == "__main__":
    main()
