"""`edge-ogmm fleet` over one small fleet with each kind of trouble."""

import contextlib
import csv
import dataclasses
import json
import time

import pytest
from playwright.sync_api import sync_playwright

from benchmarks.rigs.gateways import DENSITY, engine, fleet_json, message, store
from benchmarks.rigs.waiting import PATIENCE_S
from calibrate._cli.main import main
from calibrate._fleet.database import open_database
from calibrate._fleet.views import archive, page
from calibrate._noise.device import Device
from calibrate._noise.settings import Settings
from calibrate._upstream.messages import Parcel, StatusMessage, checked
from tests.calibrate.report.test_page import QUIET

MARKUP = "<img src=x onerror=alert(1)> [red]\x1b[2J"
ALARMS = {
    "broken": ["unreadable"],
    "empty": ["sensor"],
    "good": [],
    "lost": ["offline", "stale"],
    "noisy": ["outlier"],
    "revived": [],
    "stopped": ["stopped"],
    "unplugged": ["sensor"],
}


def fill(db):
    now = time.time()
    store(db, [StatusMessage(name, "run-a", 1, 1, False) for name in ("lost", "revived")], now - 8000)
    store(db, [message("lost", made=now - 8000)], now - 8000)
    empty = Device(Settings()).snapshot("empty", "run-a", 1, {"state": "silent", "sensor_type": "=1+1"})
    messages = [
        *(message("good", number, made=now - 60 * (4 - number), seconds=100 * number) for number in (1, 2, 3)),
        message("noisy", scale=3.0),
        message("revived"),
        message("stopped", health={"state": "stopped"}, made=now - 9000),
        message("unplugged", health={"state": "disconnected", "problem": MARKUP}),
        checked(Parcel("empty", "snapshot", empty)),
        dataclasses.replace(message("broken"), payload=b"rotted on the disk"),
        StatusMessage("never-sent", "run-a", 1, 1, True),
    ]
    store(db, messages)
    return db


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    return fill(str(tmp_path_factory.mktemp("fleet") / "fleet.db"))


def printed(capsys, db, *words):
    assert main(["fleet", "--db", db, *map(str, words)]) == 0
    return capsys.readouterr().out


def test_json_has_each_devices_own_result_with_its_age_and_alarms(db, capsys, monkeypatch):
    monkeypatch.setattr(archive, "_PAGE", 3)
    devices = fleet_json(capsys, fill(db))["devices"]
    assert {name: list({alarm["code"]: 0 for alarm in one["alarms"]}) for name, one in devices.items()} == ALARMS
    assert engine().result().to_dict().items() <= devices["good"].items()
    assert 8000 <= devices["lost"]["age_s"] < 9000
    assert [devices[name]["online"] for name in ("good", "lost", "revived")] == [None, False, True]


def test_the_table_has_a_line_for_each_device_and_no_control_characters(fleet, capsys):
    text = printed(capsys, fleet)
    lines = {words[0]: words for line in text.split("\n\n")[1].splitlines()[2:] if (words := line.split())}
    assert {name: words[9:] for name, words in lines.items()} == ALARMS
    assert float(lines["good"][5]) == pytest.approx(DENSITY * 57.296 * 60, rel=0.02)
    assert "8 devices, 6 with alarms" in text
    assert "[red]?[2J" in text


def test_csv_agrees_with_json(fleet, capsys):
    table, devices = list(csv.DictReader(printed(capsys, fleet, "--csv").splitlines())), fleet_json(capsys, fleet)
    assert len(table) == 6 * 6 + 2
    for row in table:
        assert (row["alarms"].split(), row["sensor_type"]) == (ALARMS[row["device"]], "")
        if row["channel"]:
            channel = devices["devices"][row["device"]]["channels"][row["channel"]]
            assert float(row["random_walk_high"]) == channel["random_walk"]["high"]


def test_patterns_and_the_age_limit(fleet, capsys):
    devices = fleet_json(capsys, fleet, "g*", "lost", "--stale-after", "30s")["devices"]
    assert {name: one["alarms"][-1]["code"] for name, one in devices.items()} == {"good": "stale", "lost": "stale"}


def test_an_empty_fleet(sqlite, tmp_path, capsys):
    open_database(sqlite, writable=True).close()
    assert fleet_json(capsys, sqlite) == {"devices": {}, "rejected": 0, "collector": None, "attention": []}
    assert "No device" in printed(capsys, sqlite)
    printed(capsys, sqlite, "--html", tmp_path / "fleet.html")
    assert "No device" in (tmp_path / "fleet.html").read_text()


def test_any_snapshot_in_the_history_becomes_a_report(fleet, tmp_path, capsys):
    ids = [line.split()[0] for line in printed(capsys, fleet, "good", "--history").splitlines()[2:]]
    assert ids == ["run-a:1", "run-a:2", "run-a:3"]
    printed(capsys, fleet, "good", "--snapshot", ids[1], "--out", tmp_path)
    assert json.loads((tmp_path / "result.json").read_text()) == engine(seconds=200).result().to_dict()
    assert "good (run-a:2)" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "imu.yaml").exists()


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("nobody", "no device matches"),
        ("--history", "name one device"),
        ("good --snapshot run-a:9", "--history lists"),
        ("--csv --json", "do not go together"),
        ("--html .", "directory"),
    ],
)
def test_mistakes(fleet, capsys, words, told):
    assert main(["fleet", "--db", fleet, *words.split()]) == 2
    assert told in capsys.readouterr().err


def test_the_page_in_a_browser(fleet, program, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(page, "MOST_HISTORIES", 7)
    printed(capsys, fleet, "--html", file := tmp_path / "fleet.html")
    with (
        sync_playwright() as playwright,
        contextlib.closing(playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)) as browser,
    ):
        tab, trouble = browser.new_context(offline=True).new_page(), []
        tab.set_default_timeout(PATIENCE_S * 1000)
        tab.on("request", lambda request: request.url != file.as_uri() and trouble.append(request.url))
        tab.on("console", lambda said: trouble.append(said.text))
        tab.goto(file.as_uri())
        assert tab.locator("#attention .names").first.inner_text() == "lost"
        assert tab.locator("#outliers .finding b").all_inner_texts() == ["noisy"]
        assert tab.locator("#outliers path.odd").count() >= 2
        assert sorted(tab.locator("#devices tbody th").all_inner_texts()) == list(ALARMS)
        assert (
            tab.locator("#device-good polyline").evaluate_all("all => all.map(line => line.points.length)") == [3] * 18
        )
        assert "These are the first 7" in tab.inner_text("#histories")
        assert "<img src=x" in tab.inner_text("#device-unplugged")
        tab.click("#device-good summary")
        for width in (1280, 360):
            tab.set_viewport_size({"width": width, "height": 800})
            assert tab.evaluate("document.documentElement.scrollWidth") <= width
        assert not trouble
