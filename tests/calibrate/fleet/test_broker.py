"""Sender and collector against a real Mosquitto, and a real PostgreSQL."""

import contextlib
import json
import random
import signal
import threading

import pytest

from benchmarks.rigs.gateways import broker_address, changed_engine, engine, fleet_json, publish, rows, snapshot
from benchmarks.rigs.servers import PASSWORD
from benchmarks.rigs.waiting import wait_for
from calibrate._cli.main import main
from calibrate._fleet.database import open_database
from calibrate._noise.device import Device
from calibrate._upstream.address import PASSWORD_VARIABLE
from calibrate._upstream.connection import Connection
from tests.calibrate.gateway.rig import Cable, Daemon

SAMPLING = {"state": "sampling"}


def count(db, table="ogmm_snapshots"):
    return rows(db, f"SELECT count(*) FROM {table}")[0][0]


def problem_of(sender, words):
    return wait_for(lambda: words in (sender.health()["problem"] or ""))


def many(devices):
    return [(f"edge-ogmm/unit-{number}/snapshot", snapshot(f"unit-{number}")) for number in range(devices)]


def test_what_was_made_while_the_broker_was_down_arrives_after_a_restart(broker, new_sender, collect, sqlite, tmp_path):
    first = new_sender(broker.words("unit-1"), state=tmp_path)
    first.submit(device := changed_engine(), "old-run", 7, SAMPLING)
    problem_of(first, "cannot reach the broker")
    first.close()
    events = len(device.numbered_events())
    assert first.health()["waiting"] == len(list((tmp_path / "outbox").iterdir())) == 2 + events

    # The engine is new, so only the outbox can supply the old run's event and regime.
    collect(broker.start().words("collector-1"), sqlite)
    second = new_sender(broker.words("unit-1"), state=tmp_path)
    second.submit(engine(), "new-run", 1, SAMPLING)
    wait_for(
        lambda: (
            count(sqlite, "ogmm_events") == events and rows(sqlite, "SELECT run FROM ogmm_devices") == [("new-run",)]
        )
    )
    assert rows(sqlite, "SELECT run, sequence FROM ogmm_snapshots WHERE kind = 'regime'") == [("old-run", 1)]
    assert ("change",) in rows(sqlite, "SELECT kind FROM ogmm_events")
    wait_for(lambda: not list((tmp_path / "outbox").iterdir()))


def test_a_message_that_no_collector_would_get_stays_in_the_outbox(broker, new_sender, collect, sqlite):
    sender = new_sender(broker.start().words("unit-1"))
    sender.submit(engine(), "run", 1, SAMPLING)
    problem_of(sender, "no collector")
    assert sender.health()["waiting"] == 1
    collect(broker.words("collector-1"), sqlite)
    wait_for(lambda: count(sqlite) == 1 and sender.health()["problem"] is None)
    assert rows(sqlite, "SELECT online FROM ogmm_status") == [(1,)]


@pytest.mark.parametrize("worker", [None, "one"])
def test_a_later_collector_gets_the_snapshot_that_another_subscriber_took(
    open_broker, new_sender, collect, sqlite, worker
):
    words = open_broker.start().words("")
    with contextlib.closing(Connection(broker_address(words), "onlooker")) as onlooker:
        onlooker.subscribe("#")
        (sender := new_sender(words)).submit(engine(), "run", 1, SAMPLING)
        wait_for(lambda: sender.health()["delivered"])
        sender.close()
    collect(words, sqlite, worker)
    wait_for(lambda: count(sqlite) == 1)


