"""A progress bar for reading files, shown only on a terminal."""

import sys
from collections.abc import Iterator
from typing import Any

from firmware_bridge import Block, BlockReader


def with_progress(blocks: BlockReader) -> BlockReader:
    return _WithBar(blocks) if sys.stderr.isatty() else blocks


class _WithBar:
    def __init__(self, blocks: BlockReader) -> None:
        self._blocks = blocks

    def __iter__(self) -> Iterator[Block]:
        from rich.console import Console
        from rich.progress import BarColumn, DownloadColumn, Progress, TaskProgressColumn, TimeRemainingColumn

        columns = ("Reading", BarColumn(), TaskProgressColumn(), DownloadColumn(), TimeRemainingColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("", total=None)
            for block in self._blocks:
                done, total = self.progress()
                bar.update(task, completed=done, total=total)
                yield block

    def describe(self) -> dict[str, Any]:
        return self._blocks.describe()

    def progress(self) -> tuple[int, int | None]:
        return self._blocks.progress()
