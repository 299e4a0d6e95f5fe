"""Errors that are the user's to mend. Each message names the cause and the remedy."""

from typing import Any

WRONG_USE, NOTHING_TO_CALIBRATE = 2, 3  # exit statuses


class UsageError(ValueError):
    """Wrong use, or stored state that cannot be used: exit status 2."""


class StateMismatchError(UsageError):
    """Samples whose rate, channels or units differ from those of the state they would join."""


class NothingToCalibrateError(ValueError):
    """Input that was read, but holds nothing that can be calibrated: exit status 3. `result` has what is known."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result
