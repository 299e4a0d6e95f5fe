import json
import os
import subprocess
import sys

import numpy as np
import pytest

from calibrate import Calibrator
from tests.calibrate.signals import RATE_HZ, assert_close, calibrated, calibrator, eventful, sensor


@pytest.mark.parametrize("options", [{}, {"robust": True}, {"screen": False, "skip_s": 10}], ids=str)
def test_splits_results_and_restores_change_nothing(options):
    rng = np.random.default_rng(0)
    samples, times_s = eventful(rng)
    expected = calibrated(*samples.T, times_s=times_s, **options).to_dict()
    engine, cuts = (
        Calibrator(RATE_HZ, ["gx", "gy"], **options),
        np.sort([1, 500, 40_001, *rng.integers(0, 120_000, 25)]),
    )
    for block, stamps in zip(np.split(samples, cuts), np.split(times_s, cuts), strict=True):
        engine.update(block, stamps)
        engine.result()
        engine = Calibrator.restore(engine.checkpoint())
    assert_close(engine.result().to_dict(), expected)
    assert expected["samples"] == expected["channels"]["gx"]["samples_used"] + sum(expected["left_out"].values())


def test_single_samples_give_the_result_of_a_block():
    samples = eventful(np.random.default_rng(1))[0][:32_000]
    engine = Calibrator(RATE_HZ, ["gx", "gy"])
    for sample in samples[:31_111].tolist():
        engine.push(sample)
    engine.update(samples[31_111:])
    assert_close(engine.result().to_dict(), calibrated(*samples.T).to_dict())


def test_the_kernels_give_the_same_result_as_plain_python():
    """Without the compiler, every index is checked as well."""
    script = """
import json, numpy as np
from tests.calibrate.signals import calibrated, knock, sensor
y = sensor(np.random.default_rng(0), 420, rate_hz=5)
knock(y, 5, 0.3)
y[900] = np.nan
print(json.dumps(calibrated(y, rate_hz=5, robust=True).to_dict()))
"""
    plain, compiled = (
        json.loads(subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"NUMBA_DISABLE_JIT": off}))
        for off in "10"
    )
    assert compiled["events"]
    assert_close(plain, compiled, rel=1e-5)


def test_the_allan_curve_is_the_overlapping_allan_deviation():
    y = sensor(np.random.default_rng(2), 600)
    allan, total = calibrated(y).channels["gx"].allan, np.r_[0, np.cumsum(y)]
    for tau_s, deviation, low, high in zip(allan.tau_s, allan.deviation, allan.low, allan.high, strict=True):
        m = round(tau_s * RATE_HZ)
        direct = np.sqrt(np.mean((total[2 * m :] - 2 * total[m:-m] + total[: -2 * m]) ** 2) / 2) / m
        assert deviation == pytest.approx(direct, rel=1e-6 if m <= 16 else 0.03)  # coarser levels are thinned
        assert low < deviation < high


@pytest.mark.parametrize("count", [0, 1, 23, 24, 40, 200, 1537])
def test_any_length_gives_strict_json_and_a_verdict(count):
    result = calibrated(sensor(np.random.default_rng(3), count / RATE_HZ))
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert document["samples"] == count
    assert document["channels"]["gx"]["verdict"]["status"] == ("refused" if count < 24 else "incomplete")
    assert "ecord" in document["channels"]["gx"]["verdict"]["next_step"]


def test_any_layout_of_numbers_is_taken_and_left_unchanged():
    counts = np.random.default_rng(4).integers(-500, 500, (3000, 2))
    counts[100] = 10_000
    expected = calibrated(*counts.astype(float).T, robust=True).to_dict()
    frozen = counts.astype(float)
    frozen.flags.writeable = False
    for block in (counts, counts.astype(np.float32), np.asfortranarray(counts), counts.tolist(), frozen):
        engine = Calibrator(RATE_HZ, ["gx", "gy"], robust=True)
        engine.update(block)
        assert_close(engine.result().to_dict(), expected)
    assert (frozen == counts).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rate_hz": 0}, "rate"),
        ({"rate_hz": np.nan}, "rate"),
        ({"channels": {"gx", "gy"}}, "list"),
        ({"skip_s": "10m"}, "skip"),
        ({"channels": []}, "gx, gy"),
        ({"channels": ["gx", "gx"]}, "different"),
        ({"channels": ["mx"]}, "gx, gy"),
        ({"model": "ARMA"}, "WN"),
        ({"model": "2*GM+WN", "levels": 4}, "5 parameters"),
        ({"levels": 99}, "from 1 to 26"),
        ({"skip_s": -1}, "skip"),
    ],
)
def test_bad_settings_are_refused_with_the_remedy(options, words):
    with pytest.raises(ValueError, match=words):
        Calibrator(**{"rate_hz": 100} | options)


def test_bad_samples_are_refused_and_absorb_nothing():
    engine = calibrator(np.zeros(5), np.zeros(5))
    before = engine.checkpoint()
    for arguments in ([np.zeros((4, 3))], [np.zeros(2)], [[["a", "b"]]], [np.zeros((4, 2)), np.zeros(3)]):
        with pytest.raises(ValueError, match="must"):
            engine.update(*arguments)
    for sample in (1.0, [1.0], [1, 2, 3], ["a", "b"], None):
        with pytest.raises(ValueError, match="2 numbers"):
            engine.push(sample)
    assert engine.checkpoint() == before


def test_stamps_that_contradict_the_rate_are_not_passed_over():
    y = sensor(np.random.default_rng(6), 30)
    assert "contradicts rate_hz" in calibrated(y, times_s=np.arange(3000) / 200).warnings[0]
    assert not calibrated(y, times_s=np.arange(3000) / 100.5).warnings
    with pytest.raises(ValueError, match="in seconds"):
        calibrated(y, times_s=np.arange(3000) * 10**7)


def test_the_state_stays_small_through_endless_trouble():
    rng, engine, sizes = np.random.default_rng(5), Calibrator(10.0, ["gx"]), []
    for round_ in range(40):
        y = sensor(rng, 1500, density=1e-4 * (1 + round_ % 2), walk=0, rate_hz=10)
        y[::1000] = np.nan
        engine.update(y)
        sizes.append(len(engine.checkpoint()))
    result = engine.result()
    assert (len(result.history), len(result.events)) == (8, 200)
    assert result.events_omitted > 0
    assert sum(event.kind == "change" for event in result.events) == 39
    assert max(sizes[20:]) < 1.2 * max(sizes[:20])
