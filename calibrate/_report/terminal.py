"""The result on a terminal, or piped: 80 columns wide, and complete without colour."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.padding import Padding
from rich.table import Column, Table
from rich.text import Text

from calibrate._noise.result import TARGET_PRECISION, ChannelResult, NoiseResult
from calibrate._report import phrases, units
from calibrate._report.comparison import Run, comparable
from calibrate._report.verdict import judge

STATUS_STYLES = {"good": "green", "note": "default", "incomplete": "cyan", "caution": "yellow", "refused": "red"}

# More would push the numbers off the screen; the page and the JSON list the rest.
EVENTS_SHOWN = 5
_PARAMETERS_SHOWN = ("steady-state sigma", "correlation time", "frequency", "slope")

MakeText = Callable[..., Text]
Section = Iterable[RenderableType]


def result_view(result: NoiseResult, verbose: bool = False) -> RenderableType:
    """The estimates, the models, what happened, and last, where the eye lands, the verdict."""
    fitted = {name: channel for name, channel in result.channels.items() if channel.verdict.status != "refused"}

    def sections(text: MakeText) -> Iterator[Section]:
        yield [text(phrases.recording(result))]
        for sensor, axes in units.by_sensor(fitted).items():
            yield [_estimates(sensor, axes, text)]
        if any(units.reading(item, term).time_needed for item in fitted.values() for term in units.NOISE_TERMS):
            yield [
                text(f"Time left is the further recording that would bring a term to ±{TARGET_PRECISION:.0%}.", "dim")
            ]
        yield from (_models(fitted, text), _happenings(result, text), _verdict(result, text))

    return _View(sections)


def comparison_view(runs: Sequence[Run]) -> RenderableType:
    """Each run's verdict, then the noise terms with the runs of an axis one under another."""

    def sections(text: MakeText) -> Iterator[Section]:
        for index, run in enumerate(runs):
            verdict = judge(run.result)
            yield [
                text(f"Run {index + 1}: {run.title}", "bold"),
                text(phrases.recording(run.result)),
                text(f"{verdict.headline}.", STATUS_STYLES[verdict.status]),
            ]
        for (sensor, _), axes in comparable(runs).items():
            rows = {f"{name} run {index + 1}": item for name in axes for index, item in axes[name].items()}
            yield [_estimates(sensor, rows, text, units.NOISE_TERMS)]

    return _View(sections)


@dataclass(frozen=True)
class _View:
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


def _estimates(
    sensor: str, axes: Mapping[str, ChannelResult], text: MakeText, quantities: Iterable[str] = units.QUANTITIES
) -> Table:
    headers = (sensor.capitalize(), "95% interval", "datasheet", "known", "time left")
    columns = [
        Column(text(header, "bold"), justify="right" if index > 1 else "left", overflow="fold")
        for index, header in enumerate(headers)
    ]
    table = Table(*columns, box=None, padding=(0, 2, 0, 0), pad_edge=False)
    channel_unit = next(iter(axes.values())).unit
    for quantity in quantities:
        unit = units.unit_of(channel_unit, quantity)
        table.add_row(text(f"{units.label(sensor, quantity)}, {unit.si}", "cyan"), "", text(unit.datasheet, "cyan"))
        for name, channel in axes.items():
            shown = units.reading(channel, quantity)
            cells = (f"  {name}  {shown.value}", shown.interval, shown.datasheet, shown.precision, shown.time_needed)
            table.add_row(*(text(cell) for cell in cells))
    return table


def _models(channels: Mapping[str, ChannelResult], text: MakeText) -> Iterator[RenderableType]:
    table = _grid()
    for name, channel in channels.items():
        if channel.model is None:
            continue
        line = text(channel.model)
        if len(channel.ranking) > 1:
            best, second = channel.ranking[:2]
            line.append(text(f"  (next best {second.model}, by {second.score - best.score:.1f})", "dim"))
        table.add_row(f"  {name}", line)
        for term in channel.terms:
            for label, unit, shown in units.term_readings(term, channel.unit):
                if label in _PARAMETERS_SHOWN:
                    words = f"{shown.value} ({shown.interval}) {unit.si}" if shown.interval else shown.value
                    table.add_row("", text(f"  {term.kind} {label} {words}"))
    if table.row_count:
        yield text("Model", "bold")
        yield table


def _happenings(result: NoiseResult, text: MakeText) -> Iterator[RenderableType]:
    if counts := phrases.event_counts(result):
        which = f"; the {EVENTS_SHOWN} that matter most" if len(result.events) > EVENTS_SHOWN else ""
        yield Text.assemble(text("Events", "bold"), text(f": {counts}{which}"))
        table = _grid()
        for event in phrases.largest_events(result, EVENTS_SHOWN):
            words = f"{event.kind} on {' '.join(event.channels)}: {event.reason}"
            words += f" ({phrases.counted(event.samples, 'sample')})" if event.samples else ""
            table.add_row(text(f"  {phrases.event_time(event)}"), text(words))
        yield table
    yield from (text(line) for line in (phrases.left_out(result), phrases.regime(result)) if line)


def _verdict(result: NoiseResult, text: MakeText) -> Iterator[RenderableType]:
    verdict = judge(result)
    yield text(f"{verdict.headline}.", f"bold {STATUS_STYLES[verdict.status]}")
    for advice in verdict.advice:
        yield text(f"  {' '.join(advice.channels)}: {advice.status}", STATUS_STYLES[advice.status])
        lines = [
            *map(text, advice.reasons),
            *(Text.assemble(text("Next: ", "bold"), text(step)) for step in advice.next_steps),
        ]
        yield from (Padding(line, (0, 0, 0, 4), expand=False) for line in lines)
    for warning in verdict.warnings:
        yield Text.assemble(text("Warning: ", "yellow"), text(warning))


def _grid() -> Table:
    return Table.grid(Column(no_wrap=True), Column(overflow="fold"), padding=(0, 2, 0, 0))
