"""The learner as the daemon uses it: for days, in pieces, and across restarts."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

from benchmarks.rigs.sweeps import DAY_S, SweepDesign, band_scores, days_and_nights, learnt, simulate_sweep
from calibrate._common.errors import NothingToCalibrateError, StateMismatchError
from calibrate._corrections.thermal.learner import KIND, VERSION, ThermalLearner
from edge_ogmm import codec
from firmware_bridge import Block

STORED = Path(__file__).with_name("thermal_state_1.msgpack")


def outdoors(days, profile=days_and_nights, **changes):
    design = SweepDesign(profile, days * DAY_S, 0.125, walk=2e-6, flicker=5e-5, **changes)
    return simulate_sweep(design, np.random.default_rng(0), 1)


def test_any_split_and_any_restore_give_the_same_bits():
    sweep, learner = outdoors(1.5), ThermalLearner()
    cuts = np.sort(np.random.default_rng(0).integers(len(sweep.times_s), size=300))
    for index, (start, stop) in enumerate(zip([0, *cuts], [*cuts, None], strict=True)):
        learner.add_block(sweep.block(slice(start, stop)))
        if index % 60 == 59:
            learner.result()
            learner = ThermalLearner.restore(learner.checkpoint())
    assert learner.result() == learnt([sweep.block()])


def test_old_days_are_remembered_in_the_same_memory():
    def cooler_later(t):
        return days_and_nights(t) - 20 * np.clip(t / DAY_S - 2, 0, 1)

    sweep, learner, sizes = outdoors(6, cooler_later), ThermalLearner(), []
    for start in range(0, len(sweep.times_s), 12288):  # a full record each time
        learner.add_block(sweep.block(slice(start, start + 12288)))
        sizes.append(len(learner.checkpoint()))
    assert sizes[-2] < 1.1 * sizes[2] < 100_000
    result = learner.result()
    axis = result.thermal.channels["gx"]
    assert axis.range_c == pytest.approx((sweep.temperature_c.min(), sweep.temperature_c.max()), abs=0.2)
    assert axis.details["duration_s"] == pytest.approx(6 * DAY_S, rel=0.02)
    error, covered, width = band_scores(sweep, result).T
    assert covered.all() and np.abs(error).max() < width.max() < 5e-4


def test_steady_days_before_a_sweep_do_no_harm():
    sweep = outdoors(3, lambda t: 25 + (days_and_nights(t) - 25) * np.where(t < 1.5 * DAY_S, 0.02, 1))
    error, covered, _ = band_scores(sweep, learnt([sweep.block()])).T
    assert covered.all() and np.abs(error).max() < 3e-4


def test_an_outage_begins_a_new_constant_and_a_new_clock():
    sweep, learner = simulate_sweep(SweepDesign(walk=2e-6), np.random.default_rng(0), 1), ThermalLearner()
    learner.add_block(sweep.block(slice(500)))
    learner.outage(20)
    learner = ThermalLearner.restore(learner.checkpoint())
    learner.outage(10)
    later = sweep.block(slice(530, None))
    # A turn-on bias too small to be seen as a jump on this ramp.
    learner.add_block(dataclasses.replace(later, values=later.values + 3e-4, stamps_s=later.times_s - 530))
    result = learner.result()
    assert result.thermal.channels["gx"].details["steps"] == 1
    assert np.abs(band_scores(sweep, result)[:, 0]).max() < 1.5e-4


def test_a_stream_borrows_the_other_streams_thermometer():
    sweep = simulate_sweep(SweepDesign(walk=2e-6), np.random.default_rng(0), 2)
    gyro = Block(("gx",), sweep.values[:, :1], 1.0, sweep.times_s, raw_channels=("gx",))
    accel = Block(("az",), sweep.values[::3, 1:], 1 / 3, sweep.times_s[::3], sweep.temperature_c[::3])
    result = learnt([gyro, accel])
    assert result.thermal == learnt([accel, gyro]).thermal
    assert [axis.reading for axis in result.thermal.channels.values()] == ["counts", "si"]
    assert np.abs(band_scores(sweep, result)[:, 0]).max() < 3e-4


def test_a_borrowed_thermometer_lasts_across_full_records():
    sweep = outdoors(1.5)
    parts = [sweep.block(slice(start, start + 100)) for start in range(0, len(sweep.times_s), 100)]
    both = [(part, dataclasses.replace(part, channels=("az",), temperature_c=None)) for part in parts]
    own, borrowed = learnt(block for pair in both for block in pair).thermal.channels.values()
    assert borrowed.details["duration_s"] == pytest.approx(1.5 * DAY_S, rel=0.02)
    assert borrowed.curve.offset == pytest.approx(own.curve.offset, abs=5e-5)


def test_other_channels_or_units_are_refused():
    learner, block = ThermalLearner(), outdoors(0.01).block()
    with pytest.raises(NothingToCalibrateError, match="no samples"):
        learner.result()
    learner.add_block(block)
    before = learner.checkpoint()
    for other in ({"raw_channels": ("gx",)}, {"channels": ("gx", "gy"), "values": block.values[:, [0, 0]]}):
        with pytest.raises(StateMismatchError):
            learner.add_block(dataclasses.replace(block, **other))
    assert learner.checkpoint() == before


def test_version_1_opens_and_goes_on():
    """The sample holds the first 1.2 days of `outdoors(2)`."""
    sweep, learner = outdoors(2), ThermalLearner.restore(STORED.read_bytes())
    learner.add_block(sweep.block(slice(12960, None)))
    result = learner.result()
    assert result.thermal.channels["gx"].details["duration_s"] == pytest.approx(2 * DAY_S, rel=0.02)
    assert band_scores(sweep, result)[:, 1].all()


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: state["records"][0]["cursor"].update(rows=np.array([5000])),
        lambda state: state["records"][0]["cursor"].update(cells_a_row=np.array([0])),
        lambda state: state["records"][0].update(rows=state["records"][0]["rows"][::-1]),
        lambda state: state["records"][0].update(channels=["gx", "gy"]),
        lambda state: state["records"].append(state["records"][0]),
        lambda state: state["axes"]["gx"].update(estimator=b"x"),
        lambda state: state["axes"]["gx"].update(products=np.zeros((3, 6))),
        lambda state: state["axes"]["gx"]["tally"].update(drift=np.zeros(3)),
        lambda state: state.update(shift_s=np.nan),
    ],
)
def test_impossible_state_is_refused(damage):
    state = codec.unpack(STORED.read_bytes(), KIND, VERSION)[1]
    damage(state)
    with pytest.raises(codec.FormatError):
        ThermalLearner.restore(codec.pack(KIND, VERSION, state))
