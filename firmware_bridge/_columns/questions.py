"""What an input leaves open, asked in one message that ends in the flags to add."""

import shlex
from collections.abc import Sequence
from typing import NamedTuple

from firmware_bridge._samples import InputError

_THEN_ADD = ". The values here are guesses; check them, and add: "


class Question(NamedTuple):
    cause: str  # with the flag that settles it
    flag: str
    example: str | None  # a likely value; None for a flag that takes none


class OpenQuestionsError(InputError):
    def __init__(self, *questions: Question) -> None:
        self.questions = questions
        causes = "; also, ".join(question.cause for question in questions)
        flags = [word for question in questions for word in (question.flag, question.example) if word]
        super().__init__(f"{causes}{_THEN_ADD}{shlex.join(flags)}")


def with_command(message: str, command: Sequence[str]) -> str:
    """The message of any refusal; if it asks for flags, it now ends in the `command` that was typed, with them."""
    causes, asks, flags = message.rpartition(_THEN_ADD)
    if not asks:
        return message
    end = command.index("--") if "--" in command else len(command)
    line = " ".join(filter(None, [shlex.join(command[:end]), flags, shlex.join(command[end:])]))
    return causes.replace("; also, ", ";\nalso, ") + f".\nThe added values are guesses; check them, and run:\n{line}"


NO_RATE = Question(
    "the input has no time that advances, so its sample rate is unknown: give --rate HZ, "
    "or name a time column as t in --columns",
    "--rate",
    "100",
)