def test_a_broker_that_is_stopped_is_blamed_and_not_its_devices(open_broker, new_sender, collect, sqlite, capsys):
    collector = collect(words := open_broker.start().words(""), sqlite)
    new_sender(words).submit(engine(), "run", 1, SAMPLING)
    wait_for(lambda: collector.counts.stored)
    assert fleet_json(capsys, sqlite)["collector"] is None
    open_broker.stop()
    wait_for(lambda: rows(sqlite, "SELECT state FROM ogmm_collectors") == [("failing",)])
    listed = fleet_json(capsys, sqlite)
    assert f"127.0.0.1:{open_broker.port}" in listed["collector"]["reason"]
    assert {alarm["code"] for alarm in listed["devices"]["unit-1"]["alarms"]} <= {"collector"}
    open_broker.start()
    wait_for(lambda: rows(sqlite, "SELECT state FROM ogmm_collectors") == [("listening",)])


def test_both_ends_return_to_a_broker_that_crashed_and_lost_everything(open_broker, new_sender, collect, sqlite):
    collector = collect(open_broker.start().words("collector-1"), sqlite)
    sender = new_sender(open_broker.words("unit-1"))
    sender.submit(engine(), "run", 1, SAMPLING)
    wait_for(lambda: collector.counts.stored == 1 and not sender.health()["waiting"])
    open_broker.stop(signal.SIGKILL)
    wait_for(lambda: sender.health()["problem"])
    open_broker.start()
    wait_for(lambda: collector.counts.repeated)  # in case the broker had lost it
    sender.submit(engine(), "run", 2, SAMPLING, force=True)
    wait_for(lambda: rows(sqlite, "SELECT sequence FROM ogmm_devices") == [(2,)])


def test_the_manuals_broker_keeps_the_queue_of_an_absent_collector_across_a_restart(broker, sqlite, capsys):
    once = ["collect", *broker.start().words("collector-1"), "--db", sqlite, "--once", "--json"]
    assert main(once) == 0
    payload = snapshot("unit-1")
    publish(broker.words("unit-1"), [("edge-ogmm/unit-1/snapshot", payload)] * 1100)  # past Mosquitto's default queue
    broker.stop()
    broker.start()
    capsys.readouterr()
    assert main(once) == 0
    assert json.loads(capsys.readouterr().out) == {"received": 1100, "stored": 1, "repeated": 1099, "rejected": 0}


def test_a_frozen_broker_and_a_slow_fit_do_not_hold_up_the_caller(open_broker, new_sender, monkeypatch):
    open_broker.start().send_signal(signal.SIGSTOP)
    release, make = threading.Event(), Device.snapshot
    monkeypatch.setattr(Device, "snapshot", lambda *args: release.wait() and make(*args))
    sender = new_sender(open_broker.words("unit-1"))
    for sequence in range(1, 4):  # each would never return, if it waited for either
        sender.submit(engine(), "run", sequence, SAMPLING, force=True)
    assert sender.health()["waiting"] == 0
    release.set()
    wait_for(lambda: sender.health()["waiting"] == 1)
    open_broker.send_signal(signal.SIGCONT)


def test_a_collector_killed_in_mid_stream_loses_nothing(open_broker, collect_process, collect, sqlite):
    words, messages = open_broker.start().words("collector-1"), many(400)
    collector = collect_process(*words, "--db", sqlite).wait_to_say("listening")
    publish(words, messages[:100])
    wait_for(lambda: count(sqlite) == 100)
    # With the database locked, it dies holding messages that it has received and cannot have committed.
    with contextlib.closing(open_database(sqlite, writable=True)) as database, database.transaction():
        publish(words, messages[100:300])
        collector.kill()
    publish(words, messages[300:])
    assert count(sqlite) == 100
    collect(words, sqlite)
    wait_for(lambda: count(sqlite) == 400)


