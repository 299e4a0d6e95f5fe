"""Samples to the bytes that a device would send, with the faults of a real link."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._samples import InputError
from firmware_bridge.simulator._faults import RESET_S, SPORADIC_SHARE, Fault, start_times
from firmware_bridge.simulator._wires import WIRES, Wire

BOOT_BANNER = b"\r\nsimulated IMU: starting\r\n"


class Encoder:
    """One device's output. The bytes are the same however the samples are split into calls."""

    def __init__(self, wire: Wire, faults: Iterable[Fault | str], seed: int) -> None:
        starts = start_times(faults)
        self._wire = wire
        self._drops_from_s = min(starts["drop"], default=np.inf)
        self._damage_from_s = min(starts["corrupt"], default=np.inf)
        self._resets = {round(start_s * wire.rate_hz) for start_s in starts["reset"]}
        self._random = np.random.default_rng(seed)
        self._count = 0
        self._booted_at = 0
        self._greeting = wire.header

    def greet(self) -> None:
        """Send the header again before the next sample, for a reader that has just connected."""
        self._greeting = self._wire.header

    def encode(self, values: NDArray[np.float64]) -> bytes:
        """The bytes for the next samples, (n, 6) in SI."""
        rate_hz, parts = self._wire.rate_hz, []
        lucks = (self._random.random((len(values), 2)) / SPORADIC_SHARE).tolist()
        for index, (row, (drop, damage)) in enumerate(zip(values.tolist(), lucks, strict=True), self._count):
            if index in self._resets:
                self._booted_at = index + round(RESET_S * rate_hz)
                self._greeting = BOOT_BANNER + self._wire.header
            if index < self._booted_at or (drop < 1 and index >= self._drops_from_s * rate_hz):
                continue
            frame = self._wire.frame(index - self._booted_at, row)
            if frame and damage < 1 and index >= self._damage_from_s * rate_hz:
                frame = _invert_byte(frame, int(damage * len(frame)))
            parts.append(self._greeting + frame)
            self._greeting = b""
        self._count += len(values)
        return b"".join(parts)


def make_encoder(protocol: str, rate_hz: float, faults: Iterable[Fault | str] = (), seed: int = 0) -> Encoder:
    """An encoder for any protocol that can be read. Every one of them states its units and carries device time."""
    if protocol not in WIRES:
        raise InputError(f"cannot simulate the protocol {protocol!r}: choose from {', '.join(WIRES)}")
    return Encoder(WIRES[protocol](rate_hz), faults, seed)


def _invert_byte(frame: bytes, at: int) -> bytes:
    return frame[:at] + bytes([frame[at] ^ 0xFF]) + frame[at + 1 :]
