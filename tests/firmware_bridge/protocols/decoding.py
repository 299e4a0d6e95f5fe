"""Running a decoder over bytes, and putting its blocks in a form that can be compared."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from firmware_bridge._protocols.registry import PROTOCOLS, make_decoder
from firmware_bridge._samples import CHANNELS, GYRO_CHANNELS, InputOptions, Layout
from firmware_bridge.simulator import SimulatedImu, make_encoder

WIRE_PROTOCOLS = [name for name in PROTOCOLS if name not in ("auto", "text")]
TO_SI = {"rad/s": 1, "deg/s": np.pi / 180, "m/s^2": 1, "g": 9.80665, "mg": 9.80665e-3}


@dataclass
class Stream:
    layout: Layout
    values: np.ndarray
    ticks: np.ndarray | None
    counter: np.ndarray | None
    temperature_c: np.ndarray
    clipped: np.ndarray | None

    @property
    def si(self):
        units = [self.layout.gyro_unit if c in GYRO_CHANNELS else self.layout.accel_unit for c in self.layout.channels]
        return self.values * [TO_SI[unit] for unit in units]


class Decoded:
    """All that a decoder makes of `data`, fed in pieces that end at `cuts`."""

    def __init__(self, protocol, data, cuts=(), **options):
        decoder = make_decoder(InputOptions(protocol=protocol, **options))
        edges = [0, *sorted(cuts), len(data)]
        blocks = [block for start, end in pairwise(edges) for block in decoder.decode(data[start:end])]
        blocks += decoder.finish()
        self.losses, self.advice = decoder.losses, decoder.advice()
        layouts = sorted(dict.fromkeys(b.layout for b in blocks), key=lambda layout: CHANNELS.index(layout.channels[0]))
        self.streams = [_join([block for block in blocks if block.layout == layout]) for layout in layouts]

    @property
    def only(self):
        (stream,) = self.streams
        return stream

    def assert_same(self, other):
        assert (self.losses, self.advice, len(self.streams)) == (other.losses, other.advice, len(other.streams))
        for ours, theirs in zip(self.streams, other.streams, strict=True):
            np.testing.assert_equal(vars(ours), vars(theirs))


def _join(blocks):
    def column(name):
        return None if getattr(blocks[0], name) is None else np.concatenate([getattr(b, name) for b in blocks])

    temperatures = [np.full(len(b.values), np.nan) if b.temperature_c is None else b.temperature_c for b in blocks]
    columns = [column("values"), column("ticks"), column("counter"), np.concatenate(temperatures), column("clipped")]
    return Stream(blocks[0].layout, *columns)


def simulated(protocol, samples, rate_hz=100.0):
    """The SI values, and each sample's bytes."""
    values, encoder = SimulatedImu(rate_hz).read(samples), make_encoder(protocol, rate_hz)
    return values, [encoder.encode(row[None]) for row in values]
