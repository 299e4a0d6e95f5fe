"""Checkpoints and snapshots: every version opens, and damage is always noticed."""

import contextlib
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibrate import Calibrator
from calibrate._noise.snapshot import MAX_BYTES, Snapshot
from edge_ogmm import codec
from tests.calibrate.signals import assert_close, calibrator, eventful, gauss_markov, sensor

SAMPLES = Path(__file__).with_name("samples")


@pytest.fixture(scope="module")
def engine():
    samples, times_s = eventful(np.random.default_rng(0))
    return calibrator(*samples.T, times_s=times_s)


def known_keys(new, old):
    """`new` without the keys that were added since `old`."""
    if isinstance(old, dict):
        return {key: known_keys(new[key], old[key]) for key in old}
    return [known_keys(*pair) for pair in zip(new, old, strict=True)] if isinstance(old, list) else new


def test_a_version_1_snapshot_opens_with_its_result():
    snapshot = Snapshot.load((SAMPLES / "snapshot-1.msgpack").read_bytes())
    expected = json.loads((SAMPLES / "result-1.json").read_text())
    assert_close(known_keys(snapshot.result().to_dict(), expected), expected)
    assert dataclasses.replace(snapshot, model="WN+FL").result().channels["gx"].model == "WN+FL"


def test_a_version_1_checkpoint_opens_and_goes_on():
    engine = Calibrator.restore((SAMPLES / "checkpoint-1.msgpack").read_bytes())
    result, expected = engine.result(), json.loads((SAMPLES / "result-1.json").read_text())
    assert_close(result.to_dict()["events"], expected["events"])
    assert_close(list(result.channels["gy"].allan.deviation), expected["channels"]["gy"]["allan"]["deviation"])
    assert len(result.history) == 1
    engine.update(np.zeros((10, 2)))
    assert engine.result().samples == expected["samples"] + 10


def test_a_snapshot_carries_the_result_and_its_convergence(engine):
    snapshot = Snapshot.load(engine.snapshot())
    assert snapshot.result().to_dict() == engine.result().to_dict() | {"history": []}
    for stored, exact in zip(snapshot.convergence(), engine._device.view().convergence(), strict=True):
        assert stored.end_s == exact.end_s
        assert stored.channels["gy"].noise_density.value == pytest.approx(
            exact.channels["gy"].noise_density.value, 2e-3
        )


def test_the_largest_snapshot_fits():
    rng = np.random.default_rng(1)
    axes = [sensor(rng, 3000) + gauss_markov(rng, 3000, 1, 1e-3) for _ in range(6)]
    axes[0][::7000] = np.nan
    view = calibrator(*axes, model="WN+QN+FL+RW+DR+5*GM+SIN")._device.view()
    view.streams[0].sums[:, :52] += rng.random((6, 52)) * np.repeat([2.0**28, 1e-9], 26)  # years: every level is in use
    words = [rng.bytes(100).hex() for _ in range(60)]
    large = dataclasses.replace(
        view, device="d" * 64, input={"warnings": words}, health=dict.fromkeys("abcdefghij", 0.1)
    )
    data = large.dump()
    assert len(data) <= MAX_BYTES
    assert Snapshot.load(data).result().channels == large.result().channels


@pytest.mark.parametrize("kind", ["checkpoint", "snapshot"])
def test_damage_another_kind_and_a_later_version_are_refused(engine, kind):
    load, data = (
        (Calibrator.restore, engine.checkpoint()) if kind == "checkpoint" else (Snapshot.load, engine.snapshot())
    )
    flipped = bytearray(data)
    flipped[len(data) // 2] ^= 1
    for bad in (b"", data[:-1], data + b"\0", bytes(flipped), codec.pack("other", 1, {}), codec.pack(kind, 1, {})):
        with pytest.raises(codec.FormatError):
            load(bad)
    with pytest.raises(codec.NewerVersionError, match="upgrade"):
        load(codec.pack(kind, 99, {}))


@settings(max_examples=300)
@given(st.data())
def test_a_well_sealed_snapshot_with_a_wrong_part_is_refused_or_renders(engine, data):
    holder = content = codec.unpack(engine.snapshot(), "snapshot", 1)[1]
    while True:
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
        if not (isinstance(holder[key], dict | list) and holder[key] and data.draw(st.integers(0, 4))):
            break
        holder = holder[key]
    holder[key] = data.draw(st.sampled_from([None, -1, 0, 2**40, np.nan, "x", b"x", [], {}, np.zeros(3)]))
    snapshot = None
    with contextlib.suppress(codec.FormatError):
        snapshot = Snapshot.load(codec.pack("snapshot", 1, content))
    assert snapshot is None or json.dumps(snapshot.result().to_dict(), allow_nan=False)


def test_a_version_1_checkpoint_gains_a_spectrum():
    engine = Calibrator.restore((SAMPLES / "checkpoint-1.msgpack").read_bytes())
    assert not engine.result().channels["gx"].spectrum.density
    rng = np.random.default_rng(2)
    engine.update(np.column_stack([sensor(rng, 120), 2 * sensor(rng, 120, walk=0)]))
    gx = Calibrator.restore(engine.checkpoint()).result().channels["gx"]
    assert np.median(gx.spectrum.density) == pytest.approx(gx.noise_density.value, rel=0.05)


def test_a_snapshot_of_revision_2_opens_with_its_result():
    result = Snapshot.load((SAMPLES / "snapshot-1-revision-2.msgpack").read_bytes()).result()
    assert result.channels["gx"].tones
    assert_close(result.to_dict(), json.loads((SAMPLES / "result-2.json").read_text()))


def test_a_version_2_checkpoint_opens_and_goes_on():
    engine = Calibrator.restore((SAMPLES / "checkpoint-2.msgpack").read_bytes())
    result, expected = engine.result().to_dict(), json.loads((SAMPLES / "result-2.json").read_text())
    assert_close(result["events"], expected["events"])
    for part in ("spectrum", "tones", "samples_used"):
        assert_close(result["channels"]["gx"][part], expected["channels"]["gx"][part], rel=1e-4)
    engine.update(np.zeros((10, 1)))
    assert engine.result().samples == expected["samples"] + 10
