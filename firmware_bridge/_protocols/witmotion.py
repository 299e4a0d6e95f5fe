"""WitMotion: 11-byte frames sent in bursts, and the 20-byte frames of the Bluetooth models."""

import struct

from firmware_bridge._protocols.framing import INCOMPLETE, INVALID, Framing
from firmware_bridge._protocols.streams import Output, SensorMessage, TimeField
from firmware_bridge._protocols.vendor import VendorDecoder

TIME, ACCEL, GYRO, MAGNETIC, COMBINED, REGISTER = 0x50, 0x51, 0x52, 0x54, 0x61, 0x71
TEMPERATURE_REGISTER, REGISTERS_IN_A_REPLY = 0x40, 8
G_PER_COUNT = 16 / 32768  # the range is not in the stream: these are the factory's
DEG_S_PER_COUNT = 2000 / 32768

_ACCEL = Output("accel", "acceleration", "g")
_GYRO = Output("gyro", "angular velocity", "deg/s")
_TIME_OF_DAY = TimeField("time frame", 1e-3, modulus=86_400_000)  # the date is nonsense until the user sets it
_BLUETOOTH_STARTS = (bytes([0x55, COMBINED]), bytes([0x55, REGISTER]))
_WORDS = struct.Struct("<4h")


def _measure(data: bytes, start: int) -> int:
    if len(data) < start + 11:
        return INCOMPLETE
    kind = data[start + 1]
    if 0x50 <= kind <= 0x5F:
        return 11 if sum(data[start : start + 10]) & 0xFF == data[start + 10] else INVALID
    if kind not in (COMBINED, REGISTER):
        return INVALID
    for length in (20, 28):  # with no checksum, only the start of the next frame vouches for this one
        if len(data) < start + length + 2:
            return INCOMPLETE
        if data.startswith(_BLUETOOTH_STARTS, start + length):
            return length
    return INVALID


class WitMotionDecoder(VendorDecoder):
    """One sample is a burst of frames in ascending order of type: time, acceleration, angular velocity, others."""

    name = "witmotion"
    framing = Framing(b"\x55", _measure, convincing_run=6)
    remedy = "switch on acceleration and angular velocity (bits 1 and 2 of register 0x02, the output content)"

    def __init__(self) -> None:
        super().__init__()
        self._last_kind = 0

    def _read(self, frame: bytes, message: SensorMessage) -> SensorMessage | None:
        kind, burst = frame[1], self._unfinished
        if kind == COMBINED:
            return _read_combined(frame, message)
        if kind == REGISTER:
            return _read_registers(frame, message)
        # After a loss, the next type in order may belong to a later burst.
        if burst is None or not self._last_kind < kind <= GYRO or message.lost != burst.lost:
            if burst is not None:
                self._sorter.add(burst)
            burst = message
        if kind == TIME:
            _add_time(burst, frame, 2)
        elif kind == ACCEL:
            burst.temperature_c = _add_vector(burst, _ACCEL, G_PER_COUNT, frame, 2) / 100
        elif kind == GYRO:
            _add_vector(burst, _GYRO, DEG_S_PER_COUNT, frame, 2)  # the fourth word is a voltage in some models
        elif kind == MAGNETIC:
            burst.temperature_c = _WORDS.unpack_from(frame, 2)[3] / 100 or None  # and here it is zero in some
        self._last_kind, self._unfinished = kind, burst if kind < GYRO else None
        return burst if kind in (GYRO, MAGNETIC) else None


def _read_combined(frame: bytes, message: SensorMessage) -> SensorMessage:
    _add_vector(message, _ACCEL, G_PER_COUNT, frame, 2)
    _add_vector(message, _GYRO, DEG_S_PER_COUNT, frame, 8)
    if len(frame) == 28:
        _add_time(message, frame, 20)
    return message


def _read_registers(frame: bytes, message: SensorMessage) -> SensorMessage:
    """A Bluetooth model sends its temperature only when asked for registers that include it."""
    at = TEMPERATURE_REGISTER - int.from_bytes(frame[2:4], "little")
    if 0 <= at < REGISTERS_IN_A_REPLY:
        message.temperature_c = struct.unpack_from("<h", frame, 4 + 2 * at)[0] / 100
    return message


def _add_vector(message: SensorMessage, output: Output, scale: float, frame: bytes, at: int) -> int:
    """Add three counts to the message, and return the word after them."""
    x, y, z, fourth = _WORDS.unpack_from(frame, at)
    message.vectors[output] = (x * scale, y * scale, z * scale)
    message.clipped |= max(abs(x), abs(y), abs(z)) >= 32767
    return fourth


def _add_time(message: SensorMessage, frame: bytes, at: int) -> None:
    hour, minute, second, millisecond = struct.unpack_from("<3x3BH", frame, at)
    message.ticks[_TIME_OF_DAY] = ((hour * 60 + minute) * 60 + second) * 1000 + millisecond
