"""Parquet files, through pyarrow. Their rows are turned into lines of text, and read as those are."""

import io
import os
from collections.abc import Iterator
from typing import Any

from firmware_bridge._columns.names import read_name
from firmware_bridge._extras import optional
from firmware_bridge._logs import limits
from firmware_bridge._logs.decoding import FileDecoding
from firmware_bridge._logs.reading import FileReading, library, text_cell
from firmware_bridge._samples import InputError, RawBlock

_WHAT = "a Parquet file"
_ROWS_AT_ONCE = 8192
_BUFFER_BYTES = 1 << 16  # for each column; without one, pyarrow reads a whole row group at once
_LONGEST_TEXT = 64  # characters: enough for a tag or a date


def read_parquet(reading: FileReading, decoding: FileDecoding) -> Iterator[RawBlock]:
    return decoding.text(reading, _lines(reading), "Parquet")


def _lines(reading: FileReading) -> Iterator[bytes]:
    arrow, parquet, csv, _ = (
        optional(f"pyarrow{part}", "parquet", _WHAT) for part in ("", ".parquet", ".csv", ".compute")
    )
    with open(reading.path, "rb") as stream:  # given a name, pyarrow might take it for a URL
        with library(_WHAT):
            file = parquet.ParquetFile(stream, buffer_size=_BUFFER_BYTES, pre_buffer=False)
            facts = file.metadata
            groups = sum(facts.row_group(index).total_byte_size for index in range(facts.num_row_groups))
            # A column of one value takes no room, however long it is.
            limits.check_size(max(groups, 8 * facts.num_rows), os.path.getsize(reading.path), "export it as CSV")
            batches = file.iter_batches(_ROWS_AT_ONCE, use_threads=False)
            plain = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
        header, done = None, 0
        while True:
            with library(_WHAT):
                if (batch := next(batches, None)) is None:
                    return
                pairs = zip(batch.schema.names, batch.columns, strict=True)
                names, columns = zip(
                    *(own for name, column in pairs for own in _flatten(arrow, name, column)), strict=True
                )
                csv.write_csv(arrow.table(list(columns), list(names)), text := io.BytesIO(), plain)
            if header is None:
                header = names
                unnamed = all(name.isdigit() for name in names)  # pandas numbers the columns of a bare array
                yield b"" if unnamed else ("\t".join(map(text_cell, names)) + "\n").encode()
            elif names != header:
                raise InputError("has lists whose length changes: save one number in each cell")
            done += len(batch)
            reading.share = done / facts.num_rows
            yield text.getvalue()


def _flatten(arrow: Any, name: str, column: Any) -> Iterator[tuple[str, Any]]:
    """Columns of numbers or plain text. One that is neither stays, empty, so that --columns counts as the user does."""
    types, kind, compute = arrow.types, column.type, arrow.compute
    if types.is_struct(kind):
        for field, child in zip(kind, column.flatten(), strict=True):
            yield from _flatten(arrow, f"{name}.{field.name}", child)
    elif types.is_dictionary(kind):
        yield from _flatten(arrow, name, column.dictionary_decode())
    elif hasattr(kind, "value_type") and compute.list_value_length(column).drop_null().unique().to_pylist() == [3]:
        for at, axis in enumerate("xyz"):
            yield from _flatten(arrow, f"{name} {axis}", compute.list_element(column, at))
    elif types.is_timestamp(kind) or types.is_duration(kind) or types.is_time64(kind):
        unnamed = read_name(name).kind != "t" and (types.is_timestamp(kind) or name.startswith("__index"))
        yield f"{'time' if unnamed else name} ({kind.unit})", column.cast("int64")
    elif types.is_integer(kind):
        yield name, column
    elif types.is_floating(kind) or types.is_decimal(kind) or types.is_boolean(kind):
        yield name, column.cast("float64")  # a float32's shortest digits are not its value
    elif types.is_string(kind) or types.is_large_string(kind):
        yield (
            name,
            compute.replace_substring_regex(compute.utf8_slice_codeunits(column, 0, _LONGEST_TEXT), r'[\t\r\n",]', " "),
        )
    else:
        yield name, arrow.nulls(len(column), arrow.int64())
