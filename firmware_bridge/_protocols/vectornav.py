"""VectorNav: `$VN` sentences and binary packets, which may share a port."""

import re
import struct
from binascii import crc_hqx
from functools import lru_cache, reduce
from operator import xor
from typing import Literal, NamedTuple

from firmware_bridge._protocols.framing import INCOMPLETE, INVALID, Framing
from firmware_bridge._protocols.streams import Output, SensorMessage, TimeField
from firmware_bridge._protocols.vendor import INT64_MASK, VendorDecoder
from firmware_bridge._samples import InputFinding

BINARY_SYNC = 0xFA
LONGEST_SENTENCE, LONGEST_PACKET = 256, 4096
COMMON, TIME, IMU, GNSS, ATTITUDE, INS, GNSS2 = range(7)

# The device ignores a command that lacks its ending. XX stands in for the checksum.
_SEND_VNIMU = "send the line $VNWRG,06,19*XX for $VNIMU sentences"
_COMPENSATED = InputFinding(
    "bias_corrected",
    "caution",
    "The VectorNav's own filter has removed its bias estimate from these samples, which hides the drift.",
    f"Switch to the uncompensated binary fields, or {_SEND_VNIMU}.",
)

# A binary packet has no length field: its size is the sum of those of the fields named in its header.
_GNSS_SIZES = (8, 8, 2, 1, 1, 24, 24, 12, 12, 12, 4, 4, 2, 28)
_FIELD_SIZES = {
    COMMON: (8, 8, 8, 12, 16, 12, 24, 12, 12, 24, 20, 28, 2, 4, 8),
    TIME: (8, 8, 8, 2, 8, 8, 8, 4, 4, 1),
    IMU: (2, 12, 12, 12, 4, 4, 16, 12, 12, 12, 12, 2, 40),
    GNSS: _GNSS_SIZES,
    ATTITUDE: (2, 12, 16, 36, 12, 12, 12, 12, 12, 12, 28, 24, 12, 4),
    INS: (2, 24, 24, 12, 12, 12, 12, 12, 12, 4, 4, 68, 64),
    GNSS2: _GNSS_SIZES,
}
# Satellite lists, by field bit: the size of the fixed part, where in it the count is, and the size of an entry.
_GNSS_LISTS = {14: (2, 0, 8), 16: (12, 10, 28)}

# What is wanted of a binary packet, by (group, field bit).
_Sensor = Literal["gyro", "accel"]
_VECTORS: dict[tuple[int, int], tuple[tuple[_Sensor, ...], bool]] = {  # its sensors, and whether it is compensated
    (COMMON, 9): (("accel", "gyro"), False),
    (IMU, 2): (("accel",), False),
    (IMU, 3): (("gyro",), False),
    (COMMON, 5): (("gyro",), True),
    (COMMON, 8): (("accel",), True),
    (IMU, 9): (("accel",), True),
    (IMU, 10): (("gyro",), True),
}
_SINCE_START, _GPS_TIME = TimeField("TimeStartup", 1e-9), TimeField("TimeGps", 1e-9, rank=1)
_CLOCKS = {
    (COMMON, 0): _SINCE_START,
    (TIME, 0): _SINCE_START,
    (COMMON, 1): _GPS_TIME,
    (TIME, 1): _GPS_TIME,
    (TIME, 2): TimeField("GpsTow", 1e-9, modulus=604_800 * 10**9, rank=2),
}
_TEMPERATURE_OFFSETS = {(COMMON, 10): 12, (IMU, 4): 0}

# Sentences, by name: the number of values, and where the accelerometer's and the gyro's begin.
_SENTENCES: dict[bytes, tuple[int, dict[_Sensor, int]]] = {
    b"VNIMU": (11, {"accel": 3, "gyro": 6}),
    b"VNYMR": (12, {"accel": 6, "gyro": 9}),
    b"VNQMR": (13, {"accel": 7, "gyro": 10}),
    b"VNMAR": (9, {"accel": 3, "gyro": 6}),
    b"VNACC": (3, {"accel": 0}),
    b"VNGYR": (3, {"gyro": 0}),
    b"VNYBA": (9, {"gyro": 6}),  # these two have gravity taken out of the acceleration
    b"VNYIA": (9, {"gyro": 6}),
}
# A host that polls is answered with the same values, after the number of the register.
_REGISTERS = {b"54": b"VNIMU", b"27": b"VNYMR", b"15": b"VNQMR", b"20": b"VNMAR"}
_VNIMU_TEMPERATURE = 9

_SENTENCE_START = re.compile(rb"\$(?:V(?:N[ -#%-~]*)?)?\Z")
_SENTENCE = re.compile(rb"\$(VN[ -#%-)+-~]*)\*([0-9A-Fa-f]{4}|[0-9A-Fa-f]{2}|XX)(?=[^0-9A-Fa-f])")
_VECTOR = struct.Struct("<3f")


class _Plan(NamedTuple):
    """Where things are in the packets that have one header."""

    length: int
    vectors: list[tuple[Output, int]]
    clocks: list[tuple[TimeField, int]]
    temperature_at: int | None
    satellite_lists: list[tuple[int, int]]  # where each one's count is, and the size of an entry


def _output(sensor: _Sensor, name: str, compensated: bool, origin: bytes) -> Output:
    # Uncompensated comes first, then binary, which has all the digits and can carry the time.
    rank = 2 * compensated + name.startswith("$")
    unit = "rad/s" if sensor == "gyro" else "m/s^2"
    return Output(sensor, f"{name} {sensor}", unit, rank, (_COMPENSATED,) if compensated else (), origin)


