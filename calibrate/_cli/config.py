"""`run --config`: a TOML file whose keys are the command's own flags, read by the command's own parser."""

import argparse
import difflib
import os
import re
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from calibrate._common.errors import UsageError

_NOT_IN_A_FILE = ("help", "config", "print_unit", "print_alerts")
_FOR_THE_PROCESS = ("json", "metrics", "verbose")
_NOT_SHARED = ("port", "state", "out", "record", "device")
_SENSOR_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,31}")  # it names a folder and is part of an MQTT topic
_MAX_BYTES = 2**20


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(re.sub(r"^argument --(\S+):", lambda found: found[1].replace("-", "_") + ":", message))


def load(
    path: str, command_line: Sequence[str], add_arguments: Callable[[argparse.ArgumentParser], None]
) -> dict[str | None, argparse.Namespace]:
    """Each sensor's arguments by its name, which is None in a file with no `[sensors.NAME]` table.

    The command line overrides a sensor's table, which overrides the top level.
    """
    parser = _Parser()
    add_arguments(parser)
    try:
        shared = _read(path)
        tables = _sensor_tables(shared.pop("sensors", {}))
        args = _parse(parser, shared, command_line)
        if not tables:
            return {None: args}
        sensors = {name: _sensor(parser, name, table, shared, command_line) for name, table in tables.items()}
        _refuse_sharing(sensors)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error
    return dict(sensors.items())


def _read(path: str) -> dict[str, Any]:
    with open(path, "rb") as file:
        content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise UsageError("too large for a configuration: give --config the TOML file")
    try:
        return tomllib.loads(content.decode("utf-8-sig"))
    except ValueError as error:
        raise UsageError(f'not valid TOML: {error}. Text needs quotes, as in port = "/dev/ttyUSB0"') from error


def _sensor_tables(tables: Any) -> dict[str, dict[str, Any]]:
    if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
        raise UsageError("each sensor needs a table of its own, written [sensors.NAME]")
    for name in tables:
        if not _SENSOR_NAME.fullmatch(name):
            raise UsageError(f"{name!r} cannot name a sensor: use up to 32 letters, digits, '-', '_' and '.'")
    return tables


def _sensor(
    parser: _Parser, name: str, table: dict[str, Any], shared: dict[str, Any], command_line: Sequence[str]
) -> argparse.Namespace:
    try:
        if misplaced := [key for key in _FOR_THE_PROCESS if key in table]:
            raise UsageError(f"{misplaced[0]} holds for all sensors: move it to the top of the file")
        args = _parse(parser, shared | table, command_line)
        if not args.port:
            raise UsageError('it has no port: add one, such as port = "/dev/ttyUSB0"')
    except UsageError as error:
        raise UsageError(f"[sensors.{name}]: {error}") from error
    # A value meant for all sensors is made each one's own by its name.
    for key, joint in (("state", "/"), ("out", "/"), ("device", "-")):
        if (value := getattr(args, key)) and value != table.get(key):
            setattr(args, key, f"{value}{joint}{name}")
    return args


def _parse(parser: _Parser, table: dict[str, Any], command_line: Sequence[str]) -> argparse.Namespace:
    """The file's keys as flags and then the command line, so that the latter wins."""
    args = parser.parse_args([*_words(parser, table), *command_line])
    args.port = args.port or _text(table.get("port", ""))
    return args


def _words(parser: _Parser, table: dict[str, Any]) -> list[str]:
    """A table's flags as they would be typed."""
    actions = {
        action.option_strings[-1][2:].replace("-", "_") if action.option_strings else action.dest: action
        for action in parser._actions
        if action.dest not in _NOT_IN_A_FILE
    }
    words = []
    for key, value in table.items():
        if (action := actions.get(key)) is None:
            close = difflib.get_close_matches(key, [*actions, "sensors"], n=1)
            hint = f"did you mean {close[0]}?" if close else "the keys are the flags of `edge-ogmm run --help`"
            raise UsageError(f"unknown key {key!r}: {hint}")
        if (action.nargs == 0) != isinstance(value, bool) or isinstance(value, dict):
            raise UsageError(f"{key} must be {'true or false' if action.nargs == 0 else 'text or a number'}")
        if "\0" in _text(value):
            raise UsageError(f"{key} holds a NUL character: remove it")
        if action.option_strings and value is not False:
            repeated = isinstance(action, argparse._AppendAction) and isinstance(value, list)
            for one in value if repeated else [value]:
                words.append(action.option_strings[-1] + ("" if one is True else f"={_text(one)}"))
    return words


def _text(value: Any) -> str:
    """A value as a shell would hand it over, with ~ for the home folder."""
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return os.path.expanduser(text) if text.startswith("~/") else text


def _refuse_sharing(sensors: dict[str, argparse.Namespace]) -> None:
    for key in _NOT_SHARED:
        owners: dict[Path, str] = {}
        for name, args in sensors.items():
            if (value := getattr(args, key)) and (first := owners.setdefault(Path(value).resolve(), name)) != name:
                raise UsageError(f"{first} and {name} have the same {key}, {value}: give each sensor its own")
