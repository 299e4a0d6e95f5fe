"""Recognise a file by its content, and hand it to its reader."""

import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from firmware_bridge._logs import archive, ardupilot, arrays, hdf5, matlab, parquet, ros, ulog, variables, workbook
from firmware_bridge._logs.bundles import Part
from firmware_bridge._logs.decoding import FileDecoding
from firmware_bridge._logs.reading import FileReading, cut_short
from firmware_bridge._logs.source import ByteSource
from firmware_bridge._protocols.registry import recognise
from firmware_bridge._samples import InputError, RawBlock

_CONTROL, _BINARY_SHARE = re.compile(rb"[\x01-\x08\x0e-\x1a]"), 0.04  # random bytes have twice this share
_ZIP, _BAG_INDEX = (b"PK\x03\x04", b"PK\x05\x06"), b"rosbag2_bagfile_information"
# Formats that their libraries open by name.
_CONTAINERS: dict[bytes, Callable[[FileReading, FileDecoding], Iterator[RawBlock]]] = {
    rb"#ROSBAG V": lambda reading, _: ros.read_bag(reading, 1),
    rb"SQLite format 3|\x89MCAP": lambda reading, _: ros.read_bag(reading, 2),
    rb"ULog\x01": lambda reading, _: ulog.read_ulog(reading),
    rb"\xa3\x95\x80": lambda reading, _: ardupilot.read_ardupilot(reading, binary=True),
    rb"FMT, ?128, ?89": lambda reading, _: ardupilot.read_ardupilot(reading, binary=False),
    rb"MATLAB 5": lambda reading, _: matlab.read_mat(reading),
    rb"MATLAB 7\.3": lambda reading, _: hdf5.read_hdf5(reading, from_matlab=True),
    rb"(?s)(.{512}|.{1024}|.{2048})?\x89HDF\r\n": lambda reading, _: hdf5.read_hdf5(reading, from_matlab=False),
    rb"PAR1[\x00-\x1f]": parquet.read_parquet,
}
_UNSUPPORTED = {
    rb"PK\x03\x04": "is itself an archive or a workbook: unpack the outer one first",
    rb"\xd0\xcf\x11\xe0": "is an old .xls workbook, or one with a password: save it as .xlsx or CSV",
    rb"\x28\xb5\x2f\xfd": "is compressed with zstd: unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[\0 ]": "is a 7z, RAR or tar archive: unpack it first",
    rb"version https://git-lfs": "is a Git LFS pointer: fetch the data with git lfs pull",
}
_PLAIN_FILE = "this format must be read from a plain file: unpack or save it first"


def read_parts(reading: FileReading, decoding: FileDecoding) -> Iterator[Part]:
    """The file as one part without a name, or the chosen members of an archive or a workbook."""
    if os.path.isdir(reading.path):
        if not Path(reading.path, "metadata.yaml").is_file():
            raise InputError("is a folder, but no ROS 2 bag, which has a metadata.yaml: name the files in it")
        yield "", ros.read_bag(reading, 2)
        return
    with ByteSource(reading.path) as source:
        if source.head.startswith((*_ZIP, _BAG_INDEX)) and not source.is_plain_file:
            raise InputError(_PLAIN_FILE)
        if source.head.startswith(_ZIP):
            yield from _read_zip(reading, decoding)
        elif source.head.startswith(_BAG_INDEX):
            reading.path = str(Path(reading.path).parent)
            yield "", ros.read_bag(reading, 2)
        else:
            yield "", _read_source(reading, source, decoding)


def _read_zip(reading: FileReading, decoding: FileDecoding) -> Iterator[Part]:
    with archive.open_zip(reading.path) as opened:
        names = opened.namelist()
        if "xl/workbook.xml" in names:
            yield from workbook.read_workbook(reading, opened.infolist(), decoding)
        elif "xl/workbook.bin" in names or {"mimetype", "content.xml"} <= set(names):
            raise InputError("is an .xlsb or OpenDocument workbook: save it as .xlsx or CSV")
        elif names and all(name.endswith(".npy") for name in names):
            yield "", variables.read_npz(reading, opened.infolist())
        else:
            yield from archive.read_archive(reading, opened, decoding, _read_source)


def _read_source(reading: FileReading, source: ByteSource, decoding: FileDecoding) -> Iterator[RawBlock]:
    if not source.head:
        raise InputError("is empty")
    if reason := next((reason for magic, reason in _UNSUPPORTED.items() if re.match(magic, source.head)), None):
        raise InputError(reason)
    if reader := next((reader for magic, reader in _CONTAINERS.items() if re.match(magic, source.head)), None):
        yield from _read_container(reader, reading, source, decoding)
    elif source.head.startswith(b"\x93NUMPY"):
        yield from arrays.read_npy(reading, source)
    else:
        blocks = _read_stream(reading, source, decoding)
        yield from _read_ahead(blocks) if source.is_file else blocks
    if source.is_cut_short:
        reading.report(cut_short("The compressed file is cut short; what it holds was read."))


def _read_container(
    reader: Callable[[FileReading, FileDecoding], Iterator[RawBlock]],
    reading: FileReading,
    source: ByteSource,
    decoding: FileDecoding,
) -> Iterator[RawBlock]:
    if source.is_plain_file:
        yield from reader(reading, decoding)
    elif source.is_member:
        with tempfile.TemporaryDirectory() as folder:
            ending = re.sub(r"[^.\w]", "", Path(source.path).suffix)[:16]  # rosbags goes by it
            reading.path = os.path.join(folder, f"member{ending}")
            with open(reading.path, "wb") as copy:
                shutil.copyfileobj(source, copy)
            yield from reader(reading, decoding)
    else:
        raise InputError(_PLAIN_FILE)


def _read_stream(reading: FileReading, source: ByteSource, decoding: FileDecoding) -> Iterator[RawBlock]:
    protocol = reading.options.protocol
    if protocol == "auto":
        protocol = (None if source.wide_encoding() else recognise(source.head)) or "text"
    if protocol != "text":
        return decoding.capture(reading, _counted(source.chunks(), source, reading), protocol)
    if not source.wide_encoding() and len(_CONTROL.findall(source.head)) > _BINARY_SHARE * len(source.head):
        raise InputError("is neither text nor a known log or protocol; if it came from a port, check the baud rate")
    return decoding.text(reading, _counted(source.text_chunks(), source, reading))


def _counted(chunks: Iterator[bytes], source: ByteSource, reading: FileReading) -> Iterator[bytes]:
    for chunk in chunks:
        reading.position, reading.share = source.position, source.position / source.size if source.size else 0.0
        yield chunk


def _read_ahead(blocks: Iterator[RawBlock]) -> Iterator[RawBlock]:
    """The same blocks, each made on another thread while the one before it is being used."""
    with ThreadPoolExecutor(1, "read-ahead") as thread:
        coming = thread.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            coming = thread.submit(next, blocks, None)
            yield block
