import pytest

from firmware_bridge._clock.arrivals import Arrivals


@pytest.mark.parametrize("backlog_s", [0.5, 2.9, 3.1, 20.0])
def test_a_backlog_at_the_start_is_no_part_of_the_rate_of_arrival(backlog_s):
    arrivals = Arrivals()
    for read in range(30):
        arrivals.add(2000, backlog_s * (read + 1) / 30)
    for read in range(100):
        arrivals.add(50, backlog_s + (read + 1) / 2)
        assert arrivals.rate_hz(0) > 0
    assert arrivals.rate_hz(30) == pytest.approx(100)
