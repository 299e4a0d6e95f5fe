"""Zip archives, such as those in which phone apps export a file for each sensor."""

import contextlib
import io
import os
import zipfile
from collections.abc import Callable, Generator, Iterator
from functools import partial
from pathlib import PurePosixPath
from typing import IO

from firmware_bridge._logs import limits
from firmware_bridge._logs.bundles import Member, Part, read_members
from firmware_bridge._logs.decoding import FileDecoding
from firmware_bridge._logs.reading import FileReading, library
from firmware_bridge._logs.source import ByteSource
from firmware_bridge._samples import GYRO_CHANNELS, InputError, InputFinding, RawBlock

_WHAT = "a zip archive"
_CALIBRATED = InputFinding(
    "bias_corrected",
    "caution",
    "The phone has removed its bias estimate from Sensor Logger's Gyroscope.csv, which hides the drift.",
    "Switch on the logging of uncalibrated data in the app, and record again.",
    GYRO_CHANNELS,
)

ReadSource = Callable[[FileReading, ByteSource, FileDecoding], Iterator[RawBlock]]


def open_zip(path: str) -> zipfile.ZipFile:
    with library(_WHAT):
        return zipfile.ZipFile(path)


def read_archive(
    reading: FileReading, archive: zipfile.ZipFile, decoding: FileDecoding, read_source: ReadSource
) -> Iterator[Part]:
    """`read_source` reads a member as it would any other file."""
    limits.check_members(archive.infolist(), os.path.getsize(reading.path), "unpack it first", limits.ARCHIVE_BYTES)
    members = [
        Member(
            info.filename, PurePosixPath(info.filename).stem, info.file_size, partial(_read, archive, info, read_source)
        )
        for info in archive.infolist()
        if info.file_size
    ]
    yield from read_members(members, reading, decoding)
    names = {PurePosixPath(label).name for label in archive.namelist()}
    if "Metadata.csv" in names and any(PurePosixPath(label).name == "Gyroscope.csv" for label in reading.members):
        reading.report(_CALIBRATED)


def _read(
    archive: zipfile.ZipFile,
    info: zipfile.ZipInfo,
    read_source: ReadSource,
    reading: FileReading,
    decoding: FileDecoding,
) -> Generator[RawBlock, None, None]:
    with library(_WHAT):
        stream = archive.open(info)
    with contextlib.closing(stream), ByteSource(info.filename, _Unpacking(stream), info.file_size) as source:
        if source.compressed:  # its size is not declared, so the limit could not hold
            raise InputError("is compressed once more inside the archive: unpack the archive first")
        yield from read_source(reading, source, decoding)


class _Unpacking(io.RawIOBase):
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def read(self, size: int = -1) -> bytes:
        with library(_WHAT):
            return self._stream.read(size)
