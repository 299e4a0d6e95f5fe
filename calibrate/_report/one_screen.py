"""The result on one screen: whether it is ready for a filter, what to do if not, and a line for each axis."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from rich.console import RenderableType
from rich.text import Text

from calibrate._common import numerals
from calibrate._noise.result import ChannelResult, NoiseResult
from calibrate._report import phrases, units
from calibrate._report.rich_text import STATUS_STYLES, WIDTH, MakeText, Section, Sections
from calibrate._report.verdict import Advice, judge, standing

LINES = 22  # with the command above and the prompt below, they fill a screen of 24
_FRAME_LINES = 4  # the headline, the last line, and a blank line on each side of the table
_LONGEST_PARAGRAPH = 6  # lines, so that the gravest always has room

Paragraph = tuple[str, str]  # its words and their style


def one_screen(result: NoiseResult) -> RenderableType:
    """What does not fit is counted. The gravest comes first."""
    verdict, sensors = judge(result), units.by_sensor(result.channels)

    def told(advice: Advice) -> Paragraph:
        whole_device = len(advice.channels) == len(result.channels) and len(advice.reasons) == 1
        return " ".join((*advice.reasons, *advice.next_steps)) if whole_device else str(advice), advice.status

    urgent = [*map(told, verdict.advice), *((f"Warning: {words}", "caution") for words in verdict.warnings)]
    if regime := phrases.regime(result):
        urgent.append((regime, "caution"))
    lesser = [(left_out, "note")] if (left_out := phrases.left_out(result)) else []
    lesser += [(told(replace(one, next_steps=()) if one.status == "note" else one)[0], "note") for one in verdict.notes]

    def sections(text: MakeText) -> Iterator[Section]:
        def wrapped(paragraphs: Sequence[Paragraph]) -> list[list[RenderableType]]:
            return [
                [text(line, STATUS_STYLES[status]) for line in _lines(text(words).plain)]
                for words, status in paragraphs
            ]

        recording = _lines(text(phrases.recording(result)).plain)
        room = LINES - _FRAME_LINES - len(recording) - (1 + len(sensors) + len(result.channels) if sensors else 0)
        above = _fitting(wrapped(urgent), room)
        below = _fitting(wrapped(lesser), room - sum(map(len, above))) if len(above) == len(urgent) else []
        headline = text(f"{verdict.headline}.", f"bold {STATUS_STYLES[verdict.status]}")
        yield [headline, *(line for lines in above for line in lines)]
        yield [*map(text, recording), *(_table(sensors, text) if sensors else ())]
        last = _last_line(len(urgent) - len(above), len(lesser) - len(below))
        style = "dim" if len(above) == len(urgent) else STATUS_STYLES["caution"]
        yield [*(line for lines in below for line in lines), text(last, style)]

    return Sections(sections)


def _lines(words: str) -> list[str]:
    return textwrap.wrap(
        words, WIDTH, subsequent_indent="  ", break_on_hyphens=False, max_lines=_LONGEST_PARAGRAPH, placeholder=" ..."
    )


def _fitting(paragraphs: list[list[RenderableType]], room: int) -> list[list[RenderableType]]:
    """In their order, those that have room."""
    shown = []
    for lines in paragraphs:
        if len(lines) <= room:
            room -= len(lines)
            shown.append(lines)
    return shown


def _last_line(cautions: int, notes: int) -> str:
    counts = [
        phrases.counted(count, f"more {noun}") for noun, count in (("caution", cautions), ("note", notes)) if count
    ]
    return f"--verbose shows {phrases.listed([*counts, 'intervals', 'models', 'events'])}."


def _table(sensors: Mapping[str, Mapping[str, ChannelResult]], text: MakeText) -> Iterator[Text]:
    """The columns close up rather than fold, which would cost lines."""
    drifts = (channel.drift for axes in sensors.values() for channel in axes.values() if channel.drift)
    horizon = next((f" in {numerals.duration(one.horizon_s)}" for one in drifts), "")
    rows = [[text(header, "bold") for header in ("", *units.NOISE_TERMS.values(), "drift", "")]]
    for axes in sensors.values():
        *terms, drift = (units.unit_of(next(iter(axes.values())).unit, term) for term in (*units.NOISE_TERMS, "drift"))
        labels = ("", *(unit.si for unit in terms), f"{drift.datasheet or drift.si}{horizon}", "")
        rows.append([text(label, "cyan") for label in labels])
        for name, channel in axes.items():
            status, word = standing(channel)
            rows.append([*map(text, (name, *_cells(channel))), text(word, STATUS_STYLES[status])])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    gap = 2 if sum(widths) + 2 * (len(widths) - 1) <= WIDTH else 1
    for row in rows:
        line = Text().join(cell + " " * (width + gap - len(cell)) for cell, width in zip(row, widths, strict=True))
        line.rstrip()
        yield line


def _cells(channel: ChannelResult) -> Iterator[str]:
    for term in units.NOISE_TERMS:
        shown = units.reading(channel, term)
        bound = shown.interval.replace("below", "<") or numerals.UNKNOWN
        yield f"{shown.value} {shown.precision}" if shown.resolved else bound
    shown = units.drift_reading(channel)
    yield f"{shown.datasheet or shown.value} {shown.precision}"
