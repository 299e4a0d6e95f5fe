"""What `inspect` prints."""

import math
from collections.abc import Iterable
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from calibrate._common import numerals
from firmware_bridge.inputs import CHANNELS, GRAVITY, GYRO_CHANNELS

_STATUS_STYLES = {"note": "cyan", "caution": "yellow", "refused": "red"}
_STEADY = 0.2  # a deviation under this share of the mean: a turntable, or a gyro in another unit


def show(document: dict[str, Any]) -> None:
    facts = Table.grid(padding=(0, 2))
    facts.add_column(style="bold", no_wrap=True)
    facts.add_column(overflow="fold")
    for label, text in _facts(document):
        facts.add_row(label, Text(text))
    table = Table("channel", "source", "mean", "std", "unit", box=None, pad_edge=False)
    table.columns[1].overflow = "fold"
    table.columns[2].justify = table.columns[3].justify = "right"
    sources = {name: source for stream in document["streams"] for name, source in stream["columns"].items()}
    for name, channel in document["channels"].items():
        figures = ("-" if channel[key] is None else f"{channel[key]:.5g}" for key in ("mean", "std"))
        table.add_row(name, Text(sources[name]), *figures, channel["unit"])
    console = Console(highlight=False)
    console.print(facts, "", table, sep="\n")
    for finding in document["findings"]:
        about = f" ({' '.join(finding['channels'])})" if finding["channels"] else ""
        status = (f"{finding['status']}{about}: ", _STATUS_STYLES[finding["status"]])
        console.print(Text.assemble(status, f"{finding['reason']} {finding['next_step']}".strip()))


def _facts(document: dict[str, Any]) -> Iterable[tuple[str, str]]:
    yield "Input", document.get("port") or ", ".join(document["files"])
    if members := document.get("members"):
        yield "Members", ", ".join(members)
    yield "Format", document["format"]
    for stream in document["streams"]:
        if len(document["streams"]) > 1:
            yield "Stream", " ".join(stream["columns"])
        yield "Samples", f"{stream['samples']:,}, or {numerals.duration(stream['samples'] / stream['rate_hz'])}"
        column = f" ({stream['time_column']})" if stream["time_column"] and stream["rate_from"].endswith("time") else ""
        yield "Rate", f"{stream['rate_hz']:.6g} Hz, from {stream['rate_from']}{column}"
        for key, label in (("gyro_unit", "Gyro unit"), ("accel_unit", "Accel unit")):
            if key in stream:
                yield label, f"{stream[key]}, from {stream[key + '_from']}"
        if stream.get("increments"):
            yield "Values", "increments, multiplied by the rate"
        faults = [f"{name.replace('_', ' ')}: {count:,}" for name, count in stream["timing_faults"].items() if count]
        clock = {"none": "no stamps, so a loss cannot be seen", "counter": "a counter"}.get(stream["stamps"])
        yield "Timing", "; ".join([clock or f"{stream['stamps']} stamps", *faults])
        if unused := stream.get("unused_columns"):
            yield "Unused", ", ".join(unused)
    if temperature := document["temperature_c"]:
        yield (
            "Temperature",
            f"{temperature['low']:.4g} to {temperature['high']:.4g} °C, in {temperature['samples']:,} samples",
        )
    if calibration := document.get("calibration"):
        yield "Calibration", f"{', '.join(calibration['files'])}, for {' '.join(calibration['corrects'])}"
    yield "At rest", _rest(document)
    if document["at_rest"] and len(accel := _sensor(document, set(CHANNELS) - set(GYRO_CHANNELS))) == 3:
        yield "Gravity", f"{math.hypot(*(axis['mean'] for axis in accel)) / GRAVITY:.3g} g"


def _sensor(document: dict[str, Any], names: Iterable[str]) -> list[dict[str, Any]]:
    """Those of the channels that have statistics in SI."""
    found = (document["channels"].get(name) for name in names)
    return [axis for axis in found if axis and axis["std"] is not None and axis["unit"] != "counts"]


def _rest(document: dict[str, Any]) -> str:
    if document["at_rest"] is None:
        return "unknown: too short, or in raw counts"
    tilt = ", and not always in the same position" if document["tilted"] else ""
    answer = f"{'yes' if document['at_rest'] else 'no'}: still for {document['still_share']:.0%} of the time{tilt}"
    mean, spread = (math.hypot(*(axis[key] for axis in _sensor(document, GYRO_CHANNELS))) for key in ("mean", "std"))
    if not document["still_share"] and spread < _STEADY * mean:
        answer += f". The gyro reads a steady {mean:.3g} rad/s: if it was at rest, check --gyro-unit and --columns"
    return answer
