"""The plain statistics that `inspect` gathers, and how it shows them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rich.console import Console
from rich.table import Table
from rich.text import Text

from calibrate._common import numerals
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

    def add(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            if block.channels not in self._streams:
                self._streams[block.channels] = _StreamStatistics(block)
            self._streams[block.channels].add(block)

    def document(self) -> dict[str, Any]:
        """The count and the rate are those of the stream with the most samples."""
        streams = self._streams.values()
        channels = {name: s.channel(at, name) for names, s in self._streams.items() for at, name in enumerate(names)}
        main = max(streams, key=lambda stream: stream.samples)
        still = min((stream.still_seconds / stream.seconds for stream in streams if stream.seconds), default=None)
        tilted = any(stream.tilted for stream in streams)
        return {
            "samples": main.samples,
            "rate_hz": main.rate_hz,
            "channels": {name: channels[name] for name in CHANNELS if name in channels},
            "at_rest": None if still is None else still >= _AT_REST and not tilted,
            "still_share": still,
            "tilted": tilted,
        }


def show(document: dict[str, Any]) -> None:
    facts = Table.grid(padding=(0, 2))
    facts.add_column(style="bold", no_wrap=True)
    facts.add_column(overflow="fold")
    for label, text in _facts(document):
        facts.add_row(label, Text(text))
    table = Table("channel", "source", "mean", "std", "unit", box=None, pad_edge=False)
    table.columns[1].overflow = "fold"
    table.columns[2].justify = table.columns[3].justify = "right"
    sources = {name: source for stream in document["streams"] for name, source in stream["columns"].items()}
    for name, channel in document["channels"].items():
        figures = ("-" if channel[key] is None else f"{channel[key]:.5g}" for key in ("mean", "std"))
        table.add_row(name, Text(sources[name]), *figures, channel["unit"])
    console = Console(highlight=False)
    console.print(facts, "", table, sep="\n")
    for warning in document["warnings"]:
        console.print(Text.assemble(("warning: ", "yellow"), warning))


def _facts(document: dict[str, Any]) -> Iterable[tuple[str, str]]:
    yield "Input", document.get("port") or ", ".join(document["files"])
    yield "Format", document["format"]
    for stream in document["streams"]:
        if len(document["streams"]) > 1:
            yield "Stream", " ".join(stream["columns"])
        yield "Samples", f"{stream['samples']:,}, or {numerals.duration(stream['samples'] / stream['rate_hz'])}"
        column = f" ({stream['time_column']})" if stream["time_column"] and stream["rate_from"].endswith("time") else ""
        yield "Rate", f"{stream['rate_hz']:.6g} Hz, from {stream['rate_from']}{column}"
        for key, label in (("gyro_unit", "Gyro unit"), ("accel_unit", "Accel unit")):
            if key in stream:
                yield label, f"{stream[key]}, from {stream[key + '_from']}"
        faults = [f"{name.replace('_', ' ')}: {count:,}" for name, count in stream["timing_faults"].items() if count]
        clock = {"none": "no stamps, so a loss cannot be seen", "counter": "a counter"}.get(stream["stamps"])
        yield "Timing", "; ".join([clock or f"{stream['stamps']} stamps", *faults])
    yield "At rest", _rest(document)


def _rest(document: dict[str, Any]) -> str:
    if document["at_rest"] is None:
        return "unknown: too short, or in raw counts"
    tilt = ", and not always in the same position" if document["tilted"] else ""
    return f"{'yes' if document['at_rest'] else 'no'}: still for {document['still_share']:.0%} of the time{tilt}"
