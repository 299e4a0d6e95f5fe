"""A simulated IMU on a cable that can be pulled, and the daemon as a real process."""

import json
import subprocess
import sys

import numpy as np

from benchmarks.rigs.waiting import PATIENCE_S, wait_for
from firmware_bridge.inputs import InputOptions
from firmware_bridge.simulator import PseudoTerminal, SimulatedImu, make_encoder

BARE = InputOptions(100.0, "rad/s", columns=("gx", "gy", "gz"))


def bare_lines(count, columns=3):
    rows = np.random.default_rng(count).normal(0, 1e-3, (count, columns))
    return "".join(",".join(f"{value:.6f}" for value in row) + "\n" for row in rows).encode()


def until_samples(sensor, count):
    wait_for(lambda: sensor.health.samples >= count, sensor.turn)
    assert sensor.health.samples == count


def until_state(sensor, state):
    wait_for(lambda: sensor.health.state == state, sensor.turn)


def gaps(sensor):
    return [event for event in sensor.result().events if event.kind == "gap"]


class Cable:
    """A port under a steady name, like those in /dev/serial/by-id. Plugging it in boots the device."""

    def __init__(self, path):
        self.path, self.terminal, self._boots = path, None, 0

    def plug(self, protocol="ogmm", rate_hz=100.0):
        self.terminal = PseudoTerminal()
        self.path.symlink_to(self.terminal.path)
        self.boot(protocol, rate_hz)
        return self

    def boot(self, protocol="ogmm", rate_hz=100.0):
        self._boots += 1
        self.imu, self.encoder = SimulatedImu(rate_hz, seed=self._boots), make_encoder(protocol, rate_hz)

    def send(self, samples):
        data = self.encoder.encode(self.imu.read(samples))
        self.terminal.write(data)
        return data

    def unplug(self):
        self.path.unlink(missing_ok=True)
        if self.terminal:
            self.terminal.close()


class Daemon:
    def __init__(self, folder, *words, **options):
        self._out, self._log = folder / "stdout", folder / "stderr"
        with self._out.open("w") as out, self._log.open("w") as log:
            command = [sys.executable, "-m", "calibrate", "run", *map(str, words)]
            self.process = subprocess.Popen(command, **{"stdout": out, "stderr": log, **options})

    @property
    def log(self):
        return self._log.read_text()

    def wait_to_say(self, words, times=1):
        wait_for(lambda: self.process.poll() is not None or self.log.count(words) >= times)
        assert self.log.count(words) >= times, self.log
        return self

    def end(self, signal=None):
        """The exit status."""
        if signal:
            self.process.send_signal(signal)
        status = self.process.wait(PATIENCE_S)
        assert "Traceback" not in self.log, self.log
        return status

    def result(self):
        return json.loads(self._out.read_text())
