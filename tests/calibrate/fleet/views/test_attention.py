"""Who needs attention, and who is not to blame."""

import contextlib
import dataclasses
import os
import shutil
import sys
import time

import pytest

from benchmarks.rigs.gateways import DENSITY, engine, fleet_json, message, store
from calibrate._cli.main import main
from calibrate._fleet import presence
from calibrate._fleet.database import open_database
from calibrate._upstream.messages import Parcel, StatusMessage, checked


def with_finding(name, code, status="caution"):
    reason = f"The {code} of {name} is not as it should be, by a margin that takes two lines of a terminal to tell."
    finding = {"code": code, "status": status, "reason": reason, "next_step": "Look.", "channels": []}
    view = dataclasses.replace(
        engine().view(), input={"findings": [finding]}, device=name, run="a", created_unix_s=time.time()
    )
    return checked(Parcel(name, "snapshot", view.dump()))


@pytest.fixture(scope="module")
def crowd(tmp_path_factory):
    """Most see a swing of temperature, and the last by name are those in trouble."""

    messages = [with_finding(f"unit-{number:02}", "temperature") for number in range(30)]
    messages += [with_finding("unit-30", "tone", "note"), with_finding("unit-31", "gravity")]
    messages += [with_finding("unit-32", "dead", "refused"), message("unit-33", made=time.time() - 9000)]
    messages.append(message("unit-34", health={"state": "disconnected", "problem": "unplugged", "sensor_type": "x"}))
    store(where := str(tmp_path_factory.mktemp("crowd") / "fleet.db"), messages)
    return where


def codes(capsys, db, *words):
    devices = fleet_json(capsys, db, *words)["devices"]
    return {name: [alarm["code"] for alarm in one["alarms"]] for name, one in devices.items()}


