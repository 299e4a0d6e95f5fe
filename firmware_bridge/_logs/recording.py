"""One or several files as one recording: each is recognised by its content and streamed through the pipeline."""

import dataclasses
import os
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from firmware_bridge._columns import assign
from firmware_bridge._logs import ardupilot, arrays, ros, ulog
from firmware_bridge._logs.reading import FileReading, cut_short
from firmware_bridge._logs.source import ByteSource
from firmware_bridge._pipeline.pipeline import Pipeline
from firmware_bridge._protocols.registry import make_decoder, recognise
from firmware_bridge._samples import Block, Decoder, InputError, InputFinding, InputOptions, Losses, RawBlock

_PATIENCE_BYTES = 1 << 20  # without a sample, before a file is refused
_PIECE_BYTES = 1 << 16
# Rows with every cell in place but one unreadable are no accident at this share, and skipping them would pick samples
# by their value, such as all the negative ones.
_UNREADABLE_SHARE, _UNREADABLE_LINES = 0.05, 5
_CONTROL, _BINARY_SHARE = re.compile(rb"[\x01-\x08\x0e-\x1a]"), 0.04  # random bytes have twice this share
_MOST_FILES_LISTED = 8
# Formats that their libraries open by name.
_CONTAINERS = {
    rb"#ROSBAG V": lambda reading: ros.read_bag(reading, 1),
    rb"SQLite format 3|\x89MCAP|rosbag2_bagfile_information": lambda reading: ros.read_bag(reading, 2),
    rb"ULog\x01": ulog.read_ulog,
    rb"\xa3\x95\x80": lambda reading: ardupilot.read_ardupilot(reading, binary=True),
    rb"FMT, ?128, ?89": lambda reading: ardupilot.read_ardupilot(reading, binary=False),
    rb"MATLAB 5": arrays.read_mat,
    rb"(?s)PK\x03\x04.{26}[^/]{1,200}?\.npy": arrays.read_npz,
}
_UNSUPPORTED = {
    rb"MATLAB 7\.3": "is a MATLAB 7.3 file: save it again with save -v7",
    rb"\x89HDF": "is an HDF5 file: export the samples as CSV or .npy",
    rb"PAR1": "is a Parquet file: export the samples as CSV or .npy",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "is a spreadsheet or a zip archive: save it as CSV, or unpack it",
    rb"\x28\xb5\x2f\xfd": "is compressed with zstd: unpack it first",
    rb"version https://git-lfs": "is a Git LFS pointer: fetch the data with git lfs pull",
}


