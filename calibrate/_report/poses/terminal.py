"""The result on a terminal, or piped."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.padding import Padding
from rich.text import Text

from calibrate._corrections.correction import Correction
from calibrate._report.poses import wording
from calibrate._report.rich_text import STATUS_STYLES, MakeText, Section, Sections, plain_table


def poses_view(result: Correction) -> RenderableType:
    """The numbers, how well they do, and last, where the eye lands, the verdict."""

    def sections(text: MakeText) -> Iterator[Section]:
        yield [
            text(f"{wording.subtitle(result)}."),
            text("corrected = matrix · (reading - bias). Intervals are 95%.", "dim"),
        ]
        for sensor in wording.fitted_sensors(result):
            yield _numbers(sensor, wording.shown_triad(sensor, getattr(result, sensor)), text)
        table = plain_table(text, "Rms error", "before", "after", "held out", "J / dof", left=1)
        for row in wording.error_rows(result):
            table.add_row(text(f"  {row[0]}"), *map(text, row[1:]))
        yield [table]
        yield _verdict(result, text)

    return Sections(sections)


def _numbers(sensor: str, shown: wording.ShownTriad, text: MakeText) -> Iterator[RenderableType]:
    yield Text.assemble(text(sensor.capitalize(), "bold"), text(f": {shown.matrix_heading}"))
    table = plain_table(text, "", "x", "y", "z", shown.bias_heading, left=1)
    for channel, row in shown.rows.items():
        table.add_row(text(f"  {channel}"), *(text(element.value) for element in row))
        table.add_row("", *(text(one.margin, "cyan" if one.margin == "nominal" else "dim") for one in row))
    yield table


def _verdict(result: Correction, text: MakeText) -> Iterator[RenderableType]:
    status, headline = wording.headline(result)
    yield text(f"{headline}.", f"bold {STATUS_STYLES[status]}")
    for finding in result.findings:
        lines = [Text.assemble(text(f"{finding.status}: ", STATUS_STYLES[finding.status]), text(finding.reason))]
        lines += [Text.assemble(text("Next: ", "bold"), text(finding.next_step))] if finding.next_step else []
        yield from (Padding(line, (0, 0, 0, 2 + 2 * k), expand=False) for k, line in enumerate(lines))
    for warning in wording.input_warnings(result):
        yield Text.assemble(text("Warning: ", "yellow"), text(warning))
