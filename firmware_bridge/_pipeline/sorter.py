"""Sort the rows of a table in which each sensor, or something else, may have rows of its own."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from firmware_bridge import _blocks
from firmware_bridge._samples import ACCEL_CHANNELS, GYRO_CHANNELS, InputFinding, RawBlock

# Values absent from this share of the rows, in this many places, were never meant to be there. Less is sporadic.
_OWN_ROWS_SHARE, _OWN_ROWS_PLACES = 0.08, 3
_MOST_SETTINGS, _FEWEST_COUNTS = 4, 64  # rows

_Mask = NDArray[np.bool_]


class Sorter:
    """Decides from the `first` rows whether they form one stream or two, and whether some belong to neither."""

    def __init__(self, first: RawBlock) -> None:
        channels = first.layout.channels
        sensors = [tuple(name for name in channels if name in sensor) for sensor in (GYRO_CHANNELS, ACCEL_CHANNELS)]
        present = {sensor: _presence(first, sensor) for sensor in sensors if sensor}
        either = _presence(first, channels)
        apart = len(present) > 1 and any(_has_own_rows(rows[either]) for rows in present.values())
        # Each stream's channels, and its rate over that of the faster one, which is the one that --rate speaks of.
        self.shares = _shares(present) if apart else {channels: 1.0}
        self._selects = apart or (either.any() and _has_own_rows(either))
        self._settings = _rows_of_settings(first.values)
        reason = f"Rows with decimals above the counts were taken for settings, and left out: {self._settings}."
        self._findings = [InputFinding("other_rows", "note", reason, "")] if self._settings else []

    def sort(self, raw: RawBlock) -> list[RawBlock]:
        if self._settings:
            self._settings, raw = (
                max(0, self._settings - len(raw.values)),
                _blocks.rows(raw, slice(self._settings, None)),
            )
            if not len(raw.values):
                return []
        if self._findings:
            raw = replace(raw, layout=replace(raw.layout, findings=(*raw.layout.findings, *self._findings)))
        if not self._selects:
            return [raw]
        parts = (_select(raw, channels) for channels in self.shares)
        return [part for part in parts if len(part.values)]


def _rows_of_settings(values: NDArray[np.float64]) -> int:
    """How many rows with decimals stand above a table of counts, as the position and the scales do in PSINS's logs."""
    counts = values[_MOST_SETTINGS:]
    if len(counts) < _FEWEST_COUNTS or not (counts == np.rint(counts)).all():
        return 0
    above = np.nan_to_num(values[:_MOST_SETTINGS])
    return int(np.flatnonzero((above != np.rint(above)).any(axis=1)).max(initial=-1)) + 1


def _span(raw: RawBlock, channels: tuple[str, ...]) -> slice:
    start = raw.layout.channels.index(channels[0])
    return slice(start, start + len(channels))


def _presence(raw: RawBlock, channels: tuple[str, ...]) -> _Mask:
    """Which rows have a value in one of the channels."""
    return np.logical_or.reduce(~np.isnan(raw.values[:, _span(raw, channels)]), axis=1)


def _has_own_rows(present: _Mask) -> bool:
    if not present.any():
        return len(present) > 1
    places = np.count_nonzero(present[:-1] & ~present[1:])
    return bool(places >= _OWN_ROWS_PLACES and 1 - present.mean() >= _OWN_ROWS_SHARE)


def _shares(present: dict[tuple[str, ...], _Mask]) -> dict[tuple[str, ...], float]:
    shares = dict.fromkeys(present, 1.0)
    slow, fast = sorted(present, key=lambda sensor: int(present[sensor].sum()))
    if len(spots := np.flatnonzero(present[slow])) > 1:
        between = int(present[fast][spots[0] : spots[-1]].sum())
        shares[slow] = min(1.0, (len(spots) - 1) / max(1, between))
    return shares


def _select(raw: RawBlock, channels: tuple[str, ...]) -> RawBlock:
    """The rows and columns of some channels. A counter and a declared rate are about all rows, so they are dropped."""
    raw, span = _blocks.rows(raw, _presence(raw, channels)), _span(raw, channels)
    layout = replace(raw.layout, channels=channels, sources=raw.layout.sources[span], rate_hz=None)
    return replace(raw, layout=layout, values=raw.values[:, span], counter=None)