class Recording:
    """Iterate once for the blocks of `paths`: consecutive parts, or one file for each sensor. "-" is stdin."""

    def __init__(self, paths: Sequence[str], options: InputOptions) -> None:
        if options.columns:
            assign.check_flag(options.columns)
        self._paths, self._options = [os.fspath(path) for path in paths], options
        self._sizes = [_size(path) for path in self._paths]
        if len({os.path.realpath(path) for path in self._paths}) < len(self._paths):
            raise InputError("the same file is given twice: name each part once")
        self._pipeline = Pipeline(options)
        self._readings: list[FileReading] = []
        self._source: ByteSource | None = None
        self._losses = Losses()
        self._preamble: list[str] = []

    def __iter__(self) -> Iterator[Block]:
        for path in self._paths:
            self._readings.append(FileReading(path, self._options))
            try:
                yield from self._read(self._readings[-1])
            except InputError as error:
                raise InputError(f"{'stdin' if path == '-' else path}: {error}") from error
            self._readings[-1].share = 1.0

    def progress(self) -> tuple[int, int | None]:
        """The bytes read so far, and their total if it is known."""
        if None in self._sizes:
            return self._source.position if self._source else 0, None
        done = sum(reading.share * (size or 0) for reading, size in zip(self._readings, self._sizes, strict=False))
        return int(done), sum(filter(None, self._sizes))

    def describe(self) -> dict[str, Any]:
        """As `Pipeline.describe`, with the files and the decoders' losses."""
        names = ["stdin" if path == "-" else _printable(Path(path).name) for path in self._paths]
        description = self._pipeline.describe(
            dataclasses.replace(finding, reason=f"{name}: {finding.reason}") if len(names) > 1 else finding
            for name, reading in zip(names, self._readings, strict=False)
            for finding in reading.findings
        )
        if len(names) > _MOST_FILES_LISTED:
            names[_MOST_FILES_LISTED - 1 :] = [f"and {len(names) - _MOST_FILES_LISTED + 1} more"]
        if topic := next((reading.topic for reading in self._readings if reading.topic), None):
            description["topic"] = topic
        return {"files": names, **description, "losses": dataclasses.asdict(self._losses)}

    def _read(self, reading: FileReading) -> Iterator[Block]:
        empty = True
        for raw in self._raw_blocks(reading):
            empty = False
            yield from self._pipeline.condition(raw)
        if empty:
            raise InputError("holds no samples")
        yield from self._pipeline.end_part()

    def _raw_blocks(self, reading: FileReading) -> Iterator[RawBlock]:
        if os.path.isdir(reading.path):
            if not Path(reading.path, "metadata.yaml").is_file():
                raise InputError("is a folder, but no ROS 2 bag, which has a metadata.yaml: name the files in it")
            yield from ros.read_bag(reading, 2)
            return
        with ByteSource(reading.path) as source:
            self._source = source
            yield from self._open(reading, source)
            if source.is_cut_short:
                reading.report(cut_short("The compressed file is cut short; what it holds was read."))

    def _open(self, reading: FileReading, source: ByteSource) -> Iterator[RawBlock]:
        if not source.head:
            raise InputError("is empty")
        if source.head.startswith(b"\x93NUMPY"):
            return arrays.read_npy(reading, source)
        for magic, reader in _CONTAINERS.items():
            if re.match(magic, source.head):
                if source.compressed or not source.is_file:
                    raise InputError("this format must be read from a plain file: unpack or save it first")
                if source.head.startswith(b"rosbag2"):
                    reading.path = str(Path(reading.path).parent)
                return reader(reading)
        for magic, reason in _UNSUPPORTED.items():
            if re.match(magic, source.head):
                raise InputError(reason)
        protocol = self._options.protocol
        if protocol == "auto":
            protocol = (None if source.wide_encoding() else recognise(source.head)) or "text"
        blocks = self._text(reading, source) if protocol == "text" else self._capture(reading, source, protocol)
        return _read_ahead(blocks) if source.is_file else blocks

    def _capture(self, reading: FileReading, source: ByteSource, protocol: str) -> Iterator[RawBlock]:
        decoder = make_decoder(dataclasses.replace(self._options, protocol=protocol))
        unknown = f"holds no {protocol} frames with IMU samples: check --protocol"
        yield from self._decode(decoder, source.chunks(), reading, unknown)
        if decoder.losses.bad_frames:
            reason = f"Damaged frames were skipped: {decoder.losses.bad_frames}."
            reading.report(InputFinding("damaged", "note", reason, ""))

    def _text(self, reading: FileReading, source: ByteSource) -> Iterator[RawBlock]:
        from firmware_bridge._text.decoder import TextDecoder  # loads Numba, which the other formats do not need

        decoder = TextDecoder(self._options, Path(reading.path).stem, self._preamble)
        if not source.wide_encoding() and len(_CONTROL.findall(source.head)) > _BINARY_SHARE * len(source.head):
            raise InputError("is neither text nor a known log or protocol; if it came from a port, check the baud rate")
        unknown = "holds no rows of numbers: give a recording with one sample a line"
        yield from self._decode(decoder, source.text_chunks(), reading, unknown)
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

    def _decode(
        self, decoder: Decoder, chunks: Iterator[bytes], reading: FileReading, unknown: str
    ) -> Iterator[RawBlock]:
        assert self._source is not None
        size, barren_bytes, fruitful = self._sizes[len(self._readings) - 1], 0, False
        for chunk in chunks:
            at = 0
            while not fruitful and at < len(chunk):  # in pieces, so that a hopeless file is refused soon
                blocks = decoder.decode(chunk[at : at + _PIECE_BYTES])
                at, barren_bytes, fruitful = at + _PIECE_BYTES, barren_bytes + _PIECE_BYTES, bool(blocks)
                if not fruitful and barren_bytes > _PATIENCE_BYTES:
                    raise InputError(decoder.advice() or unknown)
                yield from blocks
            reading.share = self._source.position / size if size else 0.0
            yield from decoder.decode(chunk[at:])
        if not (blocks := decoder.finish()) and not fruitful:
            raise InputError(decoder.advice() or unknown)
        yield from blocks
        pairs = zip(dataclasses.astuple(self._losses), dataclasses.astuple(decoder.losses), strict=True)
        self._losses = Losses(*map(sum, pairs))


def _read_ahead(blocks: Iterator[RawBlock]) -> Iterator[RawBlock]:
    """The same blocks, each made on another thread while the one before it is being used."""
    with ThreadPoolExecutor(1, "read-ahead") as thread:
        coming = thread.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            coming = thread.submit(next, blocks, None)
            yield block


def _size(path: str) -> int | None:
    """The bytes to read, or None for a pipe."""
    if path == "-":
        return None
    if not os.path.exists(path):
        raise InputError(f"{path}: no such file")
    if os.path.isdir(path):
        return sum(entry.stat().st_size for entry in os.scandir(path) if entry.is_file())
    return os.path.getsize(path) if os.path.isfile(path) else None


def _printable(name: str) -> str:
    """A file's name without the stand-ins for undecodable bytes, which no output format accepts."""
    return name.encode(errors="replace").decode()
