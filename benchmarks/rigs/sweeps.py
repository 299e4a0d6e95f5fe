"""A sensor at rest whose bias follows a known cubic in temperature, and how far a fit is from that truth."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.signal import lfilter

from calibrate._corrections.correction import Correction
from calibrate._corrections.thermal.learner import ThermalLearner
from firmware_bridge import Block
from firmware_bridge.inputs import CHANNELS

DAY_S = 86400.0
DENSITY = 1.7e-4  # rad/s/√Hz


def there_and_back(t: np.ndarray) -> np.ndarray:
    """From 5 °C to a long plateau at 45 °C, and after two hours down to 20 °C."""
    return np.where(t < 7200, 45 - 40 * np.exp(-t / 900), 20 + 25 * np.exp((7200 - np.maximum(t, 7200)) / 900))


def one_warming(t: np.ndarray) -> np.ndarray:
    return 45 - 40 * np.exp(-t / 500)


def days_and_nights(t: np.ndarray) -> np.ndarray:
    return 25 + 8 * np.sin(2 * np.pi * t / DAY_S) + 3 * np.sin(t / 2e5)


def air_conditioned(t: np.ndarray) -> np.ndarray:
    return 25 + 2 * np.sin(2 * np.pi * t / DAY_S) + 1.5 * np.sin(2 * np.pi * t / 700)


@dataclass(frozen=True)
class SweepDesign:
    profile: Callable[[np.ndarray], np.ndarray] = there_and_back
    seconds: float = 10800.0
    rate_hz: float = 1.0
    walk: float = 2e-5  # rad/s/√s
    flicker: float = 0.0  # B, rad/s
    lag_s: float = 40.0
    thermometer_noise_c: float = 0.02
    thermometer_step_c: float = 0.01
    thermometer_every: int = 1  # samples for which a reading is held
    accidents: bool = False  # ten knocks, and a step during the first warming
    sizes: tuple[float, ...] = (0.02, 0.008, 0.004)  # of the random curves' terms, at 20 °C from 25 °C


@dataclass(frozen=True)
class SimulatedSweep:
    times_s: np.ndarray
    values: np.ndarray  # (n, channels)
    temperature_c: np.ndarray  # as the thermometer reads it
    curves: list[Polynomial]
    checked_c: np.ndarray  # a temperature near each end of the range

    def block(self, rows: slice = slice(None)) -> Block:
        channels, rate_hz = CHANNELS[: len(self.curves)], 1 / (self.times_s[1] - self.times_s[0])
        return Block(channels, self.values[rows], rate_hz, self.times_s[rows], self.temperature_c[rows])

    def truth(self, axis: int, reference_c: float) -> np.ndarray:
        return self.curves[axis](self.checked_c) - self.curves[axis](reference_c)


def simulate_sweep(design: SweepDesign, rng: np.random.Generator, channels: int = 3) -> SimulatedSweep:
    period_s = 1 / design.rate_hz
    t = np.arange(0, design.seconds, period_s)
    shape, ambient = (len(t), channels), design.profile(t)
    kept = np.exp(-period_s / design.lag_s) if design.lag_s else 0.0
    felt = ambient[0] + lfilter([1 - kept], [1, -kept], ambient - ambient[0])
    curves = [Polynomial(rng.normal(0, [0, *design.sizes]), domain=[5, 45]) for _ in range(channels)]
    values = np.column_stack([curve(felt) for curve in curves]) + rng.normal(0, DENSITY / period_s**0.5, shape)
    values += rng.normal(0, design.walk * period_s**0.5, shape).cumsum(axis=0)
    if design.flicker:
        # Four times as long as needed, so that the series does not end where it began.
        frequencies = np.maximum(np.fft.rfftfreq(4 * len(t)), 1 / (4 * len(t)))[:, None]
        spectrum = np.fft.rfft(rng.normal(0, design.flicker, (4 * len(t), channels)), axis=0)
        values += np.fft.irfft(spectrum / np.sqrt(2 * np.pi * frequencies), axis=0)[: len(t)]
    if design.accidents:
        values[t > rng.uniform(200, 1500)] += 0.005
        values[rng.integers(len(t), size=10)] += rng.normal(0, 0.05, (10, channels))
    read = np.round(rng.normal(ambient, design.thermometer_noise_c) / design.thermometer_step_c)
    read = design.thermometer_step_c * read[np.arange(len(t)) // design.thermometer_every * design.thermometer_every]
    return SimulatedSweep(t, values, read, curves, ambient.min() + np.ptp(ambient) * np.array([0.125, 0.925]))


def learnt(blocks: Iterable[Block]) -> Correction:
    learner = ThermalLearner()
    for block in blocks:
        learner.add_block(block)
    return learner.result()


def band_scores(sweep: SimulatedSweep, correction: Correction) -> np.ndarray:
    """For each axis and checked temperature a row: the error, whether the band holds the truth, and its half-width."""
    assert correction.thermal
    rows = []
    for axis, found in enumerate(correction.thermal.channels.values()):
        curve, truth = found.curve, sweep.truth(axis, correction.thermal.reference_c)
        value, low, high = (
            np.interp(sweep.checked_c, curve.temperature_c, y) for y in (curve.offset, curve.low, curve.high)
        )
        rows.append(np.column_stack([value - truth, (low <= truth) & (truth <= high), (high - low) / 2]))
    return np.vstack(rows)
