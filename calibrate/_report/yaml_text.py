"""YAML written as text, because its comments are half of its worth, and in ASCII, which every tool's parser reads."""

import textwrap
from collections.abc import Iterable, Sequence

from calibrate._report import phrases

COMMENT_WIDTH = 100


def comment(text: str, indent: str = "# ") -> list[str]:
    """Lines that hold any text as a comment. A flag such as --skip is never broken."""
    words = phrases.ascii_only(text)
    return textwrap.wrap(words, COMMENT_WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)


def real(value: float, digits: int = 5) -> str:
    """With a decimal point and a signed exponent: YAML 1.1 readers take 1e-05 for text."""
    return f"{value:.{digits - 1}e}"


def row(entries: Iterable[str]) -> str:
    return f"[{', '.join(entries)}]"


def matrix(key: str, rows: Iterable[Iterable[str]], remark: str = "") -> list[str]:
    """A list of rows under `key`, from entries that are text already."""
    return [f"{key}:{remark and f'  # {remark}'}", *(f"  - {row(entries)}" for entries in rows)]


def diagonal(key: str, entries: Sequence[str], remark: str = "") -> list[str]:
    size = range(len(entries))
    return matrix(key, ([entries[i] if i == j else "0.0" for j in size] for i in size), remark)


def indented(lines: Iterable[str]) -> list[str]:
    return [line and f"  {line}" for line in lines]