_SENTENCE_OUTPUTS = {
    name: [(_output(sensor, f"${name.decode()}", name != b"VNIMU", name), at) for sensor, at in places.items()]
    for name, (_, places) in _SENTENCES.items()
}


def _header(data: bytes, start: int) -> bytes:
    """The group byte and the field masks of the packet at `start`. Raises IndexError if they are cut short."""
    end = start + 2
    for _ in range(data[start + 1].bit_count()):
        end += 4 if data[end + 1] & 0x80 else 2  # the top bit of a mask announces a second word
    if end > len(data):
        raise IndexError
    return data[start + 1 : end]


@lru_cache(maxsize=64)
def _fields(header: bytes) -> tuple[tuple[int, int], ...]:
    """The (group, field bit) of each field in order, or () if any of them is unknown."""
    fields, at = [], 1
    for group in (group for group in range(8) if header[0] >> group & 1):
        width = 4 if header[at + 1] & 0x80 else 2
        mask = int.from_bytes(header[at : at + width], "little") & ~0x8000
        fields += [(group, bit) for bit in range(32) if mask >> bit & 1]
        at += width
    known = all(bit < len(_FIELD_SIZES.get(group, ())) or _is_list(group, bit) for group, bit in fields)
    return tuple(fields) if known else ()


def _is_list(group: int, bit: int) -> bool:
    return group in (GNSS, GNSS2) and bit in _GNSS_LISTS


@lru_cache(maxsize=64)
def _plan(header: bytes) -> _Plan:
    """The plan of a packet whose satellite lists are empty.

    Every field that is wanted comes before the lists, whose lengths therefore move nothing but the end.
    """
    vectors, clocks, lists, temperature_at, at = [], [], [], None, 1 + len(header)
    for field in _fields(header):
        group, bit = field
        sensors, compensated = _VECTORS.get(field, ((), False))
        for index, sensor in enumerate(sensors):
            name = "compensated" if compensated else "uncompensated"
            vectors.append((_output(sensor, name, compensated, header), at + 12 * index))
        if field in _CLOCKS:
            clocks.append((_CLOCKS[field], at))
        if field in _TEMPERATURE_OFFSETS:
            temperature_at = at + _TEMPERATURE_OFFSETS[field]
        if _is_list(group, bit):
            fixed_size, count_at, entry_size = _GNSS_LISTS[bit]
            lists.append((at + count_at, entry_size))
            at += fixed_size
        else:
            at += _FIELD_SIZES[group][bit]
    return _Plan(at + 2, vectors, clocks, temperature_at, lists)


def _measure_packet(data: bytes, start: int) -> int:
    try:
        header = _header(data, start)
        if not _fields(header):
            return INVALID
        plan, extra = _plan(header), 0
        for count_at, entry_size in plan.satellite_lists:
            extra += data[start + extra + count_at] * entry_size
    except IndexError:
        return INCOMPLETE
    length = plan.length + extra
    if length > LONGEST_PACKET:
        return INVALID
    if len(data) < start + length:
        return INCOMPLETE
    return length if crc_hqx(data[start + 1 : start + length], 0) == 0 else INVALID


def _measure_sentence(data: bytes, start: int) -> int:
    found = _SENTENCE.match(data, start, start + LONGEST_SENTENCE)
    if not found:
        unfinished = len(data) < start + LONGEST_SENTENCE and _SENTENCE_START.match(data, start)
        return INCOMPLETE if unfinished else INVALID
    body, check = found.groups()
    if check != b"XX" and int(check, 16) != (reduce(xor, body) if len(check) == 2 else crc_hqx(body, 0)):
        return INVALID
    return found.end() - start


def _measure(data: bytes, start: int) -> int:
    return _measure_packet(data, start) if data[start] == BINARY_SYNC else _measure_sentence(data, start)


class VectorNavDecoder(VendorDecoder):
    """Of all that the device sends, the least processed output is used."""

    name = "vectornav"
    # Line ends are padding, because loggers rewrite them: CR LF, LF, or CR CR LF.
    framing = Framing(b"\xfa$", _measure, convincing_run=3, padding=3)
    remedy = f"{_SEND_VNIMU}, or put TimeStartup, UncompAccel and UncompGyro in a binary output (register 75)"
    survey_length = 64  # finds a better output that is twenty times slower; 1.6 s at the factory's 40 Hz

    def _read(self, frame: bytes, message: SensorMessage) -> SensorMessage | None:
        return _read_packet(frame, message) if frame[0] == BINARY_SYNC else _read_sentence(frame, message)


def _read_packet(frame: bytes, message: SensorMessage) -> SensorMessage:
    plan = _plan(_header(frame, 0))
    for output, at in plan.vectors:
        message.vectors[output] = _VECTOR.unpack_from(frame, at)
    for clock, at in plan.clocks:
        message.ticks[clock] = int.from_bytes(frame[at : at + 8], "little") & INT64_MASK
    if plan.temperature_at is not None:
        (message.temperature_c,) = struct.unpack_from("<f", frame, plan.temperature_at)
    return message


def _read_sentence(frame: bytes, message: SensorMessage) -> SensorMessage | None:
    name, *words = frame[1 : frame.rindex(b"*")].split(b",")
    if name == b"VNRRG" and words:
        name = _REGISTERS.get(words.pop(0), name)
    if name not in _SENTENCES or len(words) < _SENTENCES[name][0]:
        return None
    try:
        for output, at in _SENTENCE_OUTPUTS[name]:
            message.vectors[output] = (float(words[at]), float(words[at + 1]), float(words[at + 2]))
        if name == b"VNIMU":
            message.temperature_c = float(words[_VNIMU_TEMPERATURE])
    except ValueError:
        return None
    return message
