"""Messages on stderr. Modules log to `logging.getLogger(__name__)`; repeats of a warning are rate-limited here."""

import contextlib
import logging
import re
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

# A fault shows its first few occurrences in full, then one line a minute: at most 1,440 a day on an SD card.
_BURST = 5
_REFILL_S = 60.0
# Messages quote what devices and files sent, which must not drive the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


@contextlib.contextmanager
def to_stderr() -> Iterator[None]:
    loggers, handler = [logging.getLogger(name) for name in ("calibrate", "edge_ogmm", "firmware_bridge")], _Handler()
    for logger in loggers:
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)


def explain(error: Exception) -> str:
    """An error as a sentence, without Python's `[Errno 2]`."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, ModuleNotFoundError) and error.name:
        missing = error.name.partition(".")[0]
        return f"this needs {missing}, which is not installed: use a full installation of edge-ogmm for it"
    return str(error)


@dataclass
class _Allowance:
    lines: float
    updated_s: float
    withheld: int = 0


class RateLimit:
    """A token bucket for each kind of message."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._allowances: dict[object, _Allowance] = {}

    def admit(self, kind: object) -> int | None:
        """None if the message must be withheld; else how many like it were withheld since the last one."""
        now = self._clock()
        allowance = self._allowances.setdefault(kind, _Allowance(_BURST, now))
        allowance.lines = min(_BURST, allowance.lines + (now - allowance.updated_s) / _REFILL_S)
        allowance.updated_s = now
        if allowance.lines < 1:
            allowance.withheld += 1
            return None
        withheld, allowance.withheld = allowance.withheld, 0
        allowance.lines -= 1
        return withheld


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._limit = RateLimit()

    def emit(self, record: logging.LogRecord) -> None:
        text, sensor = record.getMessage(), getattr(record, "sensor", None)
        if record.levelno == logging.WARNING:
            withheld = self._limit.admit((record.pathname, record.lineno, sensor))
            if withheld is None:
                return
            if withheld:
                text += f" ({withheld} more like this were not shown)"
        if sensor:
            text = f"{sensor}: {text}"
        if record.levelno >= logging.WARNING:
            text = f"{record.levelname.lower()}: {text}"
        with contextlib.suppress(OSError):  # the log may be on the disk that is full
            # sys.stderr is looked up each time, because a live table replaces it to print above itself.
            sys.stderr.write(_CONTROL.sub("?", text) + "\n")
            sys.stderr.flush()
