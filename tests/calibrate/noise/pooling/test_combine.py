"""Pools of runs that the real engine stored."""

import dataclasses
import functools
import itertools

import numpy as np
import pytest

from calibrate import Calibrator
from calibrate._common.errors import NothingToCalibrateError, UsageError
from calibrate._noise.analysis.coasting import coasting_deviation
from calibrate._noise.pooling.combine import pool
from calibrate._noise.snapshot import Snapshot
from tests.calibrate.signals import DENSITY, WALK, covers, sensor


def stored(values, rate_hz=100.0, channels=("gx",), **options):
    calibrator = Calibrator(rate_hz, channels, **options)
    calibrator.update(values)
    return Snapshot.load(calibrator.snapshot())


@functools.cache
def run(seed, rate_hz=10.0, channels=("gx",), seconds=1200, **options):
    """Its N differs from the type's by 5%, its K by 20%, and its bias by 0.01."""
    rng = np.random.default_rng(seed)
    columns = [
        sensor(rng, seconds, *np.exp(rng.normal(0, [0.05, 0.2])) * [DENSITY, WALK], rate_hz) + rng.normal(0, 0.01)
        for _ in channels
    ]
    return stored(np.column_stack(columns), rate_hz, channels, **{"model": "WN+RW"} | options)


def pooled(*runs):
    return pool({f"run {index + 1}": one for index, one in enumerate(runs)})


def test_pools_of_four_cover_the_type_and_the_other_runs():
    runs = [run(seed) for seed in range(80)]
    results = [one.result().channels["gx"] for one in runs]
    inside, typical, spreads = [], [], []
    for first in range(0, len(runs), 4):
        found = pooled(*runs[first : first + 4]).channels["gx"]
        for other in results[:first] + results[first + 4 :]:
            terms = ("noise_density", "random_walk", "drift", "bias")
            inside.append(
                [getattr(found, t).next_low <= getattr(other, t).value <= getattr(found, t).next_high for t in terms]
            )
        typical += [covers(found.noise_density, DENSITY), covers(found.random_walk, WALK), covers(found.bias, 0)]
        spreads.append([found.noise_density.spread / DENSITY, found.bias.spread])
    # One pool's coverage has a deviation of about 9%, so the mean of twenty has 2%.
    assert np.mean(inside, axis=0).min() >= 0.9
    assert np.mean(typical) >= 0.87
    assert np.sqrt(np.mean(np.square(spreads), axis=0)) == pytest.approx([0.05, 0.01], rel=0.25)


def test_runs_together_resolve_a_walk_that_none_does_alone():
    runs = [stored(sensor(np.random.default_rng(seed), 200, walk=8e-6, rate_hz=10), 10.0) for seed in range(30)]
    assert np.mean([one.result().channels["gx"].random_walk.resolved for one in runs]) < 0.5
    walk = pooled(*runs).channels["gx"].random_walk
    assert walk.resolved and covers(walk, 8e-6)


def test_what_a_filter_gets_covers_the_range():
    found = pooled(run(0), run(1), run(2)).channels["gx"]
    assert found.filter_model.noise_density == found.noise_density.next_high
    assert found.filter_walk >= found.random_walk.next_high
    assert 1 <= coasting_deviation(found.filter_model, 30.0) / found.drift.next_high < 1.03


def test_clocks_that_differ_a_little_and_horizons_that_differ_do_no_harm():
    runs = [stored(sensor(np.random.default_rng(0), 600 + hz, rate_hz=hz), hz, model="WN+RW") for hz in (96, 100, 104)]
    found = pooled(dataclasses.replace(runs[0], horizon_s=10.0), *runs[1:])
    assert found.channels["gx"].noise_density.value == pytest.approx(DENSITY, rel=0.01)
    assert found.joint.channels["gx"].drift.horizon_s == 10.0
    assert found.channels["gx"].drift.spread < 0.1 * found.channels["gx"].drift.value


def test_each_axis_is_pooled_over_the_runs_that_have_it():
    found = pooled(run(0, channels=("gx", "gy")), run(1, channels=("gy", "gx", "gz")), run(2))
    assert {name: channel.runs for name, channel in found.channels.items()} == {"gx": 3, "gy": 2}
    assert found.joint.channels["gz"].verdict.code == "one_run"
    assert [warning[:29] for warning in found.joint.warnings] == [
        "Two runs say little about how",
        "Pooled without gy of run 3: a",
    ]
    assert found.channels["gy"].bias.value == pytest.approx(
        np.mean(
            [
                one.result().channels["gy"].bias.value
                for one in (run(0, channels=("gx", "gy")), run(1, channels=("gy", "gx", "gz")))
            ]
        ),
        abs=1e-4,
    )


def test_a_doubt_about_one_run_is_one_about_the_pool():
    finding = {"code": "thinned", "status": "caution", "reason": "It is thinned.", "next_step": "Log it all."}
    description = {"findings": [finding], "warnings": ["It is odd."], "calibration": {"fingerprint": "5f0c"}}
    found = pooled(run(0), dataclasses.replace(run(1), input=description), run(2)).joint
    assert (found.channels["gx"].verdict.reason, found.channels["gx"].ready) == ("In run 2: It is thinned.", False)
    assert "--calibration" in found.warnings[0]
    assert found.warnings[1:] == ("In run 2: It is odd.",)


def in_counts(snapshot):
    return dataclasses.replace(snapshot, streams=(dataclasses.replace(snapshot.streams[0], raw=("gx",)),))


@pytest.mark.parametrize(
    ("other", "said"),
    [
        (lambda: run(1, 20.0), "10 Hz in run 1 and 20 Hz in run 2"),
        (lambda: in_counts(run(1)), "raw counts in run 2"),
        (lambda: run(1, robust=True), "run 2 was fitted with --robust"),
        (lambda: run(0), "the same samples"),
        (lambda: dataclasses.replace(run(0, seconds=1500), run="5f0c"), "the same samples"),
    ],
)
def test_runs_that_are_not_alike_or_not_separate_are_refused(other, said):
    with pytest.raises(UsageError, match=said):
        pooled(dataclasses.replace(run(0), run="5f0c"), other())


def test_runs_with_no_axis_in_common_are_refused():
    with pytest.raises(NothingToCalibrateError, match="no axis"):
        pooled(run(0), run(1, channels=("gy",)), stored(np.zeros(1000), 10.0))


def test_pieces_of_two_real_recordings_predict_the_other_pieces(data):
    axes, pieces = ("gz", "ax"), []
    for number in (1, 2):
        path = data / f"adis/adis16405_{number}.csv.gz"
        values = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(3, 4), max_rows=600_000) * [np.pi / 180, 9.80665]
        pieces += [stored(piece, channels=axes) for piece in np.split(values, 6)]
    found, inside = pooled(*pieces[::2]), []
    for piece, axis in itertools.product(pieces[1::2], axes):
        for term in ("noise_density", "drift", "bias"):
            estimate, value = getattr(found.channels[axis], term), getattr(piece.result().channels[axis], term).value
            inside.append(estimate.next_low <= value <= estimate.next_high)
    assert np.mean(inside) >= 0.88
    assert found.channels["gz"].noise_density.next_high < 1.2 * found.channels["gz"].noise_density.value
    assert [tone.frequency_hz for tone in found.joint.channels["gz"].tones] == pytest.approx([19.7], rel=0.05)
