"""How each protocol writes one sample. The layouts are spelt out afresh here, so that a round trip tests a decoder."""

import math
import struct
from abc import ABC, abstractmethod
from binascii import crc_hqx
from datetime import datetime, timedelta

from firmware_bridge._columns.units import GRAVITY
from firmware_bridge._protocols.mavlink import load_dialect
from firmware_bridge._protocols.microstrain import check_bytes

TEMPERATURE_C = 25.0


class Wire(ABC):
    """A protocol, as a device that samples at `rate_hz` speaks it."""

    header = b""  # sent once, after booting

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz

    @abstractmethod
    def frame(self, index: int, row: list[float]) -> bytes:
        """The bytes of the `index`-th sample since booting; `row` is gx gy gz ax ay az in SI."""

    def _ticks(self, index: int, tick_hz: float) -> int:
        return round(index * tick_hz / self.rate_hz)


class _Text(Wire):
    header = b"time [s],gx [rad/s],gy [rad/s],gz [rad/s],ax [m/s^2],ay [m/s^2],az [m/s^2]\r\n"

    def frame(self, index: int, row: list[float]) -> bytes:
        return b"%.6f,%.7f,%.7f,%.7f,%.6f,%.6f,%.6f\r\n" % (index / self.rate_hz, *row)


class _WitMotion(Wire):
    """Time, acceleration and angular velocity frames. Counts cannot say NaN, so such a sample is not sent."""

    def frame(self, index: int, row: list[float]) -> bytes:
        if not math.isfinite(sum(row)):
            return b""
        now = datetime(2020, 1, 1) + timedelta(milliseconds=self._ticks(index, 1e3))
        date = (now.year - 2000, now.month, now.day, now.hour, now.minute, now.second, now.microsecond // 1000)
        bodies = (
            struct.pack("<8BH", 0x55, 0x50, *date),
            self._vector(0x51, row[3:], 16 * GRAVITY),
            self._vector(0x52, row[:3], math.radians(2000)),
        )
        return b"".join(body + bytes([sum(body) & 0xFF]) for body in bodies)

    @staticmethod
    def _vector(kind: int, values: list[float], full_scale: float) -> bytes:
        counts = [max(-32768, min(32767, round(value / full_scale * 32768))) for value in values]
        return struct.pack("<2B4h", 0x55, kind, *counts, round(100 * TEMPERATURE_C))


class _Xsens(Wire):
    """Packet counter, sample time, acceleration and rate of turn."""

    def frame(self, index: int, row: list[float]) -> bytes:
        payload = struct.pack(">HBHHBI", 0x1020, 2, index % 2**16, 0x1060, 4, self._ticks(index, 1e4) % 2**32)
        payload += struct.pack(">HB3fHB3f", 0x4020, 12, *row[3:], 0x8020, 12, *row[:3])
        body = bytes([0xFF, 0x36, len(payload)]) + payload
        return b"\xfa" + body + bytes([-sum(body) & 0xFF])


class _VectorNav(Wire):
    """The binary common group, with the time since start and the uncompensated IMU field."""

    def frame(self, index: int, row: list[float]) -> bytes:
        body = struct.pack("<BHQ6f", 0x01, 0x0201, self._ticks(index, 1e9), *row[3:], *row[:3])
        return b"\xfa" + body + crc_hqx(body, 0).to_bytes(2, "big")


class _MicroStrain(Wire):
    """Reference time, scaled accelerometer and scaled gyro."""

    def frame(self, index: int, row: list[float]) -> bytes:
        payload = struct.pack(">2BQ", 10, 0xD5, self._ticks(index, 1e9))
        payload += struct.pack(">2B3f2B3f", 14, 0x04, *(value / GRAVITY for value in row[3:]), 14, 0x05, *row[:3])
        body = bytes([0x75, 0x65, 0x80, len(payload)]) + payload
        return body + check_bytes(body)


class _Mavlink(Wire):
    """HIGHRES_IMU in MAVLink 2."""

    def __init__(self, rate_hz: float) -> None:
        super().__init__(rate_hz)
        self._link = load_dialect().MAVLink(None, srcSystem=1, srcComponent=1)

    def frame(self, index: int, row: list[float]) -> bytes:
        self._link.seq = index % 256
        magnetic_and_pressure, imu_updated = [0.0] * 6, 0x3F
        message = self._link.highres_imu_encode(
            self._ticks(index, 1e6), *row[3:], *row[:3], *magnetic_and_pressure, TEMPERATURE_C, imu_updated
        )
        return bytes(message.pack(self._link))


class _Ogmm(Wire):
    """Our own frame as the C encoder writes it: six float32 in SI, and the descriptor before every 64th sample."""

    def __init__(self, rate_hz: float) -> None:
        super().__init__(rate_hz)
        self._descriptor = self._wrap(0xBF, struct.pack("<4BfI4f", 1, 2, 1, 1, rate_hz, 10**6, 1, 1, 0, 0))

    def frame(self, index: int, row: list[float]) -> bytes:
        payload = struct.pack("<BHI6f", self._descriptor[-1], index % 2**16, self._ticks(index, 1e6) % 2**32, *row)
        return (b"" if index % 64 else self._descriptor) + self._wrap(0x3F, payload)

    @staticmethod
    def _wrap(kind: int, payload: bytes) -> bytes:
        body = bytes([kind, len(payload)]) + payload
        return b"\xb7\x1d" + body + crc_hqx(body, 0xFFFF).to_bytes(2, "big")


WIRES: dict[str, type[Wire]] = {
    "text": _Text,
    "witmotion": _WitMotion,
    "xsens": _Xsens,
    "vectornav": _VectorNav,
    "microstrain": _MicroStrain,
    "mavlink": _Mavlink,
    "ogmm": _Ogmm,
}
