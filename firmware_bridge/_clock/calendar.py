"""Dates as they are written, to days. Only the days between two dates matter, so their order seldom has to be known."""

import contextlib
import datetime
from dataclasses import replace

import numpy as np

from firmware_bridge._samples import SECONDS_IN_A_DAY, InputFinding, RawBlock, date_fields

_ORDERS = ((0, 1, 2), (2, 1, 0), (2, 0, 1))  # where the year, the month and the day stand
_NOON_S = SECONDS_IN_A_DAY // 2


class Calendar:
    """Adds the days since the first date to times of day."""

    def __init__(self) -> None:
        self.findings: list[InputFinding] = []
        self._orders = list(_ORDERS)  # those that every date so far allows
        self._date = self._days = self._time_of_day_s = 0

    def dated(self, raw: RawBlock) -> RawBlock:
        if raw.dates is None or raw.ticks is None:
            return raw
        starts = np.flatnonzero(np.diff(raw.dates, prepend=-1))
        before = np.append(self._time_of_day_s, raw.ticks)
        days = [self._advance(int(raw.dates[at]), int(before[at]), int(raw.ticks[at])) for at in starts]
        self._time_of_day_s = int(raw.ticks[-1])
        ticks = raw.ticks + SECONDS_IN_A_DAY * np.repeat(days, np.diff(starts, append=len(raw.dates)))
        return replace(raw, ticks=ticks, dates=None)

    def _advance(self, date: int, before_s: int, after_s: int) -> int:
        """The days since the first date. One that is none in any order is passed over."""
        orders = [order for order in self._orders if _day(date, order)]
        if date == self._date or not orders:
            return self._days
        if self._date:
            steps = {_day(date, order) - _day(self._date, order) for order in orders}
            step = min(steps, key=lambda days: (days < 0, abs(days)))
            if len(steps) > 1 and step != 1 and not self.findings:
                reason = f"The dates do not show whether day or month comes first; a pause was read as {step} days."
                self.findings.append(InputFinding("dates", "note", reason, "Write dates as 2024-03-05 to settle it."))
            # A 12-hour clock without AM and PM passes 12:00:00 as the date changes, and wraps by itself.
            self._days += step - (step == 1 and _NOON_S - 60 < before_s < _NOON_S <= after_s < _NOON_S + 60)
        self._orders, self._date = orders, date
        return self._days


def _day(date: int, order: tuple[int, int, int]) -> int:
    """The day's number in the calendar, or 0 if there is no such day."""
    year, month, day = (date_fields(date)[at] for at in order)
    with contextlib.suppress(ValueError):
        return datetime.date(year + 2000 * (year < 100), month, day).toordinal()
    return 0
