"""How the commands end: the result on stdout, the files, and the exit status."""

import functools
import logging
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from rich.console import Console
from rich.text import Text

from calibrate._cli import flags
from calibrate._common.errors import NOTHING_TO_CALIBRATE
from calibrate._gateway import preload
from calibrate._noise.device import Device
from calibrate._noise.result import NoiseResult, why_nothing
from calibrate._report.comparison import Run, comparison_json
from calibrate._report.outputs import Outputs
from calibrate._report.terminal import comparison_view, pool_view, result_view

_log = logging.getLogger(__name__)


def explaining_compilation() -> AbstractContextManager[None]:
    """Say once why nothing happens, if Numba has to compile rather than load from its cache."""
    return preload.on_compile(functools.cache(lambda: _log.info(preload.COMPILING)))


def print_table(result: NoiseResult, heading: str | None = None, *, verbose: bool = False) -> None:
    console = Console()
    if heading:
        console.rule(Text(heading))
    console.print(result_view(result, verbose))


def show_runs(runs: Sequence[Run], outputs: Outputs, *, pooled: bool, as_json: bool, verbose: bool) -> None:
    """Several runs, side by side or pooled, on stdout and in the files. Their titles must differ to be pooled."""
    from calibrate._noise.pooling.combine import pool

    found = pool({run.title: run.snapshot for run in runs}, {run.title: run.result for run in runs}) if pooled else None
    paths = outputs.write_comparison(runs, found)
    if as_json:
        flags.print_json(comparison_json(runs, found))
    else:
        Console().print(pool_view(found, verbose) if found else comparison_view(runs))
    announce(paths)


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
