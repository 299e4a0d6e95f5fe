"""One or several files as one recording: each is recognised by its content and streamed through the pipeline."""

import dataclasses
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from firmware_bridge._columns import assign
from firmware_bridge._logs.decoding import FileDecoding
from firmware_bridge._logs.formats import read_parts
from firmware_bridge._logs.reading import FileReading
from firmware_bridge._pipeline.pipeline import Pipeline
from firmware_bridge._samples import Block, InputError, InputOptions, RawBlock

_MOST_FILES_LISTED = 8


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
        self._decoding = FileDecoding()

    def __iter__(self) -> Iterator[Block]:
        for path in self._paths:
            self._readings.append(FileReading(path, self._options, Path(path).stem))
            try:
                for member, blocks in read_parts(self._readings[-1], self._decoding):
                    yield from self._read(member, blocks)
            except InputError as error:
                raise InputError(f"{'stdin' if path == '-' else path}: {error}") from error
            self._readings[-1].share = 1.0

    def progress(self) -> tuple[int, int | None]:
        """The bytes read so far, and their total if it is known."""
        if None in self._sizes:
            return self._readings[-1].position if self._readings else 0, None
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
        if members := [_printable(member) for reading in self._readings for member in reading.members]:
            description["members"] = members[:_MOST_FILES_LISTED]
        return {"files": names, **description, "losses": dataclasses.asdict(self._decoding.losses)}

    def _read(self, member: str, blocks: Iterator[RawBlock]) -> Iterator[Block]:
        try:
            empty = True
            for raw in blocks:
                empty = False
                yield from self._pipeline.condition(raw)
            if empty:
                raise InputError("holds no samples")
            yield from self._pipeline.end_part()
        except InputError as error:
            if member:
                raise InputError(f"{member}: {error}") from error
            raise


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
