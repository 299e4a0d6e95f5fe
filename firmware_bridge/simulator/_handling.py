"""An IMU with wrong scales and skewed axes, which a hand puts in one pose after another."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._columns.units import GRAVITY
from firmware_bridge.simulator._faults import Fault
from firmware_bridge.simulator._sensor import SimulatedImu

HOLD_S, TURN_S = 3.0, 2.0
_MATRIX_ERROR = 0.01
_SHAKE = 1.0  # m/s², while it is turned
_AIM_RAD = np.radians(5)  # how far a hand misses the attitude that it was told
_LEVEL = np.array([0, 0, 0, 0, 0, GRAVITY])


class HandledImu(SimulatedImu):
    """Rests for HOLD_S and is turned in TURN_S, for ever, with the noise and the wandering bias of its parent.

    A turn goes to a random attitude, unless `aim` was called before it began.
    """

    def __init__(self, rate_hz: float = 100.0, seed: int = 0, faults: Iterable[Fault | str] = ()) -> None:
        super().__init__(rate_hz, seed, faults)
        self._hand = np.random.default_rng([seed, 1])
        gyro, accelerometer = self._hand.normal(0, _MATRIX_ERROR, (2, 3, 3))
        self.matrices = {"gyroscope": np.eye(3) + gyro, "accelerometer": np.eye(3) + np.triu(accelerometer)}
        self._up = np.array([0.0, 0.0, 1.0])
        self._aim: NDArray[np.float64] | None = None
        self._pending, self._resting = np.empty((0, 6)), False

    @property
    def biases(self) -> dict[str, NDArray[np.float64]]:
        """Their means so far. The true value is matrix · (reading − bias)."""
        bias = np.array([channel["bias"] for channel in self.truth.values()]) - _LEVEL
        return {"gyroscope": bias[:3], "accelerometer": bias[3:]}

    @staticmethod
    def duration_of(poses: int) -> float:
        return poses * (HOLD_S + TURN_S) - TURN_S

    def aim(self, up: NDArray[np.float64]) -> None:
        """Make the next turn the shortest that brings this direction of the sensor roughly up."""
        self._aim = up / np.linalg.norm(up)

    def read(self, n: int) -> NDArray[np.float64]:
        while len(self._pending) < n:
            self._resting = not self._resting
            rates, forces = self._hold() if self._resting else self._turn()
            readings = [
                np.linalg.solve(matrix, true.T).T
                for matrix, true in zip(self.matrices.values(), (rates, forces), strict=True)
            ]
            self._pending = np.vstack([self._pending, np.hstack(readings)])
        motion, self._pending = self._pending[:n], self._pending[n:]
        return super().read(n) - _LEVEL + motion

    def _hold(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        n = round(HOLD_S * self.rate_hz)
        return np.zeros((n, 3)), np.tile(GRAVITY * self._up, (n, 1))

    def _turn(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        angle, axis = self._choose_turn()
        n = round(TURN_S * self.rate_hz)
        phase = 2 * np.pi * (np.arange(n) + 0.5) / n
        rates = np.outer((1 - np.cos(phase)) * angle * self.rate_hz / n, axis)
        ups = _turned(self._up, axis, -angle * (phase - np.sin(phase)) / (2 * np.pi))
        self._up = _turned(self._up, axis, np.array([-angle]))[0]
        return rates, GRAVITY * ups + np.outer(np.sin(phase), self._hand.normal(0, _SHAKE, 3))

    def _choose_turn(self) -> tuple[float, NDArray[np.float64]]:
        if self._aim is None:
            real, *axis = self._hand.normal(size=4)  # a quaternion, uniform over the rotations
            angle = 2 * np.arctan2(np.linalg.norm(axis), abs(real))
        else:
            there, self._aim = self._aim + self._hand.normal(0, _AIM_RAD, 3), None
            axis = np.cross(there, self._up).tolist()
            angle = np.arctan2(np.linalg.norm(axis), there @ self._up)
        return float(angle), np.divide(axis, np.linalg.norm(axis))


def _turned(vector: NDArray[np.float64], axis: NDArray[np.float64], angles: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rodrigues' formula, for each angle: (n, 3)."""
    along = axis * (axis @ vector)
    return along + np.outer(np.cos(angles), vector - along) + np.outer(np.sin(angles), np.cross(axis, vector))
