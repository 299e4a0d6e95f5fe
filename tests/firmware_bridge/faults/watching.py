"""An MPU-6050 at rest, in counts, and what the fault watch makes of samples."""

import numpy as np

from firmware_bridge._faults.watch import FaultWatch
from firmware_bridge._samples import CHANNELS, Block

G = 9.80665
COUNT = np.array([np.pi / 180 / 131] * 3 + [G / 16384] * 3)
BIAS, NO_GYRO_BIAS = [150, -75, 75, 500, -330, 16384], [0, 0, 0, 500, -330, 16384]


def counts(rng, rows=20_000, bias=BIAS, noise=(13, 13, 13, 3, 3, 3)):
    return np.rint(rng.normal(bias, noise, (rows, len(bias))))


def printed(numbers, decimals=7):
    """Counts as a file has them: scaled to SI, and rounded."""
    return np.round(numbers * COUNT[: numbers.shape[1]], decimals)


class Watched:
    def __init__(self, values, cuts=(), channels=None, raw=False, live=False, look=4096):
        channels = channels or CHANNELS[: values.shape[1]]
        watch, blocks = FaultWatch(look, live), []
        for part in np.split(values, cuts):
            blocks += watch.clean([Block(channels, part, 100.0, raw_channels=channels if raw else ())])
        self.held_back = len(values) - sum(len(block.values) for block in blocks)
        self.values = np.concatenate([block.values for block in blocks + watch.clean([], final=True)])
        self.dropped = np.isnan(self.values).all(axis=1) & ~np.isnan(values).all(axis=1)
        np.testing.assert_array_equal(self.values[~self.dropped], values[~self.dropped])
        self.findings = watch.findings()
        self.codes = {finding.code: finding.status for finding in self.findings}
