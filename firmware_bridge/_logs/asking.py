"""Files whose refusal asks at once for all that they leave open, also about a sensor or a file not reached yet."""

import itertools
import os
from collections.abc import Iterator, Sequence

from firmware_bridge._columns.questions import answered, joined
from firmware_bridge._logs.recording import Recording
from firmware_bridge._samples import Block, InputError, InputOptions

_FILES_TRIED, _BLOCKS_TRIED = 3, 4  # enough for a file for each sensor, and for both sensors of one file to begin


class AskingRecording(Recording):
    def __iter__(self) -> Iterator[Block]:
        try:
            yield from super().__iter__()
        except InputError as error:
            message = _with_later_questions(str(error), self._paths[:_FILES_TRIED], self._options)
            raise InputError(message) from error


def _with_later_questions(message: str, paths: Sequence[str], given: InputOptions) -> str:
    """Reads the beginning of each file again with the flags on offer, to see what would be asked next."""
    options = answered(given, message)
    for path in filter(os.path.isfile, paths) if options != given else ():
        while (more := answered(options, refusal := _refusal(path, options))) != options:
            message, options = joined(message, refusal), more
    return message


def _refusal(path: str, options: InputOptions) -> str:
    try:
        for _ in itertools.islice(Recording([path], options), _BLOCKS_TRIED):
            pass
    except InputError as error:
        return str(error)
    return ""
