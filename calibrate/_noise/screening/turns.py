"""Turns during a cut. A gyro feels gravity a little, so each pose has its own bias, too close for the guard to see."""

from typing import Any

import numpy as np

from edge_ogmm.codec import shaped
from edge_ogmm.kernels import Array

_TURN_RAD = 0.26  # 15°: the net angle of a hard knock is a fifth of it


class TurnWatch:
    def __init__(self, channels: tuple[str, ...], raw: tuple[str, ...]) -> None:
        self._gyro = np.array([name[0] == "g" and name not in raw for name in channels])
        self._levels = np.full(len(channels), np.nan)  # in the last cell that was kept
        self._angles = np.zeros(len(channels))  # since then

    def rest(self, cell: Array) -> None:
        """Take the (channels, n) samples of the last cell that was kept."""
        self._levels = _totals(cell) / cell.shape[1]

    def add_cut(self, values: Array, rate_hz: float) -> None:
        """Take (channels, n) samples that were cut."""
        angles = (_totals(values) - values.shape[1] * self._levels) / rate_hz
        self._angles += np.where(self._gyro & np.isfinite(angles), angles, 0.0)

    def end_cut(self) -> int:
        """The gyro's bits if the sensor has been turned, else 0."""
        turned = self._angles @ self._angles > _TURN_RAD**2
        self._angles[:] = 0.0
        return sum(1 << int(channel) for channel in np.flatnonzero(self._gyro)) if turned else 0

    def state(self) -> dict[str, Any]:
        return {"levels": self._levels, "angles": self._angles}

    def load(self, state: dict[str, Any]) -> None:
        self._levels, self._angles = (shaped(state[name], len(self._gyro)) for name in ("levels", "angles"))


def _totals(values: Array) -> Array:
    with np.errstate(all="ignore"):  # an absent channel may hold anything
        totals = values.sum(axis=1)
    return np.where(np.abs(totals) < 1e100, totals, np.nan)
