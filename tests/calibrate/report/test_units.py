import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibrate._common import numerals
from calibrate._noise.result import Estimate, NoiseEstimate
from calibrate._report import units
from tests.calibrate.report import results

DEGREE_AN_HOUR = math.radians(1) / 3600


@pytest.mark.parametrize(
    ("channel_unit", "quantity", "si", "datasheet"),
    [
        ("rad/s", "noise_density", math.radians(0.01), 0.6),  # 0.01 °/s/√Hz is 0.6 °/√h
        ("rad/s", "bias_instability", 5 * DEGREE_AN_HOUR, 5),
        ("rad/s", "random_walk", DEGREE_AN_HOUR / math.sqrt(3600), 1),  # wanders by 1 °/h in an hour
        ("rad/s", "bias", math.pi, 180),
        ("m/s^2", "noise_density", 9.80665e-4, 100),
        ("m/s^2", "bias_instability", 9.80665e-6, 1),
        ("m/s^2", "random_walk", 9.80665e-6 / math.sqrt(3600), 1),
        ("m/s^2", "bias", 9.80665, 1000),
    ],
)
def test_datasheet_units(channel_unit, quantity, si, datasheet):
    assert si * units.unit_of(channel_unit, quantity).scale == pytest.approx(datasheet)


def test_an_unresolved_term_shows_its_bound_and_hides_its_value():
    shown = units.reading(results.unresolved(), "random_walk")
    assert shown == units.ShownEstimate("not resolved", "below 3.00e-05", "< 371", time_needed="≥ 3 h")


def test_a_narrow_interval_gets_the_digits_to_show_it():
    assert units.reading(results.channel(), "noise_density").interval == "1.698e-04 to 1.702e-04"
    gravity = results.channel(unit="m/s^2", bias=Estimate(9.80665, 9.80655, 9.80675))
    shown = units.reading(gravity, "bias")
    assert (float(shown.value), shown.interval) == (9.80665, "± 1.0e-04")


def test_raw_counts_have_no_datasheet_value():
    assert {units.reading(results.channel(unit="raw"), name).datasheet for name in units.QUANTITIES} == {""}


def test_what_is_not_finite_is_not_printed():
    endless = NoiseEstimate(math.nan, 0.0, math.inf, False, None, math.inf)
    assert units.reading(results.channel(random_walk=endless), "random_walk") == units.ShownEstimate("not resolved")


@given(st.floats(-1e12, 1e12, allow_subnormal=False))
def test_a_number_reads_back_to_three_digits(value):
    assert float(numerals.number(value)) == pytest.approx(value, rel=5.1e-3, abs=0)
    assert len(numerals.number(value)) <= 10


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.25, "0.25 s"), (90, "90 s"), (600, "10 min"), (10080, "2.8 h"), (864000, "10 days")]
)
def test_durations(seconds, text):
    assert numerals.duration(seconds) == text