def test_two_collectors_share_repeated_and_shuffled_messages(broker, collect, postgres):
    db = postgres.new_database()
    broker.start()
    workers = [collect(broker.words(f"collector-{number}"), db, f"worker-{number}") for number in (1, 2)]
    for name in ("unit-1", "unit-2"):
        messages = [(f"edge-ogmm/{name}/snapshot", snapshot(name, sequence)) for sequence in range(1, 31)] * 3
        random.Random(0).shuffle(messages)
        publish(broker.words(name), messages)
    wait_for(lambda: sum(worker.counts.received for worker in workers) >= 180)
    assert [worker.counts.received for worker in workers] == [90, 90]
    assert sum(worker.counts.stored for worker in workers) == count(db) == 60
    assert rows(db, "SELECT device, sequence FROM ogmm_devices ORDER BY device") == [("unit-1", 30), ("unit-2", 30)]


def test_a_retired_worker_stores_its_share_and_gets_no_more(open_broker, collect, sqlite, collect_process):
    words = open_broker.start().words("")
    staying, messages = collect(words, sqlite, "one"), many(40)
    collect_process(*words, "--db", sqlite, "--worker", "two").wait_to_say("listening").end()
    publish(words, messages[:20])
    assert main(["collect", *words, "--db", sqlite, "--worker", "two", "--retire"]) == 0
    publish(words, messages[20:])
    wait_for(lambda: staying.counts.stored == 30)
    assert count(sqlite) == 40


def test_a_collector_waits_out_a_database_that_is_down(open_broker, collect, postgres, caplog):
    db, words = postgres.new_database(), open_broker.start().words("")
    collector = collect(words, db)
    postgres.stop()
    try:
        publish(words, many(20))
        wait_for(lambda: "cannot use the database" in caplog.text)
    finally:
        postgres.start()
    wait_for(lambda: collector.counts.stored == 20)
    assert count(db) == 20


def test_bad_messages_are_set_aside_and_the_good_one_after_them_is_stored(open_broker, collect, db, capsys):
    words, good = open_broker.start().words(""), snapshot("unit-1")
    collector = collect(words, db)
    bad = {
        "unit-2/snapshot": good,
        "unit-1/snapshot": good[:-1],
        "unit-1/event": b"",
        "unit-1/regime": bytes(10**6),
        "'; DROP TABLE ogmm_meta; --%s/other": good,
    }
    publish(words, [(f"edge-ogmm/{topic}", payload) for topic, payload in [*bad.items(), ("unit-1/snapshot", good)]])
    wait_for(lambda: collector.counts.stored == 1)
    listed = fleet_json(capsys, db, "--rejected")
    reasons = {one["source"].removeprefix("edge-ogmm/"): one["reason"] for one in listed["messages"]}
    assert (listed["rejected"], set(reasons)) == (5, set(bad))
    assert "it is from unit-1" in reasons["unit-2/snapshot"]
    assert "more than 8192 bytes" in reasons["unit-1/regime"]
    assert list(fleet_json(capsys, db)["devices"]) == ["unit-1"]


def test_the_acl_keeps_a_device_from_writing_as_another_and_the_denial_is_reported(
    broker, new_sender, collect, sqlite, caplog
):
    collector = collect(broker.start().words("collector-1"), sqlite)
    impostor = new_sender(broker.words("unit-2"), name="unit-1")
    impostor.submit(engine(), "run", 1, SAMPLING)
    problem_of(impostor, "denied a publish to edge-ogmm/unit-1/snapshot (Not authorized)")
    impostor.close()  # nor may its will be published
    publish(broker.words("unit-2"), [("edge-ogmm/unit-2/snapshot", snapshot("unit-2"))])
    wait_for(lambda: collector.counts.stored)
    assert rows(sqlite, "SELECT device FROM ogmm_devices") == [("unit-2",)]
    assert (impostor.health()["waiting"], caplog.text.count("denied a publish")) == (1, 1)


def test_a_device_cannot_take_over_the_session_of_a_collector(broker, collect, sqlite, caplog):
    collector = collect(broker.start().words("collector-1"), sqlite)
    Connection(broker_address(broker.words("unit-1")), "collector-1").close()
    publish(broker.words("unit-1"), [("edge-ogmm/unit-1/snapshot", snapshot("unit-1"))])
    wait_for(lambda: collector.counts.stored)
    assert "was lost" not in caplog.text


