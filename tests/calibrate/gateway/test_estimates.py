from itertools import pairwise
from types import SimpleNamespace

from calibrate._gateway import estimates


def solved_at(monkeypatch, seconds):
    """The seconds at which a steady sensor is solved, if solving costs nothing."""
    device, latest, times = SimpleNamespace(result=lambda: None), estimates.Estimates(), []
    monkeypatch.setattr(estimates, "time", SimpleNamespace(monotonic=lambda: device.now_s, thread_time=lambda: 0.0))
    for second in range(1, seconds + 1):
        device.now_s, device.samples = second, 1000 * second
        if latest.are_due(device, flowing=True):
            latest.refresh(device)
            times.append(second)
    return times


def test_estimates_come_at_once_and_then_ever_more_rarely(monkeypatch):
    times = solved_at(monkeypatch, 9000)
    assert times[:8] == [1, 2, 4, 8, 16, 26, 36, 46]
    assert times[-1] - times[-2] == 300
    assert all(later <= max(earlier + 10, 1.05 * earlier + 1) for earlier, later in pairwise(times))
