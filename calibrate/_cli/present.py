"""How `fit`, `run` and `status` end: the result on stdout, the files, and the exit status."""

import functools
import logging
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path

from rich.console import Console
from rich.text import Text

from calibrate._common.errors import NOTHING_TO_CALIBRATE
from calibrate._gateway import preload
from calibrate._noise.device import Device
from calibrate._noise.result import NoiseResult, why_nothing
from calibrate._report.outputs import Outputs
from calibrate._report.terminal import result_view

_log = logging.getLogger(__name__)


def explaining_compilation() -> AbstractContextManager[None]:
    """Say once why nothing happens, if Numba has to compile rather than load from its cache."""
    return preload.on_compile(functools.cache(lambda: _log.info(preload.COMPILING)))


def print_table(result: NoiseResult, heading: str | None = None, *, verbose: bool = False) -> None:
    console = Console()
    if heading:
        console.rule(Text(heading))
    console.print(result_view(result, verbose))


def write_files(outputs: Outputs, result: NoiseResult, device: Device, title: str) -> None:
    announce(outputs.write(result, device.view(), title))


def announce(paths: Iterable[Path]) -> None:
    for path in paths:
        _log.info("wrote %s", path)


def exit_status(result: NoiseResult, if_empty: str = "No samples were received.") -> int:
    """0, or 3 with the reason on stderr when no channel could be fitted."""
    if (reason := why_nothing(result, if_empty)) is None:
        return 0
    _log.error("%s", reason)
    return NOTHING_TO_CALIBRATE
