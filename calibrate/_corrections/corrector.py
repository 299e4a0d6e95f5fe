"""Correcting blocks: one at a time for the daemon, or as a reader around another."""

import contextlib
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from calibrate._common.errors import UsageError
from calibrate._corrections.combining import CorrectionSources, is_compensated, load_corrections, paths_among
from calibrate._corrections.correction import (
    TRIADS,
    Correction,
    ThermalChannel,
    ThermalCorrection,
    TriadCorrection,
    covered_channels,
)
from calibrate._corrections.spool import BlockSpool
from calibrate._corrections.stream import CorrectedStream
from calibrate._corrections.temperatures import TemperatureHistory, readings_of
from calibrate._noise.result import plain
from firmware_bridge import Block, BlockReader
from firmware_bridge.inputs import CHANNELS, InputFinding

PATIENCE_S = 30.0  # of samples, for a slow thermometer's first reading
_MOST_CAUTIONS, _LONGEST_CAUTION = 6, 240  # that are passed on, since a snapshot has little room


class Corrector:
    """For one device. `correct` raises UsageError if the correction cannot apply to the block's channels or units."""

    def __init__(self, correction: Correction, files: Sequence[str] = ()) -> None:
        self.correction, self._files, self._fingerprint = correction, list(files), correction.fingerprint
        self._streams: dict[tuple[tuple[str, ...], tuple[str, ...]], CorrectedStream] = {}
        self._history = TemperatureHistory()

    def correct(self, block: Block) -> Block:
        self.note_temperature(block)
        return self.correct_noted(block)

    def note_temperature(self, block: Block) -> None:
        stream = self._stream(block)
        lends = not set(covered_channels(self.correction)) <= set(block.channels)
        if self.correction.thermal and (lends or not stream.has_thermometer):
            self._history.note(block)

    def correct_noted(self, block: Block) -> Block:
        return self._stream(block).correct(block, self._history)

    def lacks_temperature(self, block: Block) -> bool:
        """Whether a block that is still to come could give this one its temperature."""
        stream = self._stream(block)
        if not stream.compensated or stream.has_thermometer or not len(block.values):
            return False
        return self._history.latest_s < block.times_s[-1] and bool(np.isnan(readings_of(block)).all())

    @property
    def has_temperature(self) -> bool:
        return self._history.latest_s > -math.inf

    @property
    def corrects(self) -> list[str]:
        """Of the channels seen so far."""
        return [
            name for name in CHANNELS if any(name in one.scaled + one.compensated for one in self._streams.values())
        ]

    @property
    def compensates(self) -> bool:
        return any(stream.compensated for stream in self._streams.values())

    def described(self, description: Mapping[str, Any]) -> dict[str, Any]:
        """An input's description, with the calibration and its findings."""
        calibration: dict[str, Any] = {
            "files": self._files,
            "fingerprint": self._fingerprint,
            "corrects": self.corrects,
        }
        if self.compensates:
            calibration["samples_outside_range"] = sum(stream.samples_outside for stream in self._streams.values())
        findings = [*description.get("findings", ()), *plain(list(self._findings()))]
        return {**description, "calibration": calibration, "findings": findings}

    def _stream(self, block: Block) -> CorrectedStream:
        if (key := (block.channels, block.raw_channels)) not in self._streams:
            self._streams[key] = CorrectedStream(self.correction, *key)
        return self._streams[key]

    def _findings(self) -> Iterator[InputFinding]:
        corrects = self.corrects
        cautions = [
            InputFinding(
                "calibration_caution",
                "caution",
                f"The calibration has a caution: {finding.reason[:_LONGEST_CAUTION]}",
                finding.next_step[:_LONGEST_CAUTION],
                channels,
            )
            for finding in self.correction.findings
            if finding.status in ("caution", "refused")
            and (channels := tuple(name for name in corrects if name in (finding.channels or CHANNELS)))
        ]
        yield from cautions[:_MOST_CAUTIONS]
        if rest := {name for finding in cautions[_MOST_CAUTIONS:] for name in finding.channels}:
            reason, channels = "The calibration has more cautions.", tuple(sorted(rest, key=CHANNELS.index))
            yield InputFinding("calibration_caution", "caution", reason, "Read its findings.", channels)
        for stream in self._streams.values():
            yield from stream.findings()
        if bare := tuple(name for channels, _ in self._streams for name in channels if name not in corrects):
            reason = f"The calibration has nothing for {' '.join(bare)}, which were left as they are."
            yield InputFinding("not_corrected", "note", reason, "", bare)


