"""Where corrected samples go: never over their input, and whole or not at all."""

import contextlib
import gzip
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, cast

from calibrate._common.errors import UsageError

STDOUT = "-"


def refuse_overwriting(out: str, inputs: Iterable[str]) -> None:
    """Under any name, and also as a part of an input that is a folder, or as what stdin reads."""
    if out == STDOUT or not os.path.isfile(out):
        return
    for name in inputs:
        with contextlib.suppress(OSError):
            found = os.fstat(0) if name == "-" else os.stat(name)
            is_part = Path(out).suffix.lower() != ".csv" and os.path.samestat(found, Path(out).resolve().parent.stat())
            if is_part or os.path.samestat(found, os.stat(out)):
                raise UsageError(f"{out} is an input, and would be lost: give --out another name")


def scratch_folder(out: str) -> Path | None:
    """Beside the output, where there must be room for it: the system's temporary folder may be in memory."""
    return None if _is_stream(out) else Path(out).resolve().parent


@contextlib.contextmanager
def destination(out: str) -> Iterator[IO[bytes]]:
    """A file appears under its name only once it is complete. It is compressed if the name ends in .gz."""
    if out == STDOUT:
        yield sys.stdout.buffer
        return
    if os.path.isdir(out) or out.endswith(os.sep):
        raise UsageError(f"{out} is a folder: give --out the name of a file, such as corrected.csv")
    path = Path(out).resolve()
    partial = Path(out) if _is_stream(out) else path.with_name(f".{path.name[:200]}.{os.getpid()}.partial")
    with contextlib.ExitStack() as stack:
        try:
            partial.parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(partial.open("wb"))
        except OSError as error:
            raise UsageError(
                f"cannot write {out} ({error.strerror}): give --out a place that you can write to"
            ) from error
        if _is_stream(out):
            yield file
            return
        stack.callback(partial.unlink, missing_ok=True)
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile(path.name, "wb", 1, file) as packed:
                yield cast(IO[bytes], packed)
        else:
            yield file
        file.flush()
        os.fsync(file.fileno())
        partial.replace(path)


def _is_stream(out: str) -> bool:
    """Such as a pipe, which must be written to and not replaced."""
    return out == STDOUT or (os.path.exists(out) and not os.path.isfile(out))
