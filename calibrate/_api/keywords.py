"""Python keywords that mean what the flags of the same names do."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import firmware_bridge
from calibrate._common import flag_values
from calibrate._common.errors import UsageError
from calibrate._common.keyword_values import parsed
from firmware_bridge import BlockReader
from firmware_bridge.inputs import InputName
from firmware_bridge.ports import is_port

Samples = InputName | Sequence[InputName] | BlockReader


def seconds(name: str, value: float | str) -> float:
    """From a number of seconds, or text such as "10m"."""
    return parsed(name, value, flag_values.duration) if isinstance(value, str) else value


def open_samples(source: Samples, reading: Mapping[str, Any]) -> BlockReader:
    """`reading` holds keywords of `firmware_bridge.read`. A port must be given an end."""
    if isinstance(source, BlockReader):
        if reading:
            raise UsageError(f"the input is open already: give {', '.join(reading)} to firmware_bridge.read")
        return source
    if reading.get("duration") is not None:
        reading = {**reading, "duration": seconds("duration", reading["duration"])}
    elif isinstance(source, str | os.PathLike) and is_port(name := os.fspath(source)):
        raise UsageError(f'{name} is a port, which has no end: say for how long to read it, as in duration="20m"')
    return firmware_bridge.read(source, **reading)


def title_of(description: Mapping[str, Any]) -> str:
    """What a report calls the input."""
    return str(description.get("port") or ", ".join(description.get("files", ())))
