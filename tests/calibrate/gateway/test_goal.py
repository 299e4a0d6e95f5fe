import dataclasses

import numpy as np
import pytest

from calibrate import Calibrator
from calibrate._gateway.goal import Goal
from calibrate._noise.result import ChannelResult, Drift, Finding, NoiseEstimate, NoiseResult

UNRESOLVED = NoiseEstimate(0.0, 0.0, 1e-5, time_needed_s=3000.0)
REFUSED = ChannelResult("rad/s", 100.0, 0, Finding("dead", "refused", "It is constant.", "Check it."))


def known_to(precision):
    return NoiseEstimate(1.0, 1 - precision, 1 + precision, True, precision, 0.0)


def axis(walk):
    """After 1000 s."""
    verdict = Finding("good", "good", "", "")
    return ChannelResult("rad/s", 100.0, 100_000, verdict, noise_density=known_to(0.01), random_walk=walk)


def result(**channels):
    return NoiseResult(100.0, 100_000, 1000.0, channels)


@pytest.mark.parametrize(
    ("channels", "met"),
    [
        ({"gx": axis(known_to(0.09)), "gy": axis(known_to(0.1))}, True),
        ({"gx": axis(known_to(0.09)), "gy": axis(known_to(0.11))}, False),
        ({"gx": axis(known_to(0.09)), "gy": axis(UNRESOLVED)}, False),
        ({"gx": axis(known_to(0.09)), "gy": REFUSED}, True),
        ({"gx": REFUSED}, False),
        ({}, False),
    ],
)
def test_every_axis_that_can_be_fitted_must_be_precise(channels, met):
    assert Goal(precision=0.1).is_met(result(**channels)) is met


def test_ready_needs_every_axis_that_can_be_fitted_and_not_its_walk():
    goal, ready = Goal(ready=True), dataclasses.replace(axis(UNRESOLVED), ready=True)
    assert goal.is_met(result(gx=ready, gy=REFUSED))
    assert not goal.is_met(result(gy=REFUSED))
    assert not goal.is_met(waiting := result(gx=ready, gy=axis(known_to(0.01))))
    assert goal.shortfall(waiting, 600) == ["The run ended after 10 min, before gy became ready."]
    assert goal.shortfall(result(gx=ready), 600) == goal.obstacles(waiting) == []


def test_a_doubt_that_more_time_will_not_cure_is_named():
    doubt, drift = Finding("gravity", "caution", "It reads 2 g.", "Check the unit."), Drift(30, 1, 0.9, 1.1, 0.1, 0)
    doubted = dataclasses.replace(axis(UNRESOLVED), verdict=doubt, readiness=doubt, drift=drift)
    assert "It reads 2 g. Check the unit." in Goal(ready=True).obstacles(result(az=doubted))[0]


def test_the_shortfall_tells_an_unresolved_walk_from_an_imprecise_one():
    found = result(gx=axis(UNRESOLVED), gy=axis(known_to(0.3)), gz=axis(known_to(0.05)), ax=REFUSED)
    unresolved, imprecise = Goal(precision=0.1).shortfall(found, 3 * 3600)
    assert "random walk of gx is too small to resolve within 3 h" in unresolved
    assert "random walk of gy is known to ±30%" in imprecise
    assert Goal().shortfall(found, 3 * 3600) == []


def test_halving_the_width_takes_four_times_the_recording():
    assert Goal(precision=0.04).time_left_s(axis(known_to(0.08))) == pytest.approx(3000)
    assert Goal(precision=0.1).time_left_s(axis(UNRESOLVED)) == pytest.approx(3000)
    assert Goal(precision=0.05).time_left_s(axis(UNRESOLVED)) == pytest.approx(15000)
    assert Goal(precision=0.1).time_left_s(axis(known_to(0.08))) == 0
    assert Goal(precision=0.1).time_left_s(REFUSED) is None


def test_repeated_values_do_not_lengthen_the_time_left():
    calibrator = Calibrator(100.0, ["gx"], model="WN")
    calibrator.update(np.repeat(np.random.default_rng(0).normal(0, 1e-3, 2500), 4))
    held = calibrator.result().channels["gx"]
    assert held.rate_hz == pytest.approx(25, rel=0.01)
    to_ten, to_five = (Goal(precision).time_left_s(held) for precision in (0.1, 0.05))
    assert 100 + to_five == pytest.approx(4 * (100 + to_ten))
