"""The sender's timing and its outbox, with a folder for upstream."""

import itertools
import json
import shutil
import time

import numpy as np
import pytest

from benchmarks.rigs.gateways import changed_engine, engine, fleet_json, noise, rows, snapshot
from benchmarks.rigs.waiting import PATIENCE_S, wait_for
from calibrate._cli.main import main
from calibrate._gateway.uplink import packer, sender
from calibrate._gateway.uplink.outbox import Outbox
from calibrate._noise.device import Device
from calibrate._noise.snapshot import MAX_BYTES, Snapshot
from calibrate._upstream import connection, folder
from calibrate._upstream.connection import Backoff

SAMPLING = {"state": "sampling"}
SNAPSHOT_FILE = "snapshot.msgpack"


@pytest.fixture(autouse=True)
def closing_waits_for_a_slow_machine(monkeypatch):
    monkeypatch.setattr(packer, "_LAST_FIT_S", PATIENCE_S)
    monkeypatch.setattr(packer, "_LAST_DELIVERY_S", PATIENCE_S)


@pytest.fixture
def share(tmp_path):
    return tmp_path / "share"


def sent(share):
    return Snapshot.load((share / "unit-1" / SNAPSHOT_FILE).read_bytes())


def test_a_folder_carries_the_result_the_events_and_the_regimes(new_sender, share, sqlite, capsys):
    device, upstream = changed_engine(), new_sender([share, "--sensor-type", "bmi088"])
    upstream.submit(device, "run", 5, SAMPLING)
    upstream.close()
    assert all(path.stat().st_size <= MAX_BYTES for path in (share / "unit-1").iterdir())
    for new in (2, 0):
        assert main(["collect", str(share), "--db", sqlite, "--once", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["stored"] == new
    listed, own = fleet_json(capsys, sqlite)["devices"]["unit-1"], device.result().to_dict()
    assert (listed["channels"], listed["snapshot"], listed["kind"]) == (own["channels"], "run:5", "bmi088")
    history = fleet_json(capsys, sqlite, "--history")
    assert len(history["events"]) == len(own["events"]) > 0
    assert fleet_json(capsys, sqlite, "--snapshot", "run:regime1")["channels"] == own["history"][0]["channels"]


def test_a_watched_folder_is_read_again_when_a_file_changes(collect_process, share, sqlite):
    folder.write(share / "unit-1" / SNAPSHOT_FILE, snapshot("unit-1", 1))
    folder.write(share / "unit-2" / SNAPSHOT_FILE, snapshot("unit-1", 9))
    (share / "unit-1" / "notes.txt").touch()
    collector = collect_process(share, "--db", sqlite).wait_to_say("listening").wait_to_say("so far")
    folder.write(share / "unit-1" / SNAPSHOT_FILE, snapshot("unit-1", 2))
    wait_for(lambda: rows(sqlite, "SELECT sequence FROM ogmm_devices") == [(2,)])
    assert collector.end() == {"received": 3, "stored": 2, "repeated": 0, "rejected": 1}


@pytest.mark.parametrize(
    ("seconds", "health", "words", "rest", "due"),
    [
        (10, SAMPLING, [], 0, False),
        (310, SAMPLING, [], 0, True),
        (0, {"state": "silent"}, [], 0, True),
        (0, SAMPLING, ["--upstream-every=1ms"], 0, True),
        (310, SAMPLING, ["--upstream-every=1ms"], 1e9, False),
        (0, SAMPLING | {"faults": ["frozen_now"]}, [], 1e9, True),
    ],
    ids=["nothing new", "twice the data", "another state", "its time", "resting", "a fault"],
)
def test_when_a_snapshot_is_due(new_sender, share, monkeypatch, seconds, health, words, rest, due):
    monkeypatch.setattr(sender, "_REST", rest)
    device, upstream = engine(), new_sender([share, *words])
    upstream.submit(device, "run", 1, SAMPLING)
    wait_for(lambda: upstream.health()["delivered"] and not upstream._packer.is_fitting)
    if seconds:
        device.streams[0].add_rows(noise(np.random.default_rng(1), seconds))
    time.sleep(0.002)
    upstream.submit(device, "run", 2, health)
    upstream.close()
    assert (sent(share).sequence, sent(share).samples) == ((2, device.samples) if due else (1, 30000))


def test_a_snapshot_is_of_the_moment_it_was_submitted(new_sender, share):
    device, upstream = engine(), new_sender([share])
    upstream.submit(device, "run", 1, SAMPLING)
    device.streams[0].add_rows(noise(np.random.default_rng(1), 10))
    upstream.close()
    assert sent(share).samples == 30000


def test_events_do_not_wait_for_a_snapshot_and_are_sent_once(new_sender, share):
    device, upstream = engine(), new_sender([share])
    upstream.submit(device, "run", 1, SAMPLING)
    device.outage(100.0)
    device.streams[0].add_rows(noise(np.random.default_rng(1), 100))
    upstream.submit(device, "run", 2, SAMPLING)
    wait_for(lambda: upstream.health()["delivered"] == 2)
    upstream.submit(device, "run", 3, SAMPLING)
    upstream.close()
    assert (sent(share).sequence, upstream.health()["delivered"]) == (1, 2)
    assert (share / "unit-1" / "event-run-000001.msgpack").exists()


def test_a_folder_that_cannot_be_written_is_reported_and_tried_again(new_sender, share):
    upstream = new_sender([share])
    share.touch()
    upstream.submit(engine(), "run", 1, SAMPLING)
    assert "cannot write to" in wait_for(lambda: upstream.health()["problem"])
    share.unlink()
    wait_for(lambda: upstream.health()["problem"] is None)
    assert sent(share).sequence == 1


def test_two_gateways_under_one_name_see_each_other_in_a_folder_until_one_stops(new_sender, share, sqlite, capsys):
    senders, numbers = {"a": new_sender([share]), "b": new_sender([share])}, itertools.count(1)

    def send(daemon, state="sampling"):
        time.sleep(0.02)  # a file's time has coarse steps
        before = senders[daemon].health()["delivered"]
        senders[daemon].submit(engine(), "cloned", next(numbers), {"state": state, "daemon": daemon}, force=True)
        wait_for(lambda: senders[daemon].health()["delivered"] > before)
        return senders[daemon].health()["problem"]

    assert [send("a"), send("a"), send("b")] == [None] * 3  # so far it could be a restart
    assert "its own --device" in send("a")
    send("a")
    assert main(["collect", str(share), "--db", sqlite, "--once"]) == 0  # its only look
    assert fleet_json(capsys, sqlite)["devices"]["unit-1"]["alarms"][0]["code"] == "duplicate"
    send("b", "stopped")
    assert send("a") is None


def test_a_snapshot_that_fails_is_reported_and_the_next_is_sent(new_sender, share, monkeypatch):
    upstream = new_sender([share])
    with monkeypatch.context() as patch:
        patch.setattr(Device, "snapshot", lambda *_: 1 / 0)
        upstream.submit(engine(), "run", 1, SAMPLING)
        assert "could not be made" in wait_for(lambda: upstream.health()["problem"])
    upstream.submit(engine(), "run", 2, SAMPLING, force=True)
    upstream.close()
    assert (sent(share).sequence, upstream.health()["problem"]) == (2, None)


def test_the_outbox_is_bounded_and_events_never_crowd_out_the_rest(tmp_path, monkeypatch):
    monkeypatch.setitem(folder.MOST_FILES, "event", 5)
    outbox = Outbox(tmp_path, "unit-1")
    events = [folder.file_name("event", "run", number) for number in range(8)]
    for name in (events[0], regime := folder.file_name("regime", "run", 1), SNAPSHOT_FILE, *events, SNAPSHOT_FILE):
        outbox.put(name, b"content")
    expected = [SNAPSHOT_FILE, regime, *events[3:]]
    assert ([name for name, _ in outbox.waiting()], outbox.dropped) == (expected, 3)
    assert {path.name for path in tmp_path.iterdir()} == set(expected)


def test_a_later_snapshot_is_not_settled_by_the_delivery_of_an_earlier_one(tmp_path):
    outbox = Outbox(tmp_path, "unit-1")
    outbox.put(SNAPSHOT_FILE, b"later")
    outbox.settle(SNAPSHOT_FILE, b"earlier")
    assert outbox.waiting() == [(SNAPSHOT_FILE, b"later")]


def test_a_torn_file_is_dropped_from_the_outbox_and_a_broken_disk_does_not_stop_it(tmp_path):
    path, good = tmp_path / "outbox", snapshot("unit-1")
    folder.write(path / SNAPSHOT_FILE, good)
    folder.write(path / folder.file_name("regime", "run", 1), good[:100])
    (outbox := Outbox(path, "unit-1")).load()
    assert (outbox.waiting(), outbox.dropped) == ([(SNAPSHOT_FILE, good)], 1)
    shutil.rmtree(path)
    path.touch()
    outbox.put(SNAPSHOT_FILE, b"later")
    assert outbox.waiting() == [(SNAPSHOT_FILE, b"later")]
    assert "cannot write" in outbox.problem


def test_retries_slow_down_until_a_success_has_lasted(monkeypatch):
    backoff = Backoff()
    waits = [backoff.next_s() for _ in range(12)]
    assert waits[0] <= 0.5 < 15 <= waits[-1] <= max(waits) <= 30
    monkeypatch.setattr(connection, "_SETTLED_S", -1.0)
    assert backoff.next_s() <= 0.5
