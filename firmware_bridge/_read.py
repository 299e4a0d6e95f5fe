"""The public way in, for files and ports."""

import math
import os
from collections.abc import Sequence
from numbers import Integral, Real

from firmware_bridge._columns.units import checked_unit
from firmware_bridge._live.port import is_port
from firmware_bridge._protocols.registry import PROTOCOLS
from firmware_bridge._samples import BlockReader, InputError, InputOptions

InputName = str | os.PathLike[str]


def read(
    source: InputName | Sequence[InputName],
    *,
    rate: float | None = None,
    gyro_unit: str | None = None,
    accel_unit: str | None = None,
    columns: str | Sequence[str] | None = None,
    protocol: str = "auto",
    topic: str | None = None,
    increments: bool = False,
    baud: int = 115200,
    duration: float | None = None,
) -> BlockReader:
    """The samples of a file, a list of files or a port, as blocks in SI units.

    The keywords are the input flags of the command line. `baud` and `duration`, in seconds, are for a port, which is
    otherwise read until the caller stops. Input that cannot be read raises InputError, here or while iterating.
    """
    names = _names(source)
    options = InputOptions(
        rate_hz=_positive(rate, "--rate"),
        gyro_unit=None if gyro_unit is None else checked_unit(gyro_unit, "gyro"),
        accel_unit=None if accel_unit is None else checked_unit(accel_unit, "accel"),
        columns=None if columns is None else column_roles(columns),
        protocol=_choice(protocol, "--protocol", PROTOCOLS) or "auto",
        topic=topic,
        increments=bool(increments),
    )
    if not any(map(is_port, names)):
        from firmware_bridge._logs.asking import AskingRecording

        if duration is not None:
            raise InputError("a duration is for a port: a file is read to its end")
        return AskingRecording(names, options)
    from firmware_bridge._live.listening import Listening

    if len(names) > 1:
        raise InputError("give files or one port, not both")
    if not isinstance(baud, Integral):
        raise InputError(f"--baud must be a whole number such as 115200, not {baud!r:.80}")
    return Listening(names[0], int(baud), _positive(duration, "--duration") or math.inf, options)


def column_roles(columns: str | Sequence[str]) -> tuple[str, ...]:
    """From "t,gx,gy" or a list of the same."""
    return tuple(str(name).strip().lower() for name in (columns.split(",") if isinstance(columns, str) else columns))


def _names(source: InputName | Sequence[InputName]) -> list[str]:
    try:
        names = list(map(os.fsdecode, [source] if isinstance(source, str | bytes | os.PathLike) else source))
    except TypeError:
        names = []
    if not names:
        raise InputError(f"give the path of a file or a port, or a list of files, not {source!r:.80}")
    return names


def _positive(value: float | None, flag: str) -> float | None:
    if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{flag} must be a number above zero, not {value!r:.80}")
    return value and float(value)


def _choice(value: str | None, flag: str, choices: Sequence[str]) -> str | None:
    if value is not None and value not in choices:
        raise InputError(f"{flag} must be one of {', '.join(choices)}, not {value!r:.80}")
    return value