@pytest.mark.parametrize(
    ("mistake", "told"),
    [
        (lambda words: [words[0], *words[2:]], "is not trusted"),
        (lambda words: [words[0].replace("127.0.0.1", "localhost"), *words[1:]], "mismatch"),
        (lambda words: words[:2], "client certificate"),
        (lambda words: [word.replace("unit-1.", "stranger.") for word in words], "client certificate"),
        (lambda words: [words[0].replace("mqtts", "mqtt")], "mqtts://"),
    ],
    ids=["unknown authority", "another host", "no certificate", "unsigned certificate", "no TLS"],
)
def test_tls_mistakes_are_named(broker, new_sender, mistake, told):
    sender = new_sender(mistake(broker.start().words("unit-1")))
    sender.submit(engine(), "run", 1, SAMPLING)
    assert told in wait_for(lambda: sender.health()["problem"])


def test_passwords_come_from_a_file_or_the_environment_and_reach_no_log(
    broker, credentials, new_sender, collect, sqlite, monkeypatch, caplog, capsys
):
    place, trust = f"127.0.0.1:{broker.start().password_port}", f"--mqtt-ca={credentials / 'ca.crt'}"
    collector = collect([f"mqtts://collector-1@{place}", trust, f"--mqtt-password-file={credentials}/secret"], sqlite)
    monkeypatch.setenv(PASSWORD_VARIABLE, PASSWORD)
    new_sender([f"mqtts://{place}", trust]).submit(engine(), "run", 1, SAMPLING)
    wait_for(lambda: collector.counts.stored)

    monkeypatch.setenv(PASSWORD_VARIABLE, "wrong horse")
    refused = new_sender([f"mqtts://{place}", trust], name="unit-2")
    refused.submit(engine(), "run", 1, SAMPLING)
    problem_of(refused, "refused unit-2")
    assert main(["collect", f"mqtts://collector-2@{place}", trust, "--db", sqlite]) == 2
    said = capsys.readouterr().err
    assert "refused collector-2" in said
    assert "horse" not in said + caplog.text + str(refused.health())


def test_a_real_daemon_is_online_then_offline_by_its_will_then_stopped(broker, collect, sqlite, tmp_path, capsys):
    def listed():
        return fleet_json(capsys, sqlite)["devices"].get("unit-1", {"samples": 0})

    def alarms():
        """The simulated sensor sends once, so on a slow machine it is rightly found silent in time."""
        device = listed()
        excused = "sensor" if (device["health"]["problem"] or "").startswith("nothing is coming") else None
        return [alarm["code"] for alarm in device["alarms"] if alarm["code"] != excused]

    collect(broker.start().words("collector-1"), sqlite)
    flags = ("--state", tmp_path / "state", "--device", "unit-1", "--checkpoint-every", 0.2, "--json")
    with contextlib.ExitStack() as stack:

        def start():
            daemon = Daemon(tmp_path, cable.path, *flags, "--upstream", *broker.words("unit-1"))
            stack.callback(lambda: (daemon.process.kill(), daemon.process.wait()))
            return daemon.wait_to_say("listening")

        stack.callback((cable := Cable(tmp_path / "tty").plug()).unplug)
        daemon = start()
        cable.send(6000)
        wait_for(lambda: listed()["samples"] >= 3000)  # twice the data is news, so this much is sent unasked
        assert (listed()["online"], alarms()) == (True, [])
        daemon.end(signal.SIGKILL)
        wait_for(lambda: listed()["online"] is False)
        assert alarms() == ["offline"]

        daemon = start()
        wait_for(lambda: listed()["online"])
        assert daemon.end(signal.SIGTERM) == 0
    wait_for(lambda: alarms() == ["stopped"] and not listed()["online"])
    assert listed()["channels"] == daemon.result()["channels"]