def corrected(blocks: BlockReader, calibration: CorrectionSources) -> BlockReader:
    """The blocks with --calibration applied, or as they are without one."""
    if (correction := load_corrections(calibration)) is None:
        return blocks
    return CorrectedReader(blocks, Corrector(correction, file_names(calibration)))


def compensated(blocks: BlockReader, earlier: Correction | None) -> BlockReader:
    """With only the thermal offsets removed, in the sensor's own units: what `poses` learns from."""
    if earlier is None or earlier.thermal is None:
        return blocks
    return CorrectedReader(blocks, Corrector(Correction(thermal=earlier.thermal)))


class CorrectedReader:
    """Holds a stream's blocks back until their temperature is known, and refuses input that the correction misses."""

    def __init__(self, blocks: BlockReader, corrector: Corrector) -> None:
        self._blocks, self.corrector = blocks, corrector

    def describe(self) -> dict[str, Any]:
        return self.corrector.described(self._blocks.describe())

    def progress(self) -> tuple[int, int | None]:
        return self._blocks.progress()

    def __iter__(self) -> Iterator[Block]:
        corrector, waiting = self.corrector, dict[tuple[str, ...], BlockSpool]()
        with contextlib.ExitStack() as stack:
            for block in self._blocks:
                corrector.note_temperature(block)
                if block.channels not in waiting:
                    waiting[block.channels] = stack.enter_context(contextlib.closing(BlockSpool()))
                    self._refuse_twice()
                waiting[block.channels].push(block)
                for spool in waiting.values():
                    while spool.first and not self._must_wait(spool.first, block):
                        yield corrector.correct_noted(spool.pop())
            for spool in waiting.values():
                while spool.first:
                    self._require_temperature()
                    yield corrector.correct_noted(spool.pop())
        if waiting and not corrector.corrects:
            raise UsageError(
                f"the calibration is for {' '.join(covered_channels(corrector.correction))}, and the input has none "
                "of them: check --calibration and --columns"
            )

    def _must_wait(self, block: Block, newest: Block) -> bool:
        if not self.corrector.lacks_temperature(block):
            return False
        one_sensor = any(set(block.channels) <= set(axes) for axes in TRIADS.values())
        if self.progress()[1] is not None and (one_sensor or block.temperature_c is not None):
            return True  # the files may yet bring it, and they have an end
        if len(newest.values) and newest.times_s[-1] - block.times_s[0] > PATIENCE_S:
            self._require_temperature()
        return not self.corrector.has_temperature

    def _require_temperature(self) -> None:
        if not self.corrector.has_temperature:
            raise UsageError(
                "the calibration has thermal curves, but the input has no temperature: name its column `temp` in "
                "--columns, or use a calibration from `edge-ogmm poses` alone"
            )

    def _refuse_twice(self) -> None:
        if self.corrector.compensates and is_compensated(self._blocks.describe()):
            raise UsageError(
                "`edge-ogmm apply` has already compensated this input for temperature: give the original recording"
            )


def file_names(calibration: CorrectionSources) -> list[str]:
    """Each with its folder, since all such files are called the same."""
    return [os.sep.join(Path(path).parts[-2:]).encode(errors="replace").decode() for path in paths_among(calibration)]


def warm_up() -> None:
    """Compile or load the kernels."""
    triad = TriadCorrection(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)), (0.0, 0.0, 0.0))
    thermal = ThermalCorrection(0.0, {"gx": ThermalChannel((), (0.0, 0.0))})
    Corrector(Correction(gyroscope=triad, thermal=thermal)).correct(Block(("gx",), np.zeros((1, 1)), 1.0))
