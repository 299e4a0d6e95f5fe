"""The plain statistics that `inspect` gathers."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_bridge import Block
from firmware_bridge.inputs import CHANNELS, GYRO_CHANNELS

# A second counts as motion beyond these, in rad/s and m/s². They are several times the noise and the bias of the worst
# sensors, so this is a first look: `fit` screens against the sensor's own noise.
_GYRO_SPREAD, _GYRO_MEAN, _ACCEL_SPREAD = 0.03, 0.35, 0.25
_TILT = 0.5  # m/s² between the means of still seconds, or three degrees
_SHORTEST_WINDOW = 8  # samples
_AT_REST = 0.95  # the share of still seconds; knocks in the others are screened out


class _StreamStatistics:
    """Means, deviations and stillness of one stream, in constant memory."""

    def __init__(self, first: Block) -> None:
        width = len(first.channels)
        self.samples, self.rate_hz, self.in_counts = 0, first.rate_hz, first.raw_channels
        self.count, self.mean, self.squares = np.zeros(width), np.zeros(width), np.zeros(width)
        self.seconds = self.still_seconds = 0
        self._gyro = np.array([channel in GYRO_CHANNELS for channel in first.channels])
        self._judged = np.array([channel not in first.raw_channels for channel in first.channels])
        self._window = max(_SHORTEST_WINDOW, round(first.rate_hz))
        self._rest = np.empty((width, 0))
        self._lowest, self._highest = np.full(width, np.inf), np.full(width, -np.inf)

    def add(self, block: Block) -> None:
        values = np.ascontiguousarray(block.values.T)
        self.samples, self.rate_hz = self.samples + len(block.values), block.rate_hz
        finite = np.isfinite(values)
        with np.errstate(all="ignore"):
            count = finite.sum(axis=1)
            mean = np.where(finite, values, 0).sum(axis=1) / np.maximum(count, 1)
            weight = count / np.maximum(self.count + count, 1)
            self.squares += (np.where(finite, values - mean[:, None], 0) ** 2).sum(axis=1)
            self.squares += (mean - self.mean) ** 2 * self.count * weight
            self.mean += (mean - self.mean) * weight
            self.count += count
            self._judge(np.concatenate([self._rest, values], axis=1))

    def _judge(self, values: NDArray[np.float64]) -> None:
        whole = values.shape[1] // self._window * self._window
        self._rest = values[:, whole:]
        if not whole or not self._judged.any():
            return
        windows = values[:, :whole].reshape(len(values), -1, self._window)
        means, spreads = windows.mean(axis=2).T, windows.std(axis=2).T
        moving = np.where(self._gyro, (spreads > _GYRO_SPREAD) | (np.abs(means) > _GYRO_MEAN), spreads > _ACCEL_SPREAD)
        still = means[~(moving & self._judged).any(axis=1)]
        self.seconds, self.still_seconds = self.seconds + len(means), self.still_seconds + len(still)
        self._lowest = np.fmin(self._lowest, np.fmin.reduce(still, initial=np.inf))
        self._highest = np.fmax(self._highest, np.fmax.reduce(still, initial=-np.inf))

    @property
    def tilted(self) -> bool:
        return bool(((self._highest - self._lowest > _TILT) & self._judged & ~self._gyro).any())

    def channel(self, at: int, name: str) -> dict[str, Any]:
        count = self.count[at]
        return {
            "mean": float(self.mean[at]) if count else None,
            "std": math.sqrt(self.squares[at] / (count - 1)) if count > 1 else None,
            "unit": "counts" if name in self.in_counts else "rad/s" if name in GYRO_CHANNELS else "m/s^2",
        }


class SampleStatistics:
    def __init__(self) -> None:
        self._streams: dict[tuple[str, ...], _StreamStatistics] = {}
        self._coldest, self._warmest, self._temperatures = math.inf, -math.inf, 0

    def add(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            if block.channels not in self._streams:
                self._streams[block.channels] = _StreamStatistics(block)
            self._streams[block.channels].add(block)
            if block.temperature_c is not None and len(known := block.temperature_c[np.isfinite(block.temperature_c)]):
                self._coldest, self._warmest = min(self._coldest, known.min()), max(self._warmest, known.max())
                self._temperatures += len(known)

    def document(self) -> dict[str, Any]:
        """The count and the rate are those of the stream with the most samples."""
        streams = self._streams.values()
        channels = {name: s.channel(at, name) for names, s in self._streams.items() for at, name in enumerate(names)}
        main = max(streams, key=lambda stream: stream.samples)
        still = min((stream.still_seconds / stream.seconds for stream in streams if stream.seconds), default=None)
        tilted = any(stream.tilted for stream in streams)
        temperature = {"low": float(self._coldest), "high": float(self._warmest), "samples": self._temperatures}
        return {
            "samples": main.samples,
            "rate_hz": main.rate_hz,
            "channels": {name: channels[name] for name in CHANNELS if name in channels},
            "at_rest": None if still is None else still >= _AT_REST and not tilted,
            "still_share": still,
            "tilted": tilted,
            "temperature_c": temperature if self._temperatures else None,
        }