def test_one_screen_has_every_kind_of_trouble_gravest_first(crowd, capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    for lines, reasons in ((24, 5), (13, 5), (8, 0)):
        monkeypatch.setattr(shutil, "get_terminal_size", lambda lines=lines: os.terminal_size((80, lines)))
        assert main(["fleet", "--db", crowd]) == 0
        shown = capsys.readouterr().out.splitlines()
        assert (len(shown) < lines, max(map(len, shown)) <= 80) == (True, True)
        assert [line.strip() for line in shown if line[:5].strip().isdigit() and line[5] == " "] == [
            "1 sensor:disconnected: unit-34",
            "1 stale: unit-33",
            "1 refused:dead: unit-32",
            "1 caution:gravity: unit-31",
            "30 caution:temperature: unit-00 unit-01 unit-02 and 27 more",
        ]
        assert sum(line.startswith(("        The", "        Its", "        unplugged")) for line in shown) == reasons
    assert main(["fleet", "--db", crowd, "--verbose"]) == 0
    rows = [line.split()[0] for line in capsys.readouterr().out.splitlines() if line.startswith("unit-")]
    assert (rows[:5], rows[-1], len(rows)) == (["unit-34", "unit-33", "unit-32", "unit-31", "unit-00"], "unit-30", 35)


def test_wrong_numbers_come_before_real_noise_however_many_have_them(sqlite, capsys):
    store(sqlite, [with_finding("a", "vibration"), with_finding("b", "gravity"), with_finding("c", "gravity")])
    assert [group["devices"] for group in fleet_json(capsys, sqlite)["attention"]] == [["b", "c"], ["a"]]


def test_filters_and_the_exit_status(crowd, capsys):
    late = "unit-3*"
    assert codes(capsys, crowd, late)["unit-30"] == []  # a note is no alarm
    assert list(codes(capsys, crowd, late, "--alarm", "any")) == ["unit-31", "unit-32", "unit-33", "unit-34"]
    assert list(codes(capsys, crowd, "--alarm", "sensor,caution:gravity")) == ["unit-31", "unit-34"]
    assert list(codes(capsys, crowd, late, "--sensor-type", "x")) == ["unit-34"]
    for words, status in (("", 1), ("--json", 1), ("--csv --alarm stale", 1), ("--alarm offline", 0)):
        assert main(["fleet", late, "--db", crowd, "--check", *words.split()]) == status
    assert main(["fleet", "unit-30", "--db", crowd, "--check"]) == 0
    assert main(["fleet", "unit-30", "--db", crowd, "--check", "--history"]) == 2
    with pytest.raises(SystemExit):
        main(["fleet", "--db", crowd, "--alarm", "ofline"])


def send(db, *sendings):
    """Each is a run, a daemon, a sequence number, when it was made and when it arrived in seconds ago, and a state."""
    now = time.time()
    for run, daemon, sequence, made_s, arrived_s, *state in sendings:
        health = {"state": state[0] if state else "sampling", "started_unix_s": daemon}  # as the first release did
        store(db, [message("unit", sequence, run, now - made_s, health)], now - arrived_s)


TWINS = [("a", 1.5, 1, 900, 900), ("b", 2.5, 1, 800, 800), ("a", 1.5, 2, 600, 600)]


@pytest.mark.parametrize(
    ("sendings", "expected"),
    [
        (TWINS, ["duplicate"]),
        ([("a", 1.5, 5, 900, 900), ("a", 2.5, 5, 800, 800), ("a", 1.5, 6, 600, 600)], ["duplicate"]),
        (
            [(run, 1.5, n, s + (1e9 if run == "b" else 0), s) for n, s in enumerate((900, 100)) for run in "ba"],
            ["duplicate"],
        ),
        ([*TWINS, ("b", 2.5, 2, 500, 500, "stopped"), ("a", 1.5, 3, 300, 300)], []),
        ([(*key, made + 5000, came + 5000) for *key, made, came in TWINS] + [("a", 1.5, 3, 0, 0)], []),
        ([("a", 1.5, 1, 900, 900), ("a", 1.5, 2, 800, 800), ("a", 2.5, 3, 1e9, 700), ("a", 2.5, 4, 0, 0)], []),
        ([("a", 1.5, 1, 900, 30), ("a", 2.5, 3, 600, 20), ("a", 1.5, 2, 800, 10)], []),
        ([("a", 1.5, 5, 90, 90), ("a", 1.5, 9, 60, 60, "stopped"), ("a", 2.5, 5, 30, 30)], []),
    ],
    ids=[
        *("two runs", "a cloned state", "one has no clock", "one was stopped", "one fell silent"),
        *("a reboot into 1970", "a backlog out of order", "a restored backup"),
    ],
)
def test_two_gateways_under_one_name(db, capsys, sendings, expected):
    send(db, *sendings)
    assert codes(capsys, db) == {"unit": expected}


def test_a_restored_backup_is_online_at_once(db, capsys):
    store(db, [StatusMessage("unit", "a", 5, 1, online, "old") for online in (True, False)])
    store(db, [StatusMessage("unit", "a", 5, 1, True, "new"), message("unit", 5, "a")])
    assert fleet_json(capsys, db)["devices"]["unit"]["online"] is True


@pytest.mark.parametrize(
    ("state", "ago_s", "told", "alive", "willed"),
    [
        ("listening", 0, None, ["stale"], ["offline", "stale"]),
        ("listening", 7000, "has died", ["collector"], ["collector", "offline"]),
        ("stopped", 7000, "was stopped", ["collector"], ["collector", "offline"]),
        ("failing", 7000, "cut off: no broker", ["collector"], ["collector"]),
        ("finished", 7000, "--once", ["collector"], ["collector", "offline"]),
    ],
)
def test_a_silence_that_began_with_the_collectors_is_its_own(db, capsys, state, ago_s, told, alive, willed):
    then = time.time() - 7000
    store(db, [message("alive", made=then - 200), message("willed", made=then - 200)], then - 200)
    store(db, [message("dead", made=then - 9000), StatusMessage("willed", "run-a", 1, 1, False)], then)
    with contextlib.closing(open_database(db, writable=True)) as database:
        presence.note(database, "", "listening", time.time() - ago_s)
        presence.note(database, "", state, 0.0, "no broker")
    assert codes(capsys, db) == {"alive": alive, "dead": ["stale"], "willed": willed}
    assert main(["fleet", "--db", db, "--check", "--alarm", "sensor"]) == bool(told)
    assert (told or "0 of 3") in capsys.readouterr().out


def test_the_sound_units_of_one_type_are_pooled(sqlite, capsys):
    def unit(name, seed, scale, **health):
        return message(name, health={"state": "sampling", "sensor_type": name[0], **health}, seed=seed, scale=scale)

    units = [unit("a1", 1, 0.9), unit("a2", 2, 1.0), unit("a3", 3, 1.1), unit("b1", 0, 3.0)]
    store(sqlite, [*units, unit("a4", 0, 3.0, faults=["rescaled_now"])])
    for words, told in (([], "several kinds"), (["a1"], "at least two"), (["--sensor-type=c"], "no device has")):
        assert main(["fleet", "--db", sqlite, "--pool", *words]) == 2
        assert told in capsys.readouterr().err
    pooled = fleet_json(capsys, sqlite, "--pool", "--sensor-type", "a")
    assert [run["source"] for run in pooled["runs"]] == ["a1", "a2", "a3"]
    density = pooled["pooled"]["channels"]["gx"]["noise_density"]
    assert density["value"] == pytest.approx(DENSITY, rel=0.03)
    assert density["next_low"] < 0.9 * DENSITY < 1.1 * DENSITY < density["next_high"]
