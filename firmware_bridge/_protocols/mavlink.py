"""MAVLink 1 and 2, bare or in a telemetry log. pymavlink supplies the message definitions.

Frames are found here, because pymavlink's parser drops a whole claimed length after a failed check, and because the
protocol must be recognised even where pymavlink is not installed.
"""

import math
from binascii import crc_hqx
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial
from types import ModuleType

from firmware_bridge._extras import optional
from firmware_bridge._protocols.framing import INCOMPLETE, INVALID, Framing
from firmware_bridge._protocols.streams import Output, SensorMessage, TimeField
from firmware_bridge._protocols.vendor import INT64_MASK, VendorDecoder
from firmware_bridge._samples import InputFinding

VERSION_2 = 0xFD
SIGNED, SIGNATURE_BYTES = 0x01, 13
TLOG_STAMP_BYTES = 8  # a telemetry log has the ground station's time before each frame
HIGHRES_IMU = 105
ACCEL_UPDATED, GYRO_UPDATED = 0x07, 0x38

# By message id, best first: HIGHRES_IMU is not rounded, and the last two are the autopilot's other IMUs.
_IMU_MESSAGES = {HIGHRES_IMU: 0, 26: 1, 27: 1, 116: 2, 129: 3}
_LATER_IMUS = {116: 1, 129: 2}  # their numbers, which the other messages hold in a field
_MOST_IMUS = 64
_USE_THE_LOG = "Fit the autopilot's own log of raw IMU data instead."
_TELEMETRY = InputFinding(
    "thinned",
    "caution",
    "MAVLink telemetry is filtered and thinned by the autopilot, so its noise is not the sensor's own.",
    _USE_THE_LOG,
)
_FINDINGS = {
    "HIGHRES_IMU": InputFinding(
        "bias_corrected",
        "caution",
        "PX4 subtracts its estimator's bias from HIGHRES_IMU, which hides the drift.",
        _USE_THE_LOG,
    ),
    "RAW_IMU": InputFinding("assumed_unit", "note", "RAW_IMU is read as mrad/s and mg, as ArduPilot sends it.", ""),
}
_MICROSECONDS, _MILLISECONDS = TimeField("time_usec", 1e-6), TimeField("time_boot_ms", 1e-3, modulus=2**32)

# MAVLink's CRC is the mirror image of the one in binascii.
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_LAST_STEPS = frozenset(crc_hqx(bytes([byte]), 0) for byte in range(256))


def load_dialect() -> ModuleType:
    """pymavlink's definitions of every public dialect."""
    return optional("pymavlink.dialects.v20.all", "mavlink", "MAVLink")


def _message_id(data: bytes, start: int) -> int:
    return int.from_bytes(data[start + 7 : start + 10], "little") if data[start] == VERSION_2 else data[start + 5]


def _opened(frame: bytes, size: int) -> tuple[int, int, bytes]:
    """The sender's system and component, and the payload with the zeros that it may have left off."""
    sender_at, payload_at = (5, 10) if frame[0] == VERSION_2 else (3, 6)
    return frame[sender_at], frame[sender_at + 1], frame[payload_at : payload_at + frame[1]].ljust(size, b"\0")


def _measure(crc_extras: Mapping[int, int], data: bytes, start: int) -> int:
    """The CRC ends with a byte that depends on the message's definition; without that, 8 of its 16 bits still check."""
    if len(data) < start + 8:
        return INCOMPLETE
    flags = data[start + 2] if data[start] == VERSION_2 else 0
    if flags & ~SIGNED:
        return INVALID
    crc_at = start + (10 if data[start] == VERSION_2 else 6) + data[start + 1]
    end = crc_at + 2 + flags * SIGNATURE_BYTES
    if len(data) < end:
        return INCOMPLETE
    crc = crc_hqx(data[start + 1 : crc_at].translate(_MIRRORED), 0xFFFF)
    sent = _MIRRORED[data[crc_at]] << 8 | _MIRRORED[data[crc_at + 1]]
    extra = crc_extras.get(_message_id(data, start))
    if extra is None:
        return end - start if sent ^ (crc << 8 & 0xFFFF) in _LAST_STEPS else INVALID
    return end - start if sent == crc_hqx(_MIRRORED[extra : extra + 1], crc) else INVALID


