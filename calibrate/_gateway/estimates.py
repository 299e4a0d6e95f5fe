"""The latest result, solved again only when that is worth its cost."""

import math
import time

from calibrate._noise.device import Device
from calibrate._noise.result import NoiseResult

# Intervals shrink as 1/√time, so 5% more data changes them by 2.5%: nothing is gained by solving sooner.
_GROWTH = 1.05
# At first that would be every second. So it waits for this much more of the recording too, unless that has doubled.
_LEAST_STEP_S = 10.0
_SOONEST_S = 1.0
_LATEST_S = 300.0
# A solve can take a second on a small board. Resting this many times as long keeps it under 4% of a core even there.
_REST = 25


class Estimates:
    def __init__(self) -> None:
        self.latest: NoiseResult | None = None
        self._samples, self._next_step_s = 0, 0.0
        self._solved_s, self._rest_s = -math.inf, _SOONEST_S

    def are_due(self, device: Device, flowing: bool) -> bool:
        age_s = time.monotonic() - self._solved_s
        if device.samples == self._samples or age_s < self._rest_s:
            return False
        has_grown = device.samples >= _GROWTH * self._samples and device.now_s >= self._next_step_s
        return not flowing or has_grown or age_s >= _LATEST_S

    def expire(self) -> None:
        """What the input shows has changed, and the verdicts with it."""
        self._samples, self._next_step_s = 0, 0.0

    def refresh(self, device: Device) -> NoiseResult:
        started_s = time.thread_time()
        self.latest, self._samples = device.result(), device.samples
        self._next_step_s = device.now_s + min(device.now_s, _LEAST_STEP_S)
        self._solved_s, self._rest_s = time.monotonic(), max(_SOONEST_S, _REST * (time.thread_time() - started_s))
        return self.latest
