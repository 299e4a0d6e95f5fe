"""Health in words, and the live table on a terminal."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from calibrate._common import numerals
from calibrate._gateway.goal import Goal
from calibrate._gateway.health import Health
from calibrate._gateway.sensor import Sensor
from calibrate._noise.result import ChannelResult, NoiseResult
from calibrate._report import phrases, units
from calibrate._report.rich_text import STATUS_STYLES
from calibrate._report.verdict import DOUBTING, judge

_REDRAW_EVERY_S = 1.0
_TERMS = ("noise_density", "random_walk")


def health_lines(health: Health) -> Iterator[Text]:
    yield Text(
        f"{health.frames:,} frames, {health.bad_frames:,} bad; {health.skipped_bytes:,} bytes skipped, "
        f"{health.overflow_bytes:,} overflowed; {health.reconnects:,} reconnects"
    )
    if health.problem:
        yield Text(f"Problem: {phrases.printable(health.problem)}", "yellow")
    if link := health.upstream:
        account = f"{link['delivered']} delivered, {link['waiting']} waiting, {link['dropped']} dropped"
        yield Text(phrases.printable(f"Upstream {link['upstream']}: {account}"))
        if link["problem"]:
            yield Text(phrases.printable(f"Upstream problem: {link['problem']}"), "yellow")


@contextlib.contextmanager
def live_table(sensors: Sequence[Sensor]) -> Iterator[Callable[[], None]]:
    """Gives the function that redraws it. It is on stderr, and is wiped at the end to make way for the result."""
    drawn_s = 0.0

    def redraw() -> None:
        nonlocal drawn_s
        if time.monotonic() - drawn_s >= _REDRAW_EVERY_S:
            drawn_s = time.monotonic()
            with contextlib.suppress(OSError):  # the terminal has gone, and SIGHUP is on its way
                live.update(screen(sensors, live.console), refresh=True)

    live = Live(console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False)
    live.start()
    try:
        yield redraw
    finally:
        with contextlib.suppress(OSError):
            live.stop()


def screen(sensors: Sequence[Sensor], console: Console) -> Group:
    """Every sensor's table if they all fit, and otherwise one line for each."""
    whole = Group(*(part for sensor in sensors for part in _sensor_view(sensor)))
    if len(console.render_lines(whole, console.options)) < console.height:
        return whole
    return Group(*map(_sensor_line, sensors), Text("Ctrl-C stops", "dim"))


def _sensor_line(sensor: Sensor) -> Text:
    health = sensor.health
    news = Text(phrases.printable(health.problem), "yellow") if health.problem else _readiness(sensor.estimates.latest)
    line = Text.assemble(_name(sensor), f"  {health.state}  {numerals.clock(health.recorded_s)}  ", news)
    line.no_wrap, line.overflow = True, "ellipsis"
    return line


def _sensor_view(sensor: Sensor) -> Iterator[RenderableType]:
    health, result = sensor.health, sensor.estimates.latest
    recorded = f"{health.samples:,} samples, {numerals.clock(health.recorded_s)}"
    rate = f" at {numerals.rate(result.rate_hz)}" if result else ""
    yield Text.assemble("\n", _name(sensor), f"  {health.state}  {recorded}{rate}  ", ("Ctrl-C stops", "dim"))
    if result:
        yield _readiness(result)
        yield _estimates(result, sensor.options.goal)
        if left_out := phrases.left_out(result):
            yield Text(left_out)
    yield from health_lines(health)


def _name(sensor: Sensor) -> Text:
    return Text(phrases.printable(sensor.options.name or sensor.options.port), "bold")


def _readiness(result: NoiseResult | None) -> Text:
    """In brief: the result at the end has the rest."""
    if not (result and result.channels):
        return Text()
    verdict = judge(result)
    wait_s = max((one.drift.time_needed_s for one in result.channels.values() if one.drift), default=0.0)
    more = f" About {numerals.duration(wait_s)} more." if 0 < wait_s < math.inf else ""
    why = f" {phrases.printable(verdict.doubts[0].reasons[0])}" if verdict.doubts else more
    return Text(f"{verdict.headline}.{why}", STATUS_STYLES[verdict.status])


def _estimates(result: NoiseResult, goal: Goal) -> Table:
    """Its second column is how far each axis is from the goal."""
    first = f"to ±{numerals.percent(goal.precision)}" if goal.precision else "ready"
    table = Table("", first, "noise density", "", "random walk", "", "", box=None)
    table.pad_edge, table.collapse_padding = False, True
    for axis, channel in result.channels.items():
        cells = [cell for term in _TERMS for cell in _term_cells(channel, term)]
        status = channel.verdict.status
        verdict = Text(status if goal.precision or status in DOUBTING else "", STATUS_STYLES[status])
        table.add_row(
            axis, _time_left(channel, goal) if goal.precision else _ready(channel), *map(Text, cells), verdict
        )
    return table


def _ready(channel: ChannelResult) -> str:
    wait_s = channel.drift.time_needed_s if channel.drift else 0.0
    return "yes" if channel.ready else f"in {numerals.duration(wait_s)}" if 0 < wait_s < math.inf else "no"


def _term_cells(channel: ChannelResult, term: str) -> tuple[str, str]:
    shown, unit = units.reading(channel, term), units.unit_of(channel.unit, term)
    if shown.datasheet:
        return f"{shown.datasheet} {unit.datasheet}", shown.precision
    if shown.interval:
        return f"{shown.value if shown.resolved else shown.interval} {unit.si}", shown.precision
    return numerals.UNKNOWN, ""


def _time_left(channel: ChannelResult, goal: Goal) -> str:
    seconds = goal.time_left_s(channel)
    if not seconds:
        return numerals.UNKNOWN if seconds is None else "done"
    return ("" if all(getattr(channel, term).resolved for term in _TERMS) else "≥ ") + numerals.duration(seconds)
