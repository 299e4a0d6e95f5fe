"""MicroStrain MIP: the sensor data set."""

import struct
from itertools import accumulate

from firmware_bridge._protocols.framing import INCOMPLETE, INVALID, Framing
from firmware_bridge._protocols.streams import Output, SensorMessage, TimeField
from firmware_bridge._protocols.vendor import INT64_MASK, VendorDecoder
from firmware_bridge._samples import InputFinding

SENSOR_SET = 0x80  # other sets use the same field descriptors for other things
INTERNAL_TIME, OVER_RANGE, BASE_TICKS, REFERENCE_TIME = 0x0E, 0x18, 0xD1, 0xD5
GPS_TIMES = (0x12, 0xD3)
CLIPPING_BITS = 0x77
WEEK_S = 604_800

_COUNTS = InputFinding(
    "counts",
    "note",
    "The device sends raw counts only, so results are in counts.",
    "Switch on Scaled Gyro and Scaled Accel.",
)
_OUTPUTS = {
    0x04: Output("accel", "scaled accel", "g"),
    0x05: Output("gyro", "scaled gyro", "rad/s"),
    0x01: Output("accel", "raw accel", "raw", rank=1, findings=(_COUNTS,)),
    0x02: Output("gyro", "raw gyro", "raw", rank=1, findings=(_COUNTS,)),
}
_REFERENCE_CLOCK = TimeField("reference time", 1e-9)
_INTERNAL_CLOCK = TimeField("internal time", 1 / 62500, modulus=2**32, rank=1)
_GPS_CLOCK = TimeField("GPS time", 1e-6, modulus=WEEK_S * 10**6, rank=2)  # last, because it jumps when a fix arrives
_VECTOR = struct.Struct(">3f")


def check_bytes(body: bytes) -> bytes:
    """The two running sums of a packet. They are modulo 256, unlike those of Fletcher's checksum."""
    return bytes([sum(body) & 0xFF, sum(accumulate(body)) & 0xFF])


def _measure(data: bytes, start: int) -> int:
    if len(data) < start + 6:
        return INCOMPLETE
    if data[start + 1] != 0x65:
        return INVALID
    end = start + 4 + data[start + 3]
    if len(data) < end + 2:
        return INCOMPLETE
    return end + 2 - start if check_bytes(data[start:end]) == data[end : end + 2] else INVALID


class MicroStrainDecoder(VendorDecoder):
    """A packet is a run of fields: a length that counts itself, a descriptor, and big-endian data."""

    name = "microstrain"
    framing = Framing(b"\x75", _measure, convincing_run=3)
    remedy = (
        "in SensorConnect, stream Scaled Accel (0x80,0x04), Scaled Gyro (0x80,0x05) and a timestamp from the sensor "
        "data set (the filter's outputs will not do)"
    )

    def _read(self, frame: bytes, message: SensorMessage) -> SensorMessage | None:
        if frame[2] != SENSOR_SET:
            return None
        at, end = 4, len(frame) - 2
        while at < end and 2 <= frame[at] <= end - at:
            _read_field(frame[at + 1], frame[at + 2 : at + frame[at]], message)
            at += frame[at]
        return message


def _read_field(descriptor: int, data: bytes, message: SensorMessage) -> None:
    size = len(data)
    if descriptor in _OUTPUTS and size == 12:
        message.vectors[_OUTPUTS[descriptor]] = _VECTOR.unpack(data)
    elif descriptor == REFERENCE_TIME and size == 8:
        message.ticks[_REFERENCE_CLOCK] = int.from_bytes(data) & INT64_MASK
    elif descriptor == INTERNAL_TIME and size == 4:
        message.ticks[_INTERNAL_CLOCK] = int.from_bytes(data)
    elif descriptor in GPS_TIMES and size == 12:
        (time_of_week_s,) = struct.unpack_from(">d", data)
        if 0 <= time_of_week_s <= WEEK_S:
            message.ticks[_GPS_CLOCK] = round(time_of_week_s * 1e6)
    elif descriptor == BASE_TICKS and size == 4:
        # The base rate differs between models, so these ticks cannot give the rate, but any step may show a loss.
        message.position = message.lost = int.from_bytes(data)
    elif descriptor == OVER_RANGE and size == 2:
        message.clipped = bool(int.from_bytes(data) & CLIPPING_BITS)
