"""What the terminal's views are made of. They are 80 columns wide, and complete without colour."""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.table import Column, Table
from rich.text import Text

from calibrate._report import phrases

WIDTH = 80
STATUS_STYLES = {"good": "green", "note": "default", "incomplete": "cyan", "caution": "yellow", "refused": "red"}

MakeText = Callable[..., Text]
Section = Iterable[RenderableType]


@dataclass(frozen=True)
class Sections:
    """Sections parted by blank lines, made once the console's encoding is known. No text is taken for markup."""

    sections: Callable[[MakeText], Iterator[Section]]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        def text(words: str, style: str = "") -> Text:
            clean = phrases.ascii_only if options.ascii_only else phrases.printable
            return Text(clean(words), style, overflow="fold")

        for index, section in enumerate(filter(None, map(list, self.sections(text)))):
            if index:
                yield Text()
            yield from section


def plain_table(text: MakeText, *headers: str, left: int = 2) -> Table:
    """With no rules. The columns after the first `left` are set to the right."""
    columns = (
        Column(text(header, "bold"), justify="left" if index < left else "right", overflow="fold")
        for index, header in enumerate(headers)
    )
    return Table(*columns, box=None, padding=(0, 2, 0, 0), pad_edge=False)


def as_text(view: RenderableType) -> str:
    """Without colour, for `print(result)`."""
    text = io.StringIO()
    Console(file=text, width=WIDTH, color_system=None, force_jupyter=False).print(view)
    return text.getvalue().rstrip("\n")
