"""Stream the IMU messages of a binary ArduPilot log.

pymavlink's own reader maps and indexes the whole file, prints a line for each damaged byte, and passes on messages that
were partly overwritten. So the records are found here, and pymavlink says what is in them.
"""

import re
import struct
from collections.abc import Generator, Iterator
from types import ModuleType
from typing import Any

from firmware_bridge._logs.reading import DAMAGED, FileReading

WANTED = re.compile(r"(IMU|GYR|ACC)\d?|PARM")  # older logs number their instances; newer ones have a field for it
_SYNC = b"\xa3\x95"
_HEADER_BYTES = 3  # the sync bytes and the record's type
_FORMAT, _FORMAT_BODY = 0x80, struct.Struct("<BB4s16s64s")  # type, length, name, field types, field names
_CHUNK_BYTES = 1 << 20
_LOOK_AHEAD = 255 + len(_SYNC)  # the longest record, and the start of the next


def binary_messages(reading: FileReading, readers: ModuleType) -> Generator[Any, None, None]:
    """Each IMU, GYR, ACC and PARM message. `readers` is pymavlink.DFReader."""
    lengths = {_FORMAT: _HEADER_BYTES + _FORMAT_BODY.size}
    formats: dict[int, Any] = {}
    for record in _records(reading, lengths):
        if record[2] == _FORMAT:
            kind, length, *texts = _FORMAT_BODY.unpack_from(record, _HEADER_BYTES)
            name, types, fields = (text.partition(b"\0")[0].decode(errors="replace") for text in texts)
            if kind != _FORMAT and length >= _HEADER_BYTES:
                lengths[kind] = length
                formats[kind] = WANTED.fullmatch(name) and readers.DFFormat(kind, name, length, types, fields)
        elif form := formats[record[2]]:
            yield readers.DFMessage(form, struct.unpack_from(form.msg_struct, record, _HEADER_BYTES), True, None)


def _records(reading: FileReading, lengths: dict[int, int]) -> Iterator[bytes]:
    """Each record of a type in `lengths`. There is no checksum, so one counts only if another, or the end, follows."""
    data, at, skipping = b"", 0, False
    with open(reading.path, "rb") as file:
        size = file.seek(0, 2)
        file.seek(0)
        while chunk := file.read(_CHUNK_BYTES):
            data, at = data[at:] + chunk, 0
            reading.share = file.tell() / size
            stop = len(data) - (_HEADER_BYTES if file.tell() >= size else _LOOK_AHEAD)
            while at < stop:
                end = at + lengths.get(data[at + 2], 0) if data.startswith(_SYNC, at) else at
                if at < end <= len(data) and _SYNC.startswith(data[end : end + 2]):
                    if skipping:  # padding at the very end is no damage
                        reading.report(DAMAGED)
                    yield data[at:end]
                    at, skipping = end, False
                else:
                    found = data.find(_SYNC, at + 1)
                    at, skipping = stop if found < 0 else found, True
