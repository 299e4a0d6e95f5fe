import numpy as np
import pytest

from calibrate._fleet.views.entry import Axis, Entry
from calibrate._fleet.views.peers import compare
from calibrate._noise.result import Estimate
from calibrate._report import units


def measured(value, width=1.02):
    return Estimate(value, value / width, value * width, True)


def bounded(high):
    return Estimate(0.0, 0.0, high, False)


def unit(estimate, sensor_type=None, rate_hz=100.0, channel_unit="rad/s"):
    axis = Axis(channel_unit, "good", dict.fromkeys(units.QUANTITIES, Estimate()) | {"random_walk": estimate})
    return Entry("unit", "", 0.0, 0.0, None, 0, 0.0, 0.0, rate_hz, {"gx": axis}, {"sensor_type": sensor_type}, "text")


def standing_out(entries):
    compare(entries)
    return [index for index, entry in enumerate(entries) if entry.stands_out]


@pytest.mark.parametrize(
    ("odd", "peer", "found"),
    [
        (measured(2.0), measured(1.0), True),
        (measured(0.5), measured(1.0), True),
        (measured(1.3), measured(1.0), False),
        (measured(2.0, width=1.5), measured(1.0), False),
        (bounded(50.0), measured(1.0), False),
        (bounded(0.5), measured(1.0), True),
        (measured(2.0), bounded(1.0), True),
        (measured(0.1), bounded(1.0), False),
    ],
    ids=["noisy", "quiet", "close", "imprecise", "just started", "bound below", "above bounds", "below bounds"],
)
def test_the_whole_interval_must_be_far_from_the_peers(odd, peer, found):
    assert standing_out([unit(odd), *(unit(peer) for _ in range(6))]) == ([0] if found else [])


def test_units_are_compared_only_with_their_kind_and_with_enough_of_it():
    peers = [unit(measured(1.0), rate_hz=rate_hz) for rate_hz in (99.0, 99.6, 100.0, 100.4, 101.0)]
    others = [unit(measured(9.0), **own) for own in ({"sensor_type": "x"}, {"rate_hz": 200}, {"channel_unit": "raw"})]
    assert standing_out([unit(measured(9.0)), *peers, *others]) == [0]
    assert (peers[0].kind, others[0].kind, others[1].kind) == ("text at 100 Hz", "x", "text at 200 Hz")
    assert standing_out([unit(measured(value)) for value in (9.0, 1.0, 1.0, 1.0)]) == []


# Among five, the odd unit itself widens the spread: it is missed 5% of the time, give or take 0.6%.
@pytest.mark.parametrize(("size", "most_missed"), [(5, 0.07), (20, 0.0), (1000, 0.0)])
def test_units_that_differ_by_ten_percent_rarely_stand_out_and_one_thrice_as_noisy_does(size, most_missed):
    rng, false, missed, fleets = np.random.default_rng(size), 0, 0, 6000 // size
    for _ in range(fleets):
        values = rng.lognormal(0, 0.1, size)
        false += len(standing_out([unit(measured(value)) for value in values]))
        missed += 0 not in standing_out([unit(measured(value)) for value in [3 * values[0], *values[1:]]])
    assert false <= 6  # one comparison in a thousand
    assert missed <= most_missed * fleets
