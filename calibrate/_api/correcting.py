"""Using a correction: loading and combining, applying, and exporting."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibrate._api.keywords import Samples, open_samples
from calibrate._common.errors import UsageError
from calibrate._corrections.combining import CorrectionSource, CorrectionSources, load_corrections, paths_among
from calibrate._corrections.correction import Correction, channels_in_counts, covered_channels
from calibrate._corrections.corrector import CorrectedReader, Corrector, corrected, file_names
from calibrate._corrections.csv_table import CsvTable
from calibrate._corrections.destination import destination, refuse_overwriting, scratch_folder
from calibrate._corrections.stored import FILE_NAME
from calibrate._noise.settings import checked_channels
from calibrate._report.corrections.outputs import CorrectionOutputs
from firmware_bridge import Block, BlockReader, read
from firmware_bridge.inputs import CHANNELS

_NO_CALIBRATION = "give --calibration the calibration.json that `edge-ogmm poses` or `edge-ogmm thermal` wrote to --out"


def load_correction(*calibrations: CorrectionSource) -> Correction:
    """One correction from any that combine, in any order: files, their folders, Corrections or their dictionaries."""
    return _required(calibrations)


def read_corrected(source: Samples, calibration: CorrectionSources, **reading: Any) -> BlockReader:
    """As `firmware_bridge.read`, whose keywords it takes, with each block corrected. `describe()` has the findings."""
    blocks = open_samples(source, reading) if isinstance(source, BlockReader) else read(source, **reading)
    return _corrected(blocks, calibration)


def apply(
    source: Samples, calibration: CorrectionSources, *, out: str | os.PathLike[str], **reading: Any
) -> dict[str, Any]:
    """What `edge-ogmm apply` does: writes the corrected samples to the CSV file `out`, and returns its --json."""
    blocks = _corrected(open_samples(source, reading), calibration)
    if isinstance(source, BlockReader):  # it tells only the names of its files, so any file of such a name may be one
        inputs = [os.fspath(out)] if Path(out).name in source.describe().get("files", ()) else []
    else:
        inputs = paths_among(source)
    return write_csv(blocks, os.fspath(out), [*inputs, *paths_among(calibration)])


def write_csv(blocks: BlockReader, out: str, inputs: Sequence[str]) -> dict[str, Any]:
    assert isinstance(blocks, CorrectedReader)
    refuse_overwriting(out, inputs)
    with destination(out) as file:
        table = CsvTable(blocks, file, scratch_folder(out))
        table.write()
    return {"out": out, "rows": table.rows, **blocks.describe()}


def correct(
    values: ArrayLike,
    calibration: CorrectionSources,
    *,
    channels: Sequence[str] = CHANNELS,
    temperature_c: ArrayLike | None = None,
    times_s: ArrayLike | None = None,
) -> NDArray[np.float64]:
    """Readings that you already have, (n, channels) or one row, in the unit that the calibration is for.

    Thermal curves need `temperature_c`: one value, or one for each row with NaN where there is none. Their lag needs
    `times_s`; without them each temperature is taken for the sensor's own.
    """
    correction, names = _required(calibration), checked_channels(channels)
    rows = np.atleast_2d(np.asarray(values, float))
    if rows.ndim > 2 or rows.shape[1] != len(names):
        raise UsageError(f"values must have a column for each of {' '.join(names)}: name others with channels=")
    if not set(names) & set(covered_channels(correction)):
        raise UsageError(f"the calibration is for {' '.join(covered_channels(correction))}, not {' '.join(names)}")
    times = np.full(len(rows), np.nan) if times_s is None else _for_each_row("times_s", times_s, len(rows))
    temperatures = None if temperature_c is None else _for_each_row("temperature_c", temperature_c, len(rows))
    in_counts = tuple(name for name in names if name in channels_in_counts(correction))
    corrector = Corrector(correction)
    block = corrector.correct(Block(names, rows, 1.0, times, temperatures, raw_channels=in_counts))
    if corrector.compensates and len(rows) and (temperatures is None or np.isnan(temperatures).all()):
        raise UsageError("the calibration has thermal curves: give temperature_c")
    return block.values.reshape(np.shape(values))


def export(
    calibration: CorrectionSources,
    *,
    out: str | os.PathLike[str],
    format: str | Sequence[str] = "all",
    device_id: int | Sequence[int] | None = None,
    instance: int | None = None,
) -> list[Path]:
    """What `edge-ogmm export` does: writes calibration.json and the exports to `out`, and returns their paths."""
    correction, names = _required(calibration), paths_among(calibration)
    outputs = CorrectionOutputs.from_keywords(out, format, device_id, instance)
    title = ", ".join(file_names(calibration)) or "a correction"
    for name, reason in outputs.exports(correction, title)[1].items():
        if name in outputs.formats:
            raise UsageError(f"--format {name} cannot be written: {reason}")
    stored = Path(out, FILE_NAME)
    is_input = stored.is_file() and any(os.path.samefile(name, place) for name in names for place in (out, stored))
    if is_input and _required(stored).fingerprint != correction.fingerprint:
        raise UsageError(f"{stored} is one of those being combined, and would be lost: give --out another folder")
    return outputs.write(correction, title)


def _required(calibration: CorrectionSources) -> Correction:
    if (correction := load_corrections(calibration)) is None:
        raise UsageError(_NO_CALIBRATION)
    return correction


def _corrected(blocks: BlockReader, calibration: CorrectionSources) -> BlockReader:
    if not calibration:
        raise UsageError(_NO_CALIBRATION)
    return corrected(blocks, calibration)


def _for_each_row(name: str, values: ArrayLike, rows: int) -> NDArray[np.float64]:
    if np.shape(values) not in ((), (rows,)):
        raise UsageError(f"{name} must have one value for each of the {rows} rows, not the shape {np.shape(values)}")
    return np.full(rows, np.asarray(values, float))
