import itertools
from dataclasses import replace

import numpy as np
import pytest

from calibrate import Correction, correct, load_correction
from calibrate._common.errors import UsageError
from calibrate._corrections.combining import input_findings, require_same_units, with_poses, with_thermal
from firmware_bridge import Block
from tests.calibrate.corrections.examples import ACCEL, BOTH, CAUTION, CURVES, GYRO, POSES, THERMAL, with_curves

READING = np.array([0.1, 0.2, 0.3, 1.0, 2.0, 9.0])
OTHER_CURVES = with_curves(THERMAL, coefficients=(-3e-3,))


def at(correction, temperature_c):
    return correct(READING, correction, temperature_c=temperature_c)


def test_at_the_poses_temperature_the_curves_change_nothing_so_the_constant_goes_once():
    both = load_correction(POSES, THERMAL)
    np.testing.assert_allclose(at(both, 38), at(POSES, 38), atol=1e-14)
    assert np.abs(at(both, 25) - at(POSES, 25)).min() > 0.01
    assert both.gyroscope.bias_std[0] == pytest.approx(np.hypot(3e-4, 1e-3 * 13 / 20))


def test_any_order_and_any_repeat_gives_one_correction():
    both = load_correction(POSES, THERMAL)
    parts = [Correction(accelerometer=ACCEL), Correction(gyroscope=GYRO), THERMAL, both]
    assert {load_correction(*order).fingerprint for order in itertools.permutations(parts)} == {both.fingerprint}
    assert with_thermal(POSES, THERMAL) == both


def test_poses_of_compensated_samples_are_at_the_reference_already():
    assert load_correction(THERMAL, with_poses(THERMAL, POSES)) == BOTH
    marked = input_findings({"streams": [{"temperature_column": "temperature [degC] (compensated)"}]}, "poses")
    assert load_correction(THERMAL, replace(POSES, findings=marked)) == BOTH


def test_new_curves_take_the_place_of_old_ones_and_keep_the_poses_right():
    renewed = with_thermal(load_correction(POSES, THERMAL), OTHER_CURVES)
    np.testing.assert_allclose(at(renewed, 10), at(load_correction(POSES, OTHER_CURVES), 10), atol=1e-14)


def test_new_poses_take_the_place_of_old_ones_and_of_their_findings():
    earlier, newer = replace(BOTH, findings=(CAUTION,)), replace(ACCEL, bias=(0.0, 0.0, 0.1))
    assert with_poses(earlier, Correction(accelerometer=newer)) == replace(BOTH, accelerometer=newer)
    assert with_poses(earlier, Correction(gyroscope=GYRO)).findings == (CAUTION,)


def test_curves_of_different_axes_join():
    halves = [replace(CURVES, channels={k: v for k, v in CURVES.channels.items() if k[0] == s}) for s in "ga"]
    assert load_correction(*(Correction(thermal=half) for half in halves)) == THERMAL


@pytest.mark.parametrize(
    ("one", "other", "message"),
    [
        (POSES, Correction(gyroscope=replace(GYRO, bias=(0.0, 0.0, 0.0))), "differ for the gyroscope"),
        (THERMAL, OTHER_CURVES, "different thermal curves"),
        (THERMAL, Correction(gyroscope=replace(GYRO, reading="counts")), "poses were read in raw counts"),
    ],
)
def test_what_cannot_combine_is_refused(one, other, message):
    with pytest.raises(UsageError, match=message):
        load_correction(one, other)


def test_a_sweep_in_other_units_than_the_poses_is_refused_at_its_first_block():
    in_counts = Block(("gx",), np.zeros((1, 1)), 1.0, raw_channels=("gx",))
    require_same_units(Correction(accelerometer=ACCEL), in_counts)
    with pytest.raises(UsageError, match="poses were read in SI and its sweep in raw counts"):
        require_same_units(POSES, in_counts)


@pytest.mark.parametrize(("temperature_c", "code"), [(None, "pose_temperature_unknown"), (60, "poses_outside_range")])
def test_poses_at_a_temperature_that_the_curves_do_not_know_get_a_caution(temperature_c, code):
    both = load_correction(THERMAL, Correction(gyroscope=replace(GYRO, temperature_c=temperature_c)))
    assert [(one.code, one.status, one.channels) for one in both.findings] == [(code, "caution", ("gx", "gy", "gz"))]
    assert load_correction(both, THERMAL).findings == both.findings
