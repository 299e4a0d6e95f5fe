"""Run a decoder over a file's bytes, and judge what it could not read."""

import dataclasses
from collections.abc import Iterator

from firmware_bridge._logs.reading import FileReading
from firmware_bridge._protocols.registry import make_decoder
from firmware_bridge._samples import Decoder, InputError, InputFinding, Losses, RawBlock

_PATIENCE_BYTES = 1 << 20  # without a sample, before a file is refused
_PIECE_BYTES = 1 << 16
# Rows with every cell in place but one unreadable are no accident at this share, and skipping them would pick samples
# by their value, such as all the negative ones.
_UNREADABLE_SHARE, _UNREADABLE_LINES = 0.05, 5


class FileDecoding:
    """The parts of one recording share their losses, and a part without a header takes that of the one before."""

    def __init__(self) -> None:
        self.losses = Losses()
        self._preamble: list[str] = []

    def capture(self, reading: FileReading, chunks: Iterator[bytes], protocol: str) -> Iterator[RawBlock]:
        decoder = make_decoder(dataclasses.replace(reading.options, protocol=protocol))
        yield from self._decode(decoder, chunks, f"holds no {protocol} frames with IMU samples: check --protocol")
        if decoder.losses.bad_frames:
            reason = f"Damaged frames were skipped: {decoder.losses.bad_frames}."
            reading.report(InputFinding("damaged", "note", reason, ""))

    def text(self, reading: FileReading, chunks: Iterator[bytes], format: str | None = None) -> Iterator[RawBlock]:
        """`format` names a table that was turned into text, so that one logic reads the headers and rows of all."""
        from firmware_bridge._text.decoder import TextDecoder  # the other formats do not need it

        decoder = TextDecoder(reading.options, reading.name, self._preamble)
        for raw in self._decode(decoder, chunks, "holds no rows of numbers: give a recording with one sample a line"):
            yield dataclasses.replace(raw, layout=dataclasses.replace(raw.layout, format=format)) if format else raw
        self._preamble = decoder.preamble
        if decoder.unreadable_lines > max(_UNREADABLE_LINES, _UNREADABLE_SHARE * decoder.losses.frames):
            raise InputError(
                f"{decoder.unreadable_lines} rows hold a cell that is no plain number, such as "
                f"{decoder.first_unreadable!r}: save numbers like -0.123, or skip that column with _ in --columns"
            )
        if decoder.losses.bad_frames:
            count, first = decoder.losses.bad_frames, decoder.first_malformed
            reason = f"Malformed lines were skipped: {count}, the first being {first!r}."
            reading.report(InputFinding("damaged", "note", reason, ""))

    def _decode(self, decoder: Decoder, chunks: Iterator[bytes], unknown: str) -> Iterator[RawBlock]:
        barren_bytes, fruitful = 0, False
        for chunk in chunks:
            at = 0
            while not fruitful and at < len(chunk):  # in pieces, so that a hopeless file is refused soon
                blocks = decoder.decode(piece := chunk[at : at + _PIECE_BYTES])
                at, barren_bytes, fruitful = at + len(piece), barren_bytes + len(piece), bool(blocks)
                if not fruitful and barren_bytes > _PATIENCE_BYTES:
                    raise InputError(decoder.advice() or unknown)
                yield from blocks
            yield from decoder.decode(chunk[at:])
        if not (blocks := decoder.finish()) and not fruitful:
            raise InputError(decoder.advice() or unknown)
        yield from blocks
        pairs = zip(dataclasses.astuple(self.losses), dataclasses.astuple(decoder.losses), strict=True)
        self.losses = Losses(*map(sum, pairs))
