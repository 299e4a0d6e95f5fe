"""The daemon as a real process, with a simulated IMU on a pseudo-terminal. Linux only: figures come from /proc."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from calibrate._gateway import health
from firmware_bridge.simulator import PseudoTerminal, SimulatedImu, make_encoder

EDGE_OGMM = (sys.executable, "-m", "calibrate")


class FedDaemon:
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
def running(protocol, rate_hz, *flags, state=None, program=EDGE_OGMM):
    with tempfile.TemporaryDirectory() as folder, PseudoTerminal() as terminal:
        state, log, start = state or Path(folder, "state"), Path(folder, "log"), time.monotonic()
        command = [*program, "run", terminal.path, "--state", state, "--json", *flags]
        with log.open("w") as errors, subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process:
            try:
                while "listening" not in log.read_text():
                    if process.poll() is not None:
                        raise RuntimeError(log.read_text())
                    time.sleep(0.01)
                daemon = FedDaemon(process, terminal, state, protocol, rate_hz)
                daemon.start_s, daemon.log = time.monotonic() - start, log
                yield daemon
            finally:
                process.kill()
