"""The signal of a six-axis MEMS IMU at rest: bias, white noise and a bias random walk."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._columns.units import GRAVITY
from firmware_bridge._samples import CHANNELS
from firmware_bridge.simulator import _faults as fault
from firmware_bridge.simulator._faults import Fault, start_times

# Typical of consumer parts, and different on each axis so that a swap shows. The walk overtakes the white noise at
# 10 to 15 s, which lets a recording of minutes resolve both.
BIAS = np.array([0.004, -0.007, 0.002, 0.05, -0.03, GRAVITY])
NOISE_DENSITY = np.array([1.7e-4, 1.5e-4, 1.9e-4, 1.2e-3, 1.3e-3, 1.6e-3])
RANDOM_WALK = np.array([2.0e-5, 2.4e-5, 2.2e-5, 1.8e-4, 1.6e-4, 2.4e-4])
KNOCK_AMPLITUDE = np.array([0.3, 0.2, 0.1, 2.0, 3.0, 6.0])
KNOCK_RING_HZ = 17.0
WARMUP_OFFSET = np.array([0.01, -0.008, 0.012, 0.06, 0.05, -0.08])


class SimulatedImu:
    """An endless recording, the same for a seed however it is split into reads."""

    def __init__(self, rate_hz: float = 100.0, seed: int = 0, faults: Iterable[Fault | str] = ()) -> None:
        self.rate_hz = rate_hz
        self._starts = start_times(faults)
        self._white, self._steps, self._spoiler = np.random.default_rng(seed).spawn(3)
        self._count = 0
        self._bias = BIAS.copy()
        self._bias_sum = np.zeros(len(CHANNELS))

    @property
    def truth(self) -> dict[str, dict[str, float]]:
        """What an estimator should find, in SI and before any fault. The wandering bias is its mean so far."""
        bias = self._bias_sum / self._count if self._count else BIAS
        return {
            channel: {"bias": float(b), "noise_density": float(n), "random_walk": float(k)}
            for channel, b, n, k in zip(CHANNELS, bias, NOISE_DENSITY, RANDOM_WALK, strict=True)
        }

    def read(self, n: int) -> NDArray[np.float64]:
        """The next samples, (n, 6) in rad/s and m/s². At rate f, white noise is N·√f and the bias steps by K/√f."""
        shape, root_rate = (n, len(CHANNELS)), np.sqrt(self.rate_hz)
        times_s = (self._count + np.arange(n)) / self.rate_hz
        bias = np.cumsum(np.vstack([self._bias, self._steps.standard_normal(shape) * RANDOM_WALK / root_rate]), axis=0)
        self._bias, values = bias[-1], bias[:-1]
        self._bias_sum += values.sum(axis=0)
        self._count += n

        white = self._white.standard_normal(shape) * NOISE_DENSITY * root_rate
        for start_s in self._starts["noise"]:
            white[times_s >= start_s] *= fault.NOISE_FACTOR
        values += white
        self._disturb(values, times_s)
        return values

    def _disturb(self, values: NDArray[np.float64], times_s: NDArray[np.float64]) -> None:
        for kind, apply in (("warmup", _warm_up), ("knock", _knock), ("tilt", _tilt)):
            for start_s in self._starts[kind]:
                first = np.searchsorted(times_s, start_s)
                apply(values[first:], times_s[first:] - start_s)
        if self._starts["nan"]:
            luck = self._spoiler.random(len(values)) / fault.SPORADIC_SHARE
            rows = np.flatnonzero((luck < 1) & (times_s >= min(self._starts["nan"])))
            values[rows, (luck[rows] * len(CHANNELS)).astype(int)] = np.nan


def _warm_up(values: NDArray[np.float64], since_s: NDArray[np.float64]) -> None:
    values += np.outer(np.exp(-since_s / fault.WARMUP_S), WARMUP_OFFSET)


def _knock(values: NDArray[np.float64], since_s: NDArray[np.float64]) -> None:
    envelope = np.clip(1 - since_s / fault.KNOCK_S, 0, None) ** 2
    values += np.outer(envelope * np.cos(2 * np.pi * KNOCK_RING_HZ * since_s), KNOCK_AMPLITUDE)


def _tilt(values: NDArray[np.float64], since_s: NDArray[np.float64]) -> None:
    speed = np.radians(fault.TILT_DEG) / fault.TILT_S
    angle = speed * np.minimum(since_s, fault.TILT_S)
    values[:, 0] += speed * (since_s < fault.TILT_S)
    values[:, 4] += GRAVITY * np.sin(angle)
    values[:, 5] += GRAVITY * (np.cos(angle) - 1)
