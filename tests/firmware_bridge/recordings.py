"""A small recording whose every value is known, and ways to write and read it."""

import contextlib
import threading

import numpy as np

from firmware_bridge._logs.recording import Recording
from firmware_bridge._samples import CHANNELS, InputOptions
from firmware_bridge.simulator import SimulatedImu, make_encoder

HEADER = "time (s),gx (rad/s),gy (rad/s),gz (rad/s),ax (m/s^2),ay (m/s^2),az (m/s^2)"
G = 9.80665


def at_rest(count=200, seed=0):
    """(count, 6) in SI, with six decimals."""
    return np.round(np.random.default_rng(seed).normal(0, 0.01, (count, 6)) + np.array([0, 0, 0, 0.2, -0.3, 9.8]), 6)


VALUES = at_rest()


def lines(form, values=VALUES, start=0):
    """`form` for each row at 100 Hz: {0} to {5} are the values; also {t} in s, {ms}, {n} and {clock}."""
    return [
        form.format(*(f"{value:.6f}" for value in row), t=f"{n / 100:.2f}", ms=10 * n, n=n, clock=clock(n / 100))
        for n, row in enumerate(values, start)
    ]


def clock(seconds):
    """A time of day that passes midnight after one second."""
    ms = round((86399 + seconds) * 1000) % 86400000
    return f"{ms // 3600000:02}:{ms // 60000 % 60:02}:{ms // 1000 % 60:02}.{ms % 1000:03}"


def text(header, form, values=VALUES, start=0):
    return "\n".join([*([header] if header else []), *lines(form, values, start), ""])


CLEAN = text(HEADER, "{t},{0},{1},{2},{3},{4},{5}")


def options(columns=None, **others):
    return InputOptions(columns=columns and tuple(columns.split(",")), **others)


class Read:
    """All that a Recording gives, by channel."""

    def __init__(self, *paths, **flags):
        recording = Recording([str(path) for path in paths], options(**flags))
        blocks = list(recording)
        self.description = recording.describe()
        self.warnings = " ".join(self.description["warnings"])
        self.codes = {finding["code"]: finding["status"] for finding in self.description["findings"]}
        self.progress = recording.progress()
        self.channels, self.rates, self.times, self.temperatures = {}, {}, {}, {}
        for name in CHANNELS:
            if own := [block for block in blocks if name in block.channels]:
                self.channels[name] = np.concatenate([block.values[:, block.channels.index(name)] for block in own])
                self.rates[name] = own[-1].rate_hz
                self.times[name] = None if own[0].stamps_s is None else np.concatenate([b.times_s for b in own])
                if any(block.temperature_c is not None for block in own):
                    held = [b.times_s * np.nan if b.temperature_c is None else b.temperature_c for b in own]
                    self.temperatures[name] = np.concatenate(held)

    @property
    def values(self):
        return np.column_stack(list(self.channels.values()))


@contextlib.contextmanager
def talking(terminal):
    """A simulated 100 Hz IMU on a pseudo-terminal, at ten times its speed."""
    imu, encoder, done = SimulatedImu(100.0), make_encoder("ogmm", 100.0), threading.Event()

    def talk():
        while not done.wait(0.02):
            if terminal.has_reader:
                terminal.write(encoder.encode(imu.read(20)))

    (talker := threading.Thread(target=talk)).start()
    try:
        yield imu
    finally:
        done.set()
        talker.join()
