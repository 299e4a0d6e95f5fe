"""Turns during a cut. A gyro feels gravity a little, so each pose has its own bias, too close for the guard to see."""

from typing import Any

import numpy as np

from edge_ogmm.codec import shaped
from edge_ogmm.kernels import Array

_TURN_RAD = 0.26  # 15°: the net angle of a hard knock is a fifth of it


class TurnWatch:
    def __init__(self, channels: tuple[str, ...], raw: tuple[str, ...]) -> None:
        self._gyro = np.array([name[0] == "g" and name not in raw for name in channels])
        self._rest = np.full((len(channels), 1), np.nan)  # the last cell that was kept
        self._angles: Array | None = None  # since then, if anything was cut

    def rest(self, cell: Array) -> None:
        """Take the (channels, n) samples of the last cell that was kept."""
        self._rest = cell.copy()

    def add_cut(self, values: Array, rate_hz: float) -> None:
        """Take (channels, n) samples that were cut."""
        with np.errstate(all="ignore"):  # an absent channel may hold anything
            angles = (values.sum(axis=1) - values.shape[1] * self._rest.mean(axis=1)) / rate_hz
        angles[~(self._gyro & (np.abs(angles) < 1e100))] = 0.0
        self._angles = angles if self._angles is None else self._angles + angles

    def end_cut(self) -> int:
        """The gyro's bits if the sensor has been turned, else 0."""
        angles, self._angles = self._angles, None
        if angles is None or angles @ angles <= _TURN_RAD**2:
            return 0
        return sum(1 << int(channel) for channel in np.flatnonzero(self._gyro))

    def state(self) -> dict[str, Any]:
        return {"rest": self._rest, "angles": self._angles}

    def load(self, state: dict[str, Any]) -> None:
        self._rest = shaped(state["rest"], len(self._gyro), None)
        self._angles = None if state["angles"] is None else shaped(state["angles"], len(self._gyro))
