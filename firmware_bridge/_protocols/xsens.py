"""Xsens MTData2, in all four number formats."""

import struct
from collections.abc import Sequence

from firmware_bridge._protocols.framing import INCOMPLETE, INVALID, Framing
from firmware_bridge._protocols.streams import Output, SensorMessage, TimeField
from firmware_bridge._protocols.vendor import VendorDecoder

MTDATA2 = 0x36
EXTENDED_LENGTH, LONGEST_PAYLOAD = 0xFF, 2048
TEMPERATURE, PACKET_COUNTER, SAMPLE_TIME, STATUS_WORD = 0x0810, 0x1020, 0x1060, 0xE020
CLIPPING_BITS = 0x3F00  # accelerometer and gyro; the summary bit covers the magnetometer too
DAY_TICKS = 864_000_000  # where the clock of the 10- and 100-series wraps; the others' wraps at 2^32
NEAR_WRAP_TICKS = 600_000  # a fall from the day's last minute to its first is that wrap, and not a reset

# The ordinary outputs are averaged over each period and share their instants; the high-rate ones do neither.
_OUTPUTS = {
    0x4020: Output("accel", "Acceleration", "m/s^2"),
    0x8020: Output("gyro", "RateOfTurn", "rad/s"),
    0x4040: Output("accel", "AccelerationHR", "m/s^2", rank=1),
    0x8040: Output("gyro", "RateOfTurnHR", "rad/s", rank=1),
}
_CLOCK = TimeField("SampleTimeFine", 1e-4, modulus=2**32)
_NUMBER_SIZES = (4, 4, 6, 8)


def _measure(data: bytes, start: int) -> int:
    if len(data) < start + 5:
        return INCOMPLETE
    if data[start + 1] != 0xFF:
        return INVALID
    length = data[start + 3] + 5
    if data[start + 3] == EXTENDED_LENGTH:
        if len(data) < start + 6:
            return INCOMPLETE
        length = int.from_bytes(data[start + 4 : start + 6]) + 7
        if length > LONGEST_PAYLOAD + 7:
            return INVALID
    if len(data) < start + length:
        return INCOMPLETE
    if sum(data[start + 1 : start + length]) & 0xFF:
        return INVALID
    return length if data[start + 2] != MTDATA2 or _items_fit(data, start, length) else INVALID


def _first_item(data: bytes, start: int) -> int:
    return start + (6 if data[start + 3] == EXTENDED_LENGTH else 4)


def _items_fit(data: bytes, start: int, length: int) -> bool:
    """Whether the items fill the payload exactly. This catches most of the damage that the 8-bit sum lets through."""
    at, end = _first_item(data, start), start + length - 1
    while at + 3 <= end:
        at += 3 + data[at + 2]
    return at == end


def _numbers(data: bytes, number_format: int, count: int) -> Sequence[float]:
    if number_format == 0:
        return struct.unpack(f">{count}f", data)
    if number_format == 1:
        return [fixed / 2**20 for fixed in struct.unpack(f">{count}i", data)]
    if number_format == 2:
        return [whole + fraction / 2**32 for fraction, whole in struct.iter_unpack(">Ih", data)]
    return struct.unpack(f">{count}d", data)


class XsensDecoder(VendorDecoder):
    """The packet counter counts GNSS messages too, and their times lie in the past: neither may make a gap."""

    name = "xsens"
    framing = Framing(b"\xfa", _measure, convincing_run=3)
    remedy = (
        "in MT Manager's output configuration, switch on Rate of Turn, Acceleration and Sample Time Fine as MTData2 "
        "(Free Acceleration, Delta q and Delta v will not do)"
    )
    survey_length = 128  # high-rate messages can outnumber the ordinary ones 36 to 1

    def __init__(self) -> None:
        super().__init__()
        self._packet: int | None = None  # the counter, unwrapped
        self._packets_lost = 0
        self._last_ticks = 0
        self._days_ticks = 0

    def _read(self, frame: bytes, message: SensorMessage) -> SensorMessage | None:
        if frame[2] != MTDATA2:
            return None
        at, end, ticks = _first_item(frame, 0), len(frame) - 1, None
        while at < end:
            quantity, number_format, size = frame[at] << 8 | frame[at + 1] & 0xF0, frame[at + 1] & 3, frame[at + 2]
            data = frame[at + 3 : at + 3 + size]
            at += 3 + size
            if quantity in _OUTPUTS and size == 3 * _NUMBER_SIZES[number_format]:
                message.vectors[_OUTPUTS[quantity]] = _numbers(data, number_format, 3)
            elif quantity == SAMPLE_TIME and size == 4:
                ticks = int.from_bytes(data)
            elif quantity == PACKET_COUNTER and size == 2:
                message.position, message.lost = self._follow_counter(int.from_bytes(data))
            elif quantity == STATUS_WORD and size == 4:
                message.clipped = bool(int.from_bytes(data) & CLIPPING_BITS)
            elif quantity == TEMPERATURE and size == _NUMBER_SIZES[number_format]:
                message.temperature_c = _numbers(data, number_format, 1)[0]
        if ticks is not None and message.vectors:
            message.ticks[_CLOCK] = self._follow_clock(ticks)
        return message

    def _follow_counter(self, counter: int) -> tuple[int, int]:
        """The unwrapped counter, and how many messages of any kind have been lost."""
        if self._packet is None:
            self._packet = counter
        step = (counter - self._packet) % 2**16
        self._packet += step
        self._packets_lost += max(0, step - 1)
        return self._packet, self._packets_lost

    def _follow_clock(self, ticks: int) -> int:
        """The sample time with any daily wrap undone, so that every model's wraps at 2^32."""
        before, self._last_ticks = self._last_ticks, ticks
        if ticks < NEAR_WRAP_TICKS and DAY_TICKS - NEAR_WRAP_TICKS < before < DAY_TICKS:
            self._days_ticks += DAY_TICKS
        elif before < NEAR_WRAP_TICKS and DAY_TICKS - NEAR_WRAP_TICKS < ticks < DAY_TICKS and self._days_ticks:
            self._days_ticks -= DAY_TICKS  # high-rate and ordinary messages overtake each other
        return (ticks + self._days_ticks) % 2**32
