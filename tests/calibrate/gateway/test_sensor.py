"""A sensor on a real pseudo-terminal, with the test turning the loop."""

import contextlib
import shutil
import time
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.rigs.waiting import wait_for
from calibrate._common.errors import StateMismatchError
from calibrate._gateway import health, recorder, store
from calibrate._gateway.goal import Goal
from firmware_bridge._live import reader
from firmware_bridge._samples import InputError, InputOptions
from tests.calibrate.gateway.rig import BARE, bare_lines, gaps, until_samples, until_state


@contextlib.contextmanager
def impatient():
    """Only around the wait for a silence, with nothing being sent."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reader, "SILENT_S", 0.2)
        yield


@pytest.mark.parametrize("protocol", ["text", "ogmm"])
def test_unplugging_and_replugging_is_one_gap(begin, cable, caplog, protocol):
    cable.plug(protocol)
    sensor = begin()
    cable.send(2000)
    until_samples(sensor, 2000)
    cable.unplug()
    until_state(sensor, "disconnected")
    cable.plug(protocol)
    until_state(sensor, "waiting")
    cable.send(2000)
    until_samples(sensor, 4000)
    assert [round(gap.start_s) for gap in gaps(sensor)] == [20]
    assert (sensor.health.reconnects, sensor.health.problem, sensor.health.bad_frames) == (1, None, 0)
    assert caplog.text.count("listening") == 2


def test_a_header_sent_once_outlasts_a_replug_and_cut_lines_are_not_joined(begin, cable):
    cable.plug("text")
    sensor = begin()
    size = len(cable.send(2000))
    line = cable.encoder.encode(cable.imu.read(1))
    cable.terminal.write(line[:20])
    wait_for(lambda: (sensor.health.samples, sensor.health.received_bytes) == (2000, size + 20), sensor.turn)
    running_on = cable.encoder
    cable.unplug()
    until_state(sensor, "disconnected")
    cable.plug("text").encoder = running_on
    until_state(sensor, "waiting")
    cable.terminal.write(line[20:])
    cable.send(2000)
    until_samples(sensor, 4000)
    assert sensor.health.bad_frames == 1


@pytest.mark.parametrize("protocol", ["text", "ogmm"])
def test_a_device_reset_is_a_gap(begin, cable, protocol):
    cable.plug(protocol)
    sensor = begin()
    cable.send(2000)
    cable.boot(protocol)
    cable.terminal.write(b"\r\nbooting\r\n")
    cable.send(2000)
    until_samples(sensor, 4000)
    assert len(gaps(sensor)) == 1


def test_silence_is_reported_and_is_a_gap_even_with_no_clock(begin, cable, folder):
    cable.plug()
    sensor = begin(input=BARE)
    cable.terminal.write(bare_lines(2000))
    until_samples(sensor, 2000)
    with impatient():
        until_state(sensor, "silent")
    assert "power and wiring" in health.read(folder).problem
    cable.terminal.write(bare_lines(2001))
    until_samples(sensor, 4001)
    assert len(gaps(sensor)) == 1


def test_garbage_is_blamed_on_the_baud_rate_until_samples_come(begin, cable):
    cable.plug()
    sensor = begin()
    cable.terminal.write(np.random.default_rng(0).bytes(5000))
    wait_for(lambda: sensor.health.received_bytes == 5000, sensor.turn)
    with impatient():
        until_state(sensor, "undecodable")
    assert "--baud" in sensor.health.problem
    cable.send(2000)
    until_samples(sensor, 2000)


def test_another_protocol_after_a_replug_is_recognised_afresh(begin, cable):
    cable.plug("xsens")
    sensor = begin()
    cable.send(2000)
    until_samples(sensor, 2000)
    cable.unplug()
    until_state(sensor, "disconnected")
    cable.plug("ogmm")
    until_state(sensor, "waiting")
    size = sensor.health.received_bytes + len(cable.send(500))
    wait_for(lambda: sensor.health.received_bytes == size, sensor.turn)
    with impatient():
        until_state(sensor, "undecodable")
    cable.send(2000)
    wait_for(lambda: sensor.health.samples > 3500, sensor.turn)


def test_an_unknown_gyro_unit_is_the_users_mistake(begin, cable):
    cable.plug()
    sensor = begin(input=InputOptions(100.0, columns=("gx", "gy", "gz")))
    cable.terminal.write(bare_lines(2000))
    with pytest.raises(InputError, match="--gyro-unit"):
        wait_for(sensor.turn)


def test_a_warning_about_the_input_is_logged_while_it_runs_and_once(begin, cable, caplog):
    cable.plug("text")
    sensor = begin(input=InputOptions(rate_hz=200.0))
    for total in (2000, 4000):
        cable.send(2000)
        until_samples(sensor, total)
        wait_for(lambda total=total: health.read(sensor.state.folder).samples == total, sensor.turn)
    assert caplog.text.count("--rate is 200 Hz, but the time stamps give 100 Hz") == 1


def test_wait_outlasts_a_port_that_is_missing_at_the_start(begin, cable):
    sensor = begin(wait=True)
    wait_for(lambda: sensor.health.problem, sensor.turn)
    cable.plug()
    until_state(sensor, "waiting")
    cable.send(1000)
    until_samples(sensor, 1000)
    assert not gaps(sensor)


def test_overflow_is_counted_logged_and_stored(begin, cable, folder, caplog):
    cable.plug()
    sensor = begin()
    sensor.source._reader.inbox._capacity = 50_000
    size = len(cable.send(10_000))
    wait_for(lambda: sensor.health.received_bytes == size, sensor.turn)
    more = len(cable.send(500))
    wait_for(lambda: sensor.health.received_bytes == size + more, sensor.turn)
    sensor.drain()
    sensor.stop()
    lost = sensor.health.overflow_bytes
    assert sensor.health.samples == pytest.approx(500 + 10_000 * (1 - lost / size), rel=0.1)
    assert "dropped" in caplog.text
    assert gaps(sensor)
    assert any(f"{lost:,} bytes" in warning for warning in store.load_device(folder)[0].result().warnings)


def test_a_full_disk_stops_only_the_checkpoints(begin, cable, folder):
    cable.plug()
    sensor = begin()
    cable.send(1000)
    wait_for(lambda: sensor.health.checkpoint_unix_s, sensor.turn)
    kept = store.load_device(folder)[0].samples
    (folder / "checkpoint.partial").symlink_to("/dev/full")  # a failed save removes it, which frees the "disk"
    cable.send(1000)
    wait_for(lambda: sensor.health.checkpoint_failures, sensor.turn)
    assert "No space left" in health.read(folder).problem
    assert store.load_device(folder)[0].samples == kept
    wait_for(lambda: store.load_device(folder)[0].samples == 2000, sensor.turn)
    assert sensor.save_problem is None


def test_a_restart_records_the_outage_and_stops_at_the_total_asked_for(begin, cable, folder):
    cable.plug()
    first = begin()
    cable.send(2000)
    until_samples(first, 2000)
    first.state.last_sample_unix_s -= 500
    first.state._unsaved = True
    first.stop()
    second = begin(goal=Goal(max_samples=3333))
    cable.send(2000)
    wait_for(second.turn)
    (gap,) = gaps(second)
    assert 500 <= gap.end_s - gap.start_s < 700
    assert second.result().samples == 3333


@pytest.mark.parametrize(
    ("other", "columns"),
    [(InputOptions(200.0, "rad/s", columns=("gx", "gy", "gz")), 3), (InputOptions(100.0, "rad/s", columns=("gx",)), 1)],
)
def test_state_from_another_rate_or_set_of_channels_is_refused_and_untouched(begin, cable, folder, other, columns):
    cable.plug()
    first = begin(input=BARE)
    cable.terminal.write(bare_lines(2000))
    until_samples(first, 2000)
    first.stop()
    before = {path: path.read_bytes() for path in folder.glob("checkpoint*")}
    second = begin(input=other)
    cable.terminal.write(bare_lines(2000, columns))
    with pytest.raises(StateMismatchError, match="--state"):
        wait_for(second.turn)
    second.stop()
    assert {path: path.read_bytes() for path in folder.glob("checkpoint*")} == before


def test_wait_refuses_another_sensor_until_the_right_one_is_back(begin, cable):
    cable.plug()
    sensor = begin(wait=True)
    for rate_hz, state, total in ((100.0, "sampling", 2000), (200.0, "refused", 2000), (100.0, "sampling", 4000)):
        until_state(sensor, "waiting")
        cable.send(2000)
        until_state(sensor, state)
        until_samples(sensor, total)
        assert sensor.state.device.input["streams"][0]["rate_hz"] == pytest.approx(100)
        cable.unplug()
        until_state(sensor, "disconnected")
        cable.plug(rate_hz=300.0 - rate_hz)


@pytest.mark.parametrize("protocol", ["text", "ogmm", "xsens"])
def test_a_reset_to_another_rate_is_not_mixed_in(begin, cable, protocol):
    cable.plug(protocol)
    sensor = begin()
    cable.send(2000)
    until_samples(sensor, 2000)
    cable.boot(protocol, rate_hz=200.0)
    with pytest.raises(StateMismatchError, match="200 Hz"):
        for _ in range(100):
            size = sensor.health.received_bytes + len(cable.send(40))
            wait_for(lambda size=size: sensor.health.received_bytes == size, sensor.turn)
    assert sensor.state.device.samples == 2000


def test_until_stops_once_the_terms_are_precise(begin, cable):
    cable.plug(rate_hz=10.0)
    sensor = begin(goal=Goal(precision=0.3))
    cable.send(600)
    wait_for(lambda: sensor.estimates.latest, sensor.turn)
    assert not sensor.options.goal.is_met(sensor.estimates.latest)
    cable.send(40_000)
    wait_for(sensor.turn)
    assert all(channel.random_walk.precision <= 0.3 for channel in sensor.estimates.latest.channels.values())


def test_until_ready_stops_long_before_the_walk_is_known(begin, cable):
    cable.plug(rate_hz=10.0)
    sensor = begin(goal=Goal(ready=True))
    cable.send(600)
    wait_for(lambda: sensor.estimates.latest, sensor.turn)
    assert not sensor.options.goal.is_met(sensor.estimates.latest)
    cable.send(20_000)
    wait_for(sensor.turn)
    assert all(channel.ready for channel in sensor.estimates.latest.channels.values())
    assert not Goal(precision=0.1).is_met(sensor.estimates.latest)


def test_max_duration_ends_it_and_says_that_the_walk_is_too_small(begin, cable):
    cable.plug()
    sensor = begin(input=BARE, goal=Goal(precision=0.1, max_duration_s=200.0))
    cable.terminal.write(bare_lines(25_000))  # white noise alone
    wait_for(sensor.turn)
    result = sensor.result()
    assert result.samples == 20_000
    assert any("too small to resolve" in warning for warning in result.warnings)


def test_max_duration_also_ends_a_silent_run(begin, cable):
    cable.plug()
    sensor = begin(goal=Goal(max_duration_s=0.2))
    wait_for(sensor.turn)
    assert sensor.health.samples == 0


def test_a_capture_is_appended_to_and_yields_to_the_checkpoints(tmp_path, monkeypatch):
    path = tmp_path / "capture.bin"
    path.write_bytes(b"old ")
    capture = recorder.Recorder(path)
    with monkeypatch.context() as nearly_full:
        nearly_full.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=2**20))
        capture.write(b"lost ")
    assert "5 bytes are missing" in capture.problem
    capture.write(b"new")
    capture.close()
    assert (path.read_bytes(), capture.problem) == (b"old new", None)


def test_a_header_printed_at_boot_outlasts_a_restart_of_the_daemon(begin, cable):
    cable.plug("text")
    first = begin()
    cable.send(2000)
    until_samples(first, 2000)
    first.stop()
    second = begin()
    assert b"gx" not in cable.send(2000)
    until_samples(second, 4000)


def test_a_first_run_in_1970_leaves_no_outage_of_decades(begin, cable, monkeypatch):
    cable.plug()
    with monkeypatch.context() as unset:
        unset.setattr(time, "time", lambda: 40.0)
        first = begin()
        cable.send(2000)
        until_samples(first, 2000)
        first.stop()
    assert time.time() - first._health().started_unix_s < 3600
    second = begin()
    cable.send(2000)
    until_samples(second, 4000)
    assert second.health.recorded_s == pytest.approx(40, rel=0.01)
    assert second.result().duration_s < 3600


def test_a_rate_that_another_reader_has_spoilt_is_waited_out(begin, cable):
    cable.plug()
    sensor = begin()
    cable.send(2000)
    until_samples(sensor, 2000)
    sensor.source._shared_s = time.monotonic()
    cable.boot(rate_hz=50.0)
    cable.send(2000)
    until_state(sensor, "refused")
    assert "another program is reading" in sensor.health.problem
