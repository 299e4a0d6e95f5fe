"""The result on a terminal, or piped: on one screen or in full, for one run or for several."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from rich.console import RenderableType
from rich.padding import Padding
from rich.table import Column, Table
from rich.text import Text

from calibrate._common import numerals
from calibrate._noise.pooling.pooled import Pool
from calibrate._noise.result import TARGET_PRECISION, ChannelResult, NoiseResult
from calibrate._report import phrases, units
from calibrate._report.comparison import Run, comparable
from calibrate._report.costs import Costs
from calibrate._report.filter_noise import FilterNoise
from calibrate._report.one_screen import one_screen
from calibrate._report.rich_text import STATUS_STYLES, MakeText, Section, Sections, plain_table
from calibrate._report.verdict import Advice, Verdict, judge

EVENTS_SHOWN = 5  # the page and the JSON list the rest
_PARAMETERS_SHOWN = ("steady-state sigma", "correlation time", "frequency", "slope")


def result_view(result: NoiseResult, verbose: bool = False) -> RenderableType:
    """Both lead with whether the numbers are ready for a filter."""
    if not verbose:
        return one_screen(result)
    fitted = {name: channel for name, channel in result.channels.items() if channel.verdict.status != "refused"}
    verdict = judge(result)

    def sections(text: MakeText) -> Iterator[Section]:
        yield from (_verdict(verdict, text), [text(phrases.recording(result))])
        for sensor, axes in units.by_sensor(fitted).items():
            yield [_estimates(sensor, axes, text)]
        if any(units.reading(item, term).time_needed for item in fitted.values() for term in units.NOISE_TERMS):
            yield [
                text(f"Time left is the further recording that would bring a term to ±{TARGET_PRECISION:.0%}.", "dim")
            ]
        yield from (_costs(Costs(FilterNoise(result)), text), _models(fitted, text), _happenings(result, text))
        yield _notes(verdict, text)

    return Sections(sections)


def pool_view(pool: Pool, verbose: bool = False) -> RenderableType:
    """The pooled value of each term, how runs differ, and the range of the next."""
    verdict = judge(pool.joint)

    def sections(text: MakeText) -> Iterator[Section]:
        yield from (_verdict(verdict, text), [text(f"{pool.runs} runs pooled: {phrases.recording(pool.joint)}")])
        for sensor, names in units.SENSORS.items():
            table = plain_table(text, sensor.capitalize(), "95% interval", "spread", "one more run", left=4)
            axes = {name: pool.channels[name] for name in names if name in pool.channels}
            for quantity in units.QUANTITIES if axes else ():
                unit = units.unit_of(next(iter(axes.values())).unit, quantity)
                table.add_row(text(units.label(sensor, quantity), "cyan"), text(unit.si, "cyan"))
                for name, channel in axes.items():
                    shown, spread, next_run = units.pooled_reading(channel, quantity)
                    table.add_row(*map(text, (f"  {name}  {shown.value}", shown.interval, spread, next_run)))
            yield [table] if axes else []
        yield [text(phrases.POOL_KEY, "dim")]
        if verbose:
            yield _costs(Costs(FilterNoise(pool.joint, pool=pool)), text)
            yield _notes(verdict, text)

    return Sections(sections)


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

    return Sections(sections)


def _estimates(
    sensor: str, axes: Mapping[str, ChannelResult], text: MakeText, quantities: Iterable[str] = units.QUANTITIES
) -> Table:
    table = plain_table(text, sensor.capitalize(), "95% interval", "datasheet", "known", "time left")
    channel_unit = next(iter(axes.values())).unit
    for quantity in quantities:
        unit = units.unit_of(channel_unit, quantity)
        table.add_row(text(f"{units.label(sensor, quantity)}, {unit.si}", "cyan"), "", text(unit.datasheet, "cyan"))
        for name, channel in axes.items():
            shown = units.reading(channel, quantity)
            cells = (f"  {name}  {shown.value}", shown.interval, shown.datasheet, shown.precision, shown.time_needed)
            table.add_row(*(text(cell) for cell in cells))
    return table


def _costs(costs: Costs, text: MakeText) -> Iterator[RenderableType]:
    if not (errors := costs.table()):
        return
    table = plain_table(text, "Error without aiding", *map(numerals.duration, costs.horizons_s), left=1)
    for error, rows in errors.items():
        unit = units.ERROR_UNITS[error]
        table.add_row(text(f"{error}, {unit.datasheet}", "cyan"))
        for source, label in phrases.COST_SOURCES.items():
            table.add_row(text(f"  {label}"), *(text(units.rough(getattr(cost, source), unit)) for cost in rows))
    yield table
    yield from map(text, costs.remarks())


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
        if channel.tones or channel.spectrum.corner_hz:
            table.add_row("", text(f"  {phrases.spectrum(channel)}"))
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


def _verdict(verdict: Verdict, text: MakeText) -> Iterator[RenderableType]:
    yield text(f"{verdict.headline}.", f"bold {STATUS_STYLES[verdict.status]}")
    yield from _advice(verdict.advice, text)
    for warning in verdict.warnings:
        yield Text.assemble(text("Warning: ", "yellow"), text(warning))


def _notes(verdict: Verdict, text: MakeText) -> Section:
    return [text("Notes", "bold"), *_advice(verdict.notes, text)] if verdict.notes else []


def _advice(told: Iterable[Advice], text: MakeText) -> Iterator[RenderableType]:
    for advice in told:
        yield text(f"  {' '.join(advice.channels)}: {advice.status}", STATUS_STYLES[advice.status])
        lines = [
            *map(text, advice.reasons),
            *(Text.assemble(text("Next: ", "bold"), text(step)) for step in advice.next_steps),
        ]
        yield from (Padding(line, (0, 0, 0, 4), expand=False) for line in lines)


def _grid() -> Table:
    return Table.grid(Column(no_wrap=True), Column(overflow="fold"), padding=(0, 2, 0, 0))
