"""The daemon as a real process on a pseudo-terminal: cost at 1 kHz, highest rates, and memory over ten days.

    python -m benchmarks.daemon [steady] [rates] [days]

A pseudo-terminal has no baud rate, so the rates are those of the software alone. Linux only: figures come from /proc.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from calibrate._gateway import health
from firmware_bridge.inputs import PROTOCOLS
from firmware_bridge.simulator import PseudoTerminal, SimulatedImu, make_encoder

OUT = Path(__file__).parent / "out"
WIRES = [name for name in PROTOCOLS if name != "auto"]
LADDER_HZ = (5_000, 10_000, 20_000, 50_000, 100_000, 200_000)
RUNG_S = 4
# A rate is held if the writer was not slowed by more than this, and no byte waited longer than that.
LATENESS, PAUSE_S = 0.05, 1.0


class Daemon:
    def __init__(self, process, terminal, state, protocol, rate_hz):
        self.process, self.terminal, self.state = process, terminal, state
        self._imu, self._encoder = SimulatedImu(rate_hz), make_encoder(protocol, rate_hz)
        self.samples = self.bytes = 0

    def encode(self, samples):
        data = self._encoder.encode(self._imu.read(samples))
        self.samples += samples
        self.bytes += len(data)
        return data

    def send(self, pieces, seconds):
        """Spread the pieces evenly over the time. Returns the time taken."""
        start = time.monotonic()
        for index, piece in enumerate(pieces, 1):
            time.sleep(max(start + seconds * index / len(pieces) - time.monotonic(), 0))
            self.terminal.write(piece)
        return time.monotonic() - start

    def catch_up(self, slack_bytes=0):
        while not (found := health.read(self.state)) or found.received_bytes < self.bytes - slack_bytes:
            if self.process.poll() is not None:
                raise RuntimeError("the daemon died")
            time.sleep(0.05)
        return found

    def cpu_s(self):
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def megabytes(self, key):
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) / 1024 for line in lines if line.startswith(key))

    def stop(self):
        """The samples that were lost."""
        self.process.terminate()
        return self.samples - json.loads(self.process.stdout.read())["samples"]


@contextlib.contextmanager
def running(protocol, rate_hz, *flags):
    with tempfile.TemporaryDirectory() as folder, PseudoTerminal() as terminal:
        state, log, start = Path(folder, "state"), Path(folder, "log"), time.monotonic()
        command = [sys.executable, "-m", "calibrate", "run", terminal.path, "--state", state, "--json", *flags]
        with log.open("w") as errors, subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process:
            try:
                while "listening" not in log.read_text():
                    if process.poll() is not None:
                        raise RuntimeError(log.read_text())
                    time.sleep(0.01)
                daemon = Daemon(process, terminal, state, protocol, rate_hz)
                daemon.start_s = time.monotonic() - start
                yield daemon
            finally:
                process.kill()


def steady(args):
    """Six axes at 1 kHz in real time, each frame written on its own, with a checkpoint every 10 s."""
    cases = [(protocol, []) for protocol in args.protocols or ("text", "ogmm")]
    for protocol, flags in [*cases, (cases[0][0], ["--until=1%", "--metrics=0"])]:
        with running(protocol, 1000, "--checkpoint-every=10", *flags) as daemon:
            frames = [daemon.encode(1) for _ in range(1000 * args.seconds)]
            before_s = daemon.cpu_s()
            elapsed_s = daemon.send(frames, args.seconds)
            cpu_s = daemon.cpu_s() - before_s
            yield {
                "case": " ".join([protocol, *flags]),
                "listening_after_s": round(daemon.start_s, 2),
                "percent_of_a_core": round(100 * cpu_s / elapsed_s, 2),
                "worst_pause_s": round(daemon.catch_up().longest_pause_s, 3),
                "peak_mb": round(daemon.megabytes("VmHWM"), 1),
                "lost": daemon.stop(),
            }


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
    parts = {part.__name__: part for part in (steady, rates, days)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--protocols", nargs="+", choices=WIRES)
    parser.add_argument("--seconds", type=int, default=60, help="of each steady case (default: 60)")
    parser.add_argument("--day-rate", type=float, default=10.0, metavar="HZ", help="of the ten days (default: 10)")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}")
    with running("text", 1000):  # fills the compiler's cache
        pass
    OUT.mkdir(exist_ok=True)
    for name in args.parts or parts:
        print(f"{name}: {parts[name].__doc__}")
        rows = []
        for row in parts[name](args):
            rows.append(row)
            print("  " + "  ".join(f"{key}={value}" for key, value in row.items()), flush=True)
        (OUT / f"daemon-{name}.json").write_text(json.dumps(rows, indent=2) + "\n")


if __name__ == "__main__":
    main()
