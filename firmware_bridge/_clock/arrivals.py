"""The rate of a port that sends no time."""

import numpy as np

_SILENCE_S = 2.0  # a longer wait between reads, unless usual, is an outage, which says nothing about the rate
SHORTEST_ARRIVAL_SPAN_S = 1.0


class Arrivals:
    """The rate at which samples reach the host."""

    def __init__(self) -> None:
        self.live = False
        self.span_s = 0.0
        self._count = 0
        self._last_s = self._first_s = -np.inf
        self._wait_s = 0.0

    def add(self, count: int, host_time_s: float) -> None:
        self.live = True
        wait_s = host_time_s - self._last_s
        if wait_s >= max(_SILENCE_S, 3 * self._wait_s):
            self._first_s = host_time_s
        elif host_time_s > self._first_s:  # the first read holds whatever was buffered, over an unknown time
            self._count += count
            self.span_s += wait_s
        if wait_s > 0:
            self._last_s, self._wait_s = host_time_s, wait_s if wait_s < np.inf else 0.0

    def rate_hz(self, shortest_span_s: float = SHORTEST_ARRIVAL_SPAN_S) -> float | None:
        return self._count / self.span_s if self.span_s >= shortest_span_s else None
