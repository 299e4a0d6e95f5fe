"""What `run --thermal` has learnt, as `run`, `status` and `fleet` show and write it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.text import Text

from calibrate._cli import present
from calibrate._corrections.correction import Correction

if TYPE_CHECKING:
    from calibrate._gateway.learning import ThermalLearning


def json_keys(curves: Correction | None, pending: str | None) -> dict[str, Any]:
    return {"thermal": curves and curves.to_dict()["thermal"], "thermal_pending": pending}


def show(curves: Correction | None, pending: str | None, verbose: bool) -> None:
    from calibrate._report.thermal import wording
    from calibrate._report.thermal.terminal import thermal_view

    console, head = Console(), ("Thermal: ", "bold")
    if curves is None:
        console.print(Text.assemble(head, f"no curves yet, as {pending}."))
    elif verbose:
        console.print("", thermal_view(curves))
    else:
        console.print(Text.assemble(head, f"{wording.verdict(curves)[1]}."))
        for sensor in wording.sensors(curves):
            slopes = ", ".join(f"{name} {one.slope} {one.interval}" for name, one in sensor.curves.items())
            console.print(Text(f"  {slopes} {sensor.shown_unit} per °C"))


def write(folder: Path, curves: Correction) -> None:
    from calibrate._report.corrections.outputs import CorrectionOutputs

    present.announce(CorrectionOutputs.from_keywords(folder).write(curves, folder.name))


def write_with_page(folder: Path, learning: "ThermalLearning", description: dict[str, Any], title: str) -> None:
    from calibrate._common.files import write_file
    from calibrate._report.outputs import PAGE_FILE, missing_for_pages

    write(folder, curves := learning.solved(description, plots=True))
    if not missing_for_pages():
        from calibrate._report.thermal.page import thermal_page

        present.announce([write_file(folder, PAGE_FILE, thermal_page(curves, title).encode())])
