import logging
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from calibrate._common.errors import UsageError
from calibrate._corrections.correction import Correction, TriadCorrection
from calibrate._corrections.corrector import Corrector
from calibrate._gateway import health, lock, store
from calibrate._gateway.state import SensorState
from calibrate._noise.settings import Settings
from edge_ogmm import codec
from firmware_bridge._samples import Block

NEWEST, PREVIOUS = "checkpoint.msgpack", "checkpoint.previous.msgpack"


def resume(folder, *more, **choices):
    return SensorState(folder, Settings(), logging.LoggerAdapter(logging.getLogger(__name__)), *more, **choices)


def add_generation(state):
    state.absorb(Block(("gx",), np.random.default_rng(state.sequence).normal(0, 1e-3, (1000, 1)), 100.0))
    state.sequence += 1
    state.save()


def samples(folder):
    return store.load_device(folder)[0].samples


@pytest.fixture
def state(tmp_path):
    """Generations of 1000 and 2000 samples."""
    state = resume(tmp_path)
    add_generation(state)
    add_generation(state)
    return state


def test_a_restart_continues_the_run(state, tmp_path):
    again = resume(tmp_path)
    assert (again.run, again.sequence, again.device.samples, again.recorded_s) == (state.run, 2, 2000, 20.0)


@pytest.mark.parametrize("kept", [0.0, 0.01, 0.5, 0.999])
def test_a_torn_file_costs_one_generation_and_is_kept(state, tmp_path, kept):
    torn = (tmp_path / NEWEST).read_bytes()
    torn = torn[: int(kept * len(torn))]
    (tmp_path / NEWEST).write_bytes(torn)
    assert samples(tmp_path) == 1000

    again = resume(tmp_path)
    assert again.run == state.run
    assert again.sequence >= state.sequence
    add_generation(again)
    (tmp_path / NEWEST).unlink()
    assert samples(tmp_path) == 1000  # the torn file did not become the generation to fall back on
    assert [path.read_bytes() for path in tmp_path.glob("*.damaged-*")] == [torn]


def test_with_both_generations_damaged_a_new_run_begins(state, tmp_path):
    for name in (NEWEST, PREVIOUS):
        (tmp_path / name).write_bytes(bytes(4096))
    with pytest.raises(UsageError, match="damaged"):
        store.load_device(tmp_path)
    again = resume(tmp_path)
    assert again.run != state.run
    assert again.device.samples == 0
    assert len(list(tmp_path.glob("*.damaged-*"))) == 2


def test_a_checkpoint_from_a_later_release_is_refused_and_left_alone(state, tmp_path):
    newer = codec.pack("checkpoint", 999, {})
    (tmp_path / NEWEST).write_bytes(newer)
    with pytest.raises(codec.NewerVersionError):
        resume(tmp_path)
    assert (tmp_path / NEWEST).read_bytes() == newer


@pytest.mark.parametrize("last_step", range(4))
def test_dying_at_any_step_of_a_save_leaves_the_last_checkpoint_or_the_new_one(state, tmp_path, monkeypatch, last_step):
    steps = iter(range(4))

    def mortal(function):
        def step(*arguments):
            if next(steps) == last_step:
                raise SystemExit
            function(*arguments)

        return step

    monkeypatch.setattr(os, "fsync", mortal(os.fsync))
    monkeypatch.setattr(Path, "replace", mortal(Path.replace))
    with pytest.raises(SystemExit):
        add_generation(state)
    assert samples(tmp_path) == (3000 if last_step == 3 else 2000)


def test_sequence_numbers_spent_without_a_checkpoint_are_not_used_again(state, tmp_path):
    health.write(tmp_path, health.Health(sequence=50))
    assert resume(tmp_path).sequence == 50


def test_a_shorter_health_record_replaces_a_longer_one_and_a_torn_one_is_ignored(tmp_path):
    health.write(tmp_path, health.Health(problem=str(list(range(100)))))
    health.write(tmp_path, health.Health(frames=3))
    assert health.read(tmp_path) == health.Health(frames=3)
    os.truncate(tmp_path / "health.msgpack", 30)
    assert health.read(tmp_path) is None


def test_the_lock_admits_one_holder(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_PATIENCE_S", 0.0)
    with lock.hold(tmp_path / "new"):
        assert lock.is_held(tmp_path / "new")
        with pytest.raises(UsageError, match="another daemon"), lock.hold(tmp_path / "new"):
            pass
    assert not lock.is_held(tmp_path / "new")


def test_a_health_record_of_version_1_still_opens():
    record = health.read(Path(__file__).with_name("stored"))
    assert (record.state, record.samples, record.sequence, record.bad_frames) == ("silent", 360_000, 61, 2)


def test_a_daemon_resumes_all_of_a_stored_checkpoint_of_version_2(tmp_path):
    """Two hours at 2 Hz with --calibration and --thermal, of a thinned gyro that froze at the end."""
    shutil.copy(Path(__file__).with_name("stored") / NEWEST, tmp_path)
    doubling = Corrector(Correction(gyroscope=TriadCorrection(((2, 0, 0), (0, 2, 0), (0, 0, 2)), (0.01, 0, 0))))
    state = resume(tmp_path, doubling, learns_thermal=True)
    assert (state.device.samples, state.recorded_s, state.sequence, state.overflow_bytes) == (14_400, 7200, 7, 12)
    assert state.header == ("gx", "gy", "gz", "temp")
    assert [fault.code for fault in state.watcher.findings] == ["frozen_now"]
    assert [doubt["code"] for doubt in state.account.state()] == ["thinned"]
    for curves in (state.thermal.curves, state.thermal.learner.result(plots=False)):
        slopes = [curve.details["slope"]["value"] for curve in curves.thermal.channels.values()]
        assert slopes == pytest.approx([2e-4, -1e-4, 3e-4], rel=0.01)  # those that were simulated
