"""The rate of a port that sends no time."""

import numpy as np

_SILENCE_S = 2.0  # a longer wait between reads, unless usual, is an outage, which says nothing about the rate
SHORTEST_ARRIVAL_SPAN_S = 1.0
# A serial server or a radio may begin with a backlog, over many reads. It is over when, within the first minute, a few
# seconds bring samples at under half the rate so far.
_STRETCH_S, _BACKLOG_WITHIN_S, _BACKLOG = 3.0, 60.0, 2.0


class Arrivals:
    """The rate at which samples reach the host."""

    def __init__(self) -> None:
        self.live = False
        self.span_s = 0.0
        self._count = 0
        self._last_s = self._first_s = -np.inf
        self._wait_s = 0.0
        self._earlier_count, self._earlier_s = 0, 0.0  # before the present stretch

    def add(self, count: int, host_time_s: float) -> None:
        self.live = True
        wait_s = host_time_s - self._last_s
        if wait_s >= max(_SILENCE_S, 3 * self._wait_s):
            self._first_s = host_time_s
        elif host_time_s > self._first_s:  # the first read holds whatever was buffered, over an unknown time
            self._count += count
            self.span_s += wait_s
            self._forget_backlog(count, wait_s)
        if wait_s > 0:
            self._last_s, self._wait_s = host_time_s, wait_s if wait_s < np.inf else 0.0

    def _forget_backlog(self, last_count: int, last_wait_s: float) -> None:
        count, span_s = self._count - self._earlier_count, self.span_s - self._earlier_s
        if span_s < _STRETCH_S or self._earlier_s > _BACKLOG_WITHIN_S:
            return
        if self._earlier_count * span_s > _BACKLOG * count * self._earlier_s:
            self._count, self.span_s = last_count, last_wait_s  # the stretch itself may hold the end of it
        self._earlier_count, self._earlier_s = self._count, self.span_s

    def rate_hz(self, shortest_span_s: float = SHORTEST_ARRIVAL_SPAN_S) -> float | None:
        return self._count / self.span_s if self.span_s >= shortest_span_s else None
