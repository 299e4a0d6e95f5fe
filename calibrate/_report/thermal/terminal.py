"""The curves on a terminal."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.padding import Padding
from rich.text import Text

from calibrate._corrections.correction import Correction
from calibrate._report.rich_text import STATUS_STYLES, MakeText, Section, Sections, plain_table
from calibrate._report.thermal import wording


def thermal_view(correction: Correction) -> RenderableType:
    """For a correction that a ThermalLearner made."""
    status, headline = wording.verdict(correction)

    def sections(text: MakeText) -> Iterator[Section]:
        yield [text(f"{headline}.", f"bold {STATUS_STYLES[status]}"), text(wording.recording(correction))]
        for sensor in wording.sensors(correction):
            yield [text(f"{sensor.name.capitalize()}, {sensor.shown_unit}", "bold"), _table(sensor, text)]
        yield [text(wording.KEY, "dim")]
        yield _findings(correction, text)

    return Sections(sections)


def _table(sensor: wording.ShownSensor, text: MakeText) -> RenderableType:
    table = plain_table(text, "", "curve", "per °C", "95%", "lag", "drift", "left", "explained", "hysteresis")
    for name, one in sensor.curves.items():
        cells = (one.shape, one.slope, one.interval, one.lag, one.before, one.after, one.explained, one.hysteresis)
        table.add_row(text(name, STATUS_STYLES[one.status]), *map(text, cells))
    return table


def _findings(correction: Correction, text: MakeText) -> Iterator[RenderableType]:
    for finding in correction.findings:
        yield text(f"{' '.join(finding.channels) or 'All axes'}: {finding.status}", STATUS_STYLES[finding.status])
        for line in (text(finding.reason), Text.assemble(text("Next: ", "bold"), text(finding.next_step))):
            yield Padding(line, (0, 0, 0, 2), expand=False)
    for warning in wording.warnings(correction):
        yield Text.assemble(text("Warning: ", "yellow"), text(warning))
