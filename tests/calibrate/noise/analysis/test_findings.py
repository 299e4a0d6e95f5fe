import numpy as np
import pytest

from calibrate._noise.snapshot import Snapshot
from tests.calibrate.signals import DENSITY, SIGMA, WALK, calibrated, calibrator, channel, codes, covers, sensor

TIMES_S = np.arange(360_000) / 100


@pytest.fixture
def y():
    return sensor(np.random.default_rng(0), 3600)


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda y: np.full_like(y, 0.3), "dead"),
        (lambda y: np.full_like(y, np.nan), "dead"),
        (np.zeros_like, "zeroed"),
        (lambda y: np.where(np.abs(y) < 1.5 * SIGMA, 0, y), "zeroed"),
        (lambda y: np.round(y + 0.1, 2), "rounding"),
    ],
)
def test_a_channel_that_cannot_be_fitted_says_why_and_the_others_go_on(y, spoil, code):
    result = calibrated(y, spoil(sensor(np.random.default_rng(1), 3600)))
    good, bad = result.channels.values()
    assert (bad.verdict.code, bad.verdict.status, bad.noise_density.value) == (code, "refused", None)
    assert result.warnings[0].startswith("gy: ")
    assert good.samples_used > 0.98 * len(y)
    assert good.noise_density.value == pytest.approx(DENSITY, rel=0.005)


def test_rounding_finer_than_the_noise_is_no_defect(y):
    assert codes(channel(np.round(y / SIGMA) * SIGMA)) == ["imprecise"]


@pytest.mark.parametrize("offset", [0, 0.25, 0.5])
@pytest.mark.parametrize("step", [2 * SIGMA, 3 * SIGMA, 5 * SIGMA])
def test_rounding_coarser_than_the_noise_is_named_wherever_the_level_lies(y, step, offset):
    assert channel(np.round(y[:30_000] / step + 10 + offset) * step).verdict.code == "rounding"


@pytest.mark.parametrize("count", [40, 3201, 50_000])
@pytest.mark.parametrize(("value", "code"), [(0.3, "dead"), (0.0, "zeroed"), (np.nan, "dead")])
def test_a_lone_constant_channel_says_why(value, code, count):
    engine = calibrator(np.full(count, value))
    for result in (engine.result(), Snapshot.load(engine.snapshot()).result()):
        assert result.channels["gx"].verdict.code == code


def test_a_channel_that_sticks_keeps_what_it_had(y):
    stuck = sensor(np.random.default_rng(1), 3600)
    stuck[180_000:] = stuck[179_999]
    good, bad = calibrated(y, stuck).channels.values()
    assert (codes(bad)[0], round(bad.samples_used / good.samples_used, 2)) == ("dropout", 0.5)
    assert bad.noise_density.value == pytest.approx(DENSITY, rel=0.01)


@pytest.mark.parametrize("hold", [2, 4, 10])
def test_repeated_values_get_their_own_rate(hold):
    result = channel(np.repeat(sensor(np.random.default_rng(2), 3600, rate_hz=100 / hold), hold))
    assert codes(result)[0] == "repeated"
    assert result.rate_hz == pytest.approx(100 / hold, rel=0.02)
    assert result.noise_density.value == pytest.approx(DENSITY, rel=0.04)


@pytest.mark.parametrize(("hertz", "amplitude"), [(0.3, 1e-3), (2, 2e-3), (23, 2e-2)])
def test_vibration_is_named_and_kept_out_of_the_density(y, hertz, amplitude):
    result = channel(y + amplitude * np.sin(2 * np.pi * hertz * TIMES_S))
    assert (result.model, result.findings[-1].code, result.findings[-1].status) == ("WN+RW+SIN", "vibration", "note")
    assert result.ready
    ((found_hz, found),) = [(tone.frequency_hz, tone.amplitude) for tone in result.tones]
    assert (found_hz, found) == (pytest.approx(hertz, rel=0.01), pytest.approx(amplitude, rel=0.05))
    assert result.terms[2].parameters["frequency_hz"].value == pytest.approx(hertz, rel=0.1)
    assert result.terms[2].parameters["amplitude"].value == pytest.approx(amplitude, rel=0.1)
    assert result.noise_density.value == pytest.approx(DENSITY, rel=0.01)


def test_following_the_advice_on_warm_up_restores_the_walk(y):
    warm = y + 0.02 * np.exp(-TIMES_S / 300)
    verdict = channel(warm).verdict
    assert verdict.code == "warm_up"
    skipped = channel(warm, skip_s=60 * int(verdict.next_step.split("--skip ")[1].rstrip("m.")))
    assert skipped.verdict.status != "caution"
    assert covers(skipped.random_walk, WALK)


def test_drift_is_a_term_of_its_own(y):
    result = channel(y + 5e-6 * TIMES_S)
    assert (result.model, codes(result)[0]) == ("WN+RW+DR", "drift")
    assert covers(result.terms[2].parameters["slope"], 5e-6)
    assert covers(result.random_walk, WALK)


def test_a_clean_sensor_draws_no_caution_and_is_good_in_the_end():
    rng = np.random.default_rng(3)
    verdicts = [channel(sensor(rng, 20_000, rate_hz=10), rate_hz=10).verdict.status for _ in range(100)]
    assert verdicts.count("good") >= 97
