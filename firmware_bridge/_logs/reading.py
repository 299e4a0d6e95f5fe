"""What every file reader is given, and what they share."""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field

from firmware_bridge._samples import InputError, InputFinding, InputOptions

BATCH = 8192  # messages gathered into one block
DAMAGED = InputFinding("damaged", "note", "Damaged parts of the log were skipped.", "")


@dataclass
class FileReading:
    """One file being read. The reader keeps `share` and `findings` up to date."""

    path: str
    options: InputOptions
    name: str  # without folder and ending; it may say which sensor the file is of
    share: float = 0.0  # of the file that is done
    position: int = 0  # the bytes that are done, which is all that is known of a pipe
    members: list[str] = field(default_factory=list)  # those read of an archive or a workbook
    topic: str | None = None  # the ROS topic that was read
    findings: list[InputFinding] = field(default_factory=list)

    def report(self, finding: InputFinding) -> None:
        if finding not in self.findings:
            self.findings.append(finding)


def cut_short(reason: str) -> InputFinding:
    return InputFinding("cut_short", "note", reason, "Copy the file again if there should be more.")


@contextlib.contextmanager
def library(what: str, remedy: str = "copy it again") -> Iterator[None]:
    """Around calls into another project's parser, which may print, and may raise anything on a damaged file."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = str(error).strip().rstrip(".")[:200] or type(error).__name__
        raise InputError(f"cannot be read as {what} ({reason}): it may be damaged or cut short; {remedy}") from error


def text_cell(text: str) -> str:
    """Text as one cell of a line with tabs between its cells."""
    return " ".join(text.split())


def refuse_columns(reading: FileReading, what: str) -> None:
    if reading.options.columns:
        raise InputError(f"{what} names its own fields, so leave out --columns; --topic chooses among its IMUs")