class MavlinkDecoder(VendorDecoder):
    """One IMU is followed, however many sensors and systems share the link."""

    name = "mavlink"
    framing = Framing(b"\xfd\xfe", partial(_measure, {}), convincing_run=6, padding=TLOG_STAMP_BYTES)
    remedy = (
        "ask the autopilot for HIGHRES_IMU, SCALED_IMU or RAW_IMU (ArduPilot: the port's RAW_SENS stream rate; PX4: "
        "`mavlink stream -s HIGHRES_IMU`)"
    )
    survey_length = 16  # telemetry often runs at 2 Hz

    def __init__(self) -> None:
        dialect = load_dialect()
        crc_extras = {number: message.crc_extra for number, message in dialect.mavlink_map.items()}
        super().__init__(replace(self.framing, measure=partial(_measure, crc_extras)))
        self._definitions = {number: dialect.mavlink_map[number] for number in _IMU_MESSAGES}
        self._temperatures_c: dict[tuple[int, int, int], float] = {}  # by system, component and IMU

    def _read(self, frame: bytes, message: SensorMessage) -> SensorMessage | None:
        number = _message_id(frame, 0)
        if number not in _IMU_MESSAGES:
            return None
        definition = self._definitions[number]
        system, component, payload = _opened(frame, definition.unpacker.size)
        imu = dict(zip(definition.ordered_fieldnames, definition.unpacker.unpack_from(payload), strict=True))
        sender = (system, component, imu.get("id", _LATER_IMUS.get(number, 0)))
        gyro, accel = _outputs(number, definition.msgname, sender)
        if number == HIGHRES_IMU:
            updated = imu["fields_updated"] or ACCEL_UPDATED | GYRO_UPDATED  # some senders never fill it in
            if updated & GYRO_UPDATED:
                message.vectors[gyro] = (imu["xgyro"], imu["ygyro"], imu["zgyro"])
            if updated & ACCEL_UPDATED:
                message.vectors[accel] = (imu["xacc"], imu["yacc"], imu["zacc"])
        else:
            message.vectors[gyro] = (imu["xgyro"] / 1000, imu["ygyro"] / 1000, imu["zgyro"] / 1000)
            message.vectors[accel] = (imu["xacc"], imu["yacc"], imu["zacc"])
        # Zero means that this message has none. Another of the same IMU may, but another IMU's must not be taken.
        temperature_c = imu["temperature"] if number == HIGHRES_IMU else imu["temperature"] / 100
        if temperature_c and (sender in self._temperatures_c or len(self._temperatures_c) < _MOST_IMUS):
            self._temperatures_c[sender] = temperature_c
        message.temperature_c = self._temperatures_c.get(sender, math.nan)
        if "time_usec" in imu:
            message.ticks[_MICROSECONDS] = imu["time_usec"] & INT64_MASK
        else:
            message.ticks[_MILLISECONDS] = imu["time_boot_ms"]
        return message


@lru_cache(maxsize=64)
def _outputs(number: int, name: str, sender: tuple[int, int, int]) -> tuple[Output, Output]:
    rank = 256 * _IMU_MESSAGES[number] + sender[2]
    findings = (_TELEMETRY, _FINDINGS[name]) if name in _FINDINGS else (_TELEMETRY,)
    return (
        Output("gyro", f"{name} gyro", "rad/s", rank, findings, sender),
        Output("accel", f"{name} acc", "m/s^2" if number == HIGHRES_IMU else "mg", rank, findings, sender),
    )
