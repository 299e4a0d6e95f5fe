"""What an input leaves open, asked in one message that ends in the flags to add."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from firmware_bridge._samples import InputError, InputOptions

_ALSO = "; also, "
_THEN_ADD = ". The values here are guesses; check them, and add: "


class Question(NamedTuple):
    cause: str  # with the flag that settles it
    flag: str
    example: str | None  # a likely value; None for a flag that takes none


class OpenQuestionsError(InputError):
    def __init__(self, *questions: Question) -> None:
        self.questions = questions
        causes = _ALSO.join(question.cause for question in questions)
        flags = [word for question in questions for word in (question.flag, question.example) if word]
        super().__init__(f"{causes}{_THEN_ADD}{shlex.join(flags)}")


def answered(options: InputOptions, message: str) -> InputOptions:
    """The options with the flags that a refusal's message offers, where none was given."""
    _, asks, flags = message.rpartition(_THEN_ADD)
    words = iter(shlex.split(flags) if asks else ())
    offered: dict[str, Any] = {flag[2:].replace("-", "_"): flag == "--increments" or next(words) for flag in words}
    if "rate" in offered:
        offered["rate_hz"] = float(offered.pop("rate"))
    if "columns" in offered:
        offered["columns"] = tuple(offered["columns"].split(","))
    return replace(options, **{key: value for key, value in offered.items() if not getattr(options, key)})


def joined(first: str, second: str) -> str:
    """The messages of two refusals that both ask for flags, as one."""
    (causes, _, flags), (more_causes, _, more_flags) = first.rpartition(_THEN_ADD), second.rpartition(_THEN_ADD)
    same_file = causes.partition(": ")[0] + ": "
    return f"{causes}{_ALSO}{more_causes.removeprefix(same_file)}{_THEN_ADD}{flags} {more_flags}"


def with_command(message: str, command: Sequence[str]) -> str:
    """The message of any refusal; if it asks for flags, it now ends in the `command` that was typed, with them."""
    causes, asks, flags = message.rpartition(_THEN_ADD)
    if not asks:
        return message
    end = command.index("--") if "--" in command else len(command)
    line = " ".join(filter(None, [shlex.join(command[:end]), flags, shlex.join(command[end:])]))
    return causes.replace(_ALSO, ";\nalso, ") + f".\nThe added values are guesses; check them, and run:\n{line}"


NO_RATE = Question(
    "the input has no time that advances, so its sample rate is unknown: give --rate HZ, "
    "or name a time column as t in --columns",
    "--rate",
    "100",
)
