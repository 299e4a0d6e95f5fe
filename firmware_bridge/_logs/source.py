"""A file or stdin as a stream of bytes: decompressed, with its beginning at hand and its progress known."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import stat
import sys
import zlib
from collections.abc import Iterator
from typing import IO, Any

from firmware_bridge._samples import InputError

_HEAD_BYTES = 1 << 16  # what it takes to recognise any format
_CHUNK_BYTES = 1 << 21  # large enough to hide the cost of a call, small enough to stay in the processor's cache
_DECOMPRESSORS: dict[bytes, Any] = {rb"\x1f\x8b\x08": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ\0": lzma.open}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class _Replayed(io.RawIOBase):
    """A stream with the bytes that were already read from it put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head, self._rest = io.BytesIO(head), rest
        self.position = 0

    def read(self, size: int = -1) -> bytes:
        data = self._head.read(size) or self._rest.read(size)
        self.position += len(data)
        return data


class ByteSource:
    """The bytes of one input. `head` holds the first of them, which `read` also gives.

    A file in an archive is given as its open `member`, with its `size`.
    """

    def __init__(self, path: str, member: Any = None, size: int | None = None) -> None:
        self.path, self.is_member = path, member is not None
        self.is_cut_short = False
        self._file = member or (sys.stdin.buffer if path == "-" else open(path, "rb"))  # noqa: SIM115
        self.is_file = not member and path != "-" and stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)
        self.size = os.path.getsize(path) if self.is_file else size
        self.head = self._file.read(_HEAD_BYTES)
        self._stored = _Replayed(self.head, self._file)
        self._stream: Any = self._stored
        self.compressed = False
        for magic, decompressor in _DECOMPRESSORS.items():
            if re.match(magic, self.head):
                self._stream, self.compressed = decompressor(self._stored), True
                self.head = self.read(_HEAD_BYTES)
                self._stream = _Replayed(self.head, self._stream if not self.is_cut_short else io.BytesIO())
                break

    def __enter__(self) -> "ByteSource":
        return self

    def __exit__(self, *_: object) -> None:
        if self.path != "-":
            self._file.close()

    @property
    def is_plain_file(self) -> bool:
        """Whether a library can open it by its name."""
        return self.is_file and not self.compressed

    @property
    def position(self) -> int:
        """How many of the stored bytes have been read."""
        return self._stored.position

    def read(self, size: int = _CHUNK_BYTES) -> bytes:
        """`size` bytes, or fewer at the end. What a cut archive holds is kept."""
        parts = []
        try:
            # A decompressor loses the piece that it was working on when it meets the cut, so pieces are small.
            while size > 0 and (data := self._stream.read(min(size, 1 << 15) if self.compressed else size)):
                parts.append(data)
                size -= len(data)
        except EOFError:
            self._stream = io.BytesIO()
            self.is_cut_short = True
        except (zlib.error, lzma.LZMAError, OSError) as error:
            if not self.compressed:
                raise
            raise InputError(f"the compressed data is damaged ({error}): copy the file again") from error
        return b"".join(parts)

    def chunks(self) -> Iterator[bytes]:
        while data := self.read():
            yield data

    def wide_encoding(self) -> str | None:
        """UTF-16 or UTF-32, if the bytes are text in one of them."""
        if marked := [name for mark, name in _BYTE_ORDER_MARKS.items() if self.head.startswith(mark)]:
            return marked[0]
        even, odd = self.head[0:512:2], self.head[1:512:2]
        for name, letters, zeros in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
            if zeros.count(0) > 0.9 * len(zeros) > 0 and 0 not in letters:
                return name
        return None

    def text_chunks(self) -> Iterator[bytes]:
        """The chunks, in an encoding in which ASCII stands for itself."""
        if encoding := self.wide_encoding():
            decoder = codecs.getincrementaldecoder(encoding)("replace")
            return (decoder.decode(data).encode() for data in self.chunks())
        return self.chunks()
