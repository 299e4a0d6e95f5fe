"""Cut a ULog file into small ones, because pyulog loads whatever it is given whole."""

import os
import struct
from collections.abc import Iterator

from firmware_bridge._logs.reading import DAMAGED, FileReading

_FILE_HEADER_BYTES = 16
_RECORD_HEADER = struct.Struct("<HB")  # the size of the body, and the record's type
_FORMAT, _SUBSCRIPTION, _DATA = b"FAD"
_TYPES = frozenset(b"ABCDFILMOPQRS")
_SYNC = bytes.fromhex("080053 2f731320250cbb12")  # a whole record, which the logger writes now and then
_CHUNK_BYTES = 1 << 20
_LOOK_AHEAD = 0xFFFF + 2 * _RECORD_HEADER.size  # the longest record, and the start of the next
_LONGEST_USUAL = 1024  # bytes; garbage seldom claims so few, and so is soon found out
_RECORDS_IN_A_PIECE = 16384


def ulog_pieces(reading: FileReading, topics: list[str]) -> Iterator[bytes]:
    """Valid ULog files that together hold the samples of `topics`, each with the definitions that it needs."""
    with open(reading.path, "rb") as file:
        definitions = [file.read(_FILE_HEADER_BYTES)]
    wanted: set[bytes] = set()  # the numbers that the log gave those topics
    samples: list[bytes] = []
    for record in _records(reading):
        if record[2] == _DATA and record[3:5] in wanted:
            samples.append(record)
            if len(samples) == _RECORDS_IN_A_PIECE:
                yield b"".join(definitions + samples)
                samples = []
        elif record[2] == _FORMAT and not wanted:
            definitions.append(record)
        elif record[2] == _SUBSCRIPTION and record[6:].decode(errors="replace") in topics:
            definitions.append(record)
            wanted.add(record[4:6])
    yield b"".join(definitions + samples)


def _records(reading: FileReading) -> Iterator[bytes]:
    """Each whole record, of whatever type. After damage, reading goes on at the next sync record."""
    size, rest, lost = os.path.getsize(reading.path), b"", False
    with open(reading.path, "rb") as file:
        file.seek(_FILE_HEADER_BYTES)
        while chunk := file.read(_CHUNK_BYTES):
            data, at = rest + chunk, 0
            reading.share = file.tell() / size
            stop = len(data) - (_RECORD_HEADER.size - 1 if file.tell() >= size else _LOOK_AHEAD)
            while at < stop:
                length, kind = _RECORD_HEADER.unpack_from(data, at)
                end = at + _RECORD_HEADER.size + length
                if lost or (kind not in _TYPES and not _could_be_new(length, kind, data[end + 2 : end + 3])):
                    reading.report(DAMAGED)
                    found = data.find(_SYNC, at)
                    at, lost = (stop, True) if found < 0 else (found, False)
                else:
                    if end <= len(data):
                        yield data[at:end]
                    at = end
            rest = data[at:]


def _could_be_new(length: int, kind: int, next_kind: bytes) -> bool:
    """Whether a record of unknown type is a later version's, which the specification says to skip, and not damage."""
    return bool(kind) and (length <= _LONGEST_USUAL or (bool(next_kind) and next_kind[0] in _TYPES))
