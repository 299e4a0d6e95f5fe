"""The daemon as a real process."""

import contextlib
import json
import os
import random
import re
import signal
import socket
import threading
import time
import urllib.request
import uuid

import pytest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.rigs.waiting import PATIENCE_S, wait_for
from calibrate._cli.main import main
from calibrate._gateway import health, store


def stored_samples(folder):
    device = store.read(folder).device
    return device.samples if device else 0


def printed_json(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_sigterm_keeps_everything_and_the_capture_gives_the_same_result(start, cable, tmp_path, capsys):
    state, capture = tmp_path / "state", tmp_path / "capture.bin"
    flags = ("--state", state, "--record", capture, "--upstream", tmp_path / "upstream", "--json")
    daemon = start(cable.plug("xsens").path, *flags, "--checkpoint-every", "1h").wait_to_say("listening")
    sent = cable.send(20_000)
    wait_for(lambda: capture.stat().st_size == len(sent))

    assert main(["run", str(cable.path), "--state", str(state)]) == 2
    assert "another daemon" in capsys.readouterr().err
    assert main(["status", str(state)]) == 3  # no checkpoint is due yet
    assert "Daemon: running" in capsys.readouterr().out

    assert daemon.end(signal.SIGTERM) == 0
    live, kept, replayed = daemon.result(), printed_json(capsys, "status", state), printed_json(capsys, "fit", capture)
    assert capture.read_bytes() == sent
    assert live["samples"] == kept["samples"] == replayed["samples"] == 20_000
    assert kept["channels"] == live["channels"]
    assert (kept["health"]["running"], kept["health"]["state"]) == (False, "stopped")
    assert kept["health"]["upstream"]["delivered"] > 0
    assert kept["health"]["upstream"]["waiting"] == 0
    for axis, truth in cable.imu.truth.items():
        density = live["channels"][axis]["noise_density"]["value"]
        assert density == pytest.approx(replayed["channels"][axis]["noise_density"]["value"], rel=1e-4)
        assert density == pytest.approx(truth["noise_density"], rel=0.03)  # 6 standard errors


def test_kills_at_random_moments_lose_only_what_came_after_the_last_checkpoint(start, cable, tmp_path, capsys):
    state, chance, kept = tmp_path / "state", random.Random(0), 0
    cable.plug()
    for _ in range(3):
        daemon = start(cable.path, "--state", state, "--checkpoint-every", "1ms").wait_to_say("listening")
        cable.boot()
        sent = 0
        while (seen := stored_samples(state)) <= kept:
            sent += 500
            cable.send(500)
            time.sleep(0.02)
        killer = threading.Timer(chance.uniform(0, 0.4), daemon.process.kill)
        killer.start()
        while daemon.process.poll() is None:
            sent += 500
            cable.send(500)
            seen = max(seen, stored_samples(state))
        killer.join()
        assert not store.read(state).damaged
        assert seen <= stored_samples(state) <= kept + sent
        kept = stored_samples(state)
    assert main(["status", str(state)]) == 0
    assert "died" in capsys.readouterr().out


def test_two_sensors_from_a_config_under_systemd_with_metrics(start, new_cable, tmp_path):
    left, right = new_cable().plug("text"), new_cable()
    config = tmp_path / "imus.toml"
    config.write_text(f"""
        state = "{tmp_path}/state"
        device = "rig"
        checkpoint_every = "100ms"
        metrics = 0
        wait = true
        [sensors.left]
        port = "{left.path}"
        [sensors.right]
        port = "{right.path}"
        max_samples = 2500
    """)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        name = f"edge-ogmm-test-{uuid.uuid4().hex}"  # abstract: a path may have 107 bytes, and tmp_path may have more
        systemd.bind(f"\0{name}")
        systemd.settimeout(PATIENCE_S)
        environment = os.environ | {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "400000"}
        daemon = start("--config", config, "--json", env=environment)
        # One port is missing and the other silent: neither signal waits for data.
        assert [systemd.recv(64), systemd.recv(64)] == [b"READY=1", b"WATCHDOG=1"]

    daemon.wait_to_say("left: listening")
    left.send(4000)
    right.plug(rate_hz=200.0)
    daemon.wait_to_say("right: listening")
    right.send(3000)
    wait_for(lambda: (record := health.read(tmp_path / "state/right")) and record.state == "stopped")

    url = re.search(r"http://127\.0\.0\.1:\d+/metrics", daemon.log)[0]

    def metric(name, **labels):
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
            families = text_string_to_metric_families(response.read().decode())
        samples = (sample for family in families for sample in family.samples)
        return next((sample.value for sample in samples if (sample.name, sample.labels) == (name, labels)), None)

    wait_for(lambda: metric("edge_ogmm_samples", device="rig-left") == 4000)
    assert metric("edge_ogmm_state", device="rig-right", state="stopped") == 1
    density = wait_for(lambda: metric("edge_ogmm_noise_density", device="rig-left", channel="gx", bound="value"))
    assert density == pytest.approx(left.imu.truth["gx"]["noise_density"], rel=0.3)

    assert daemon.end(signal.SIGINT) == 0
    results = daemon.result()["sensors"]
    assert {name: (result["samples"], round(result["rate_hz"])) for name, result in results.items()} == {
        "left": (4000, 100),
        "right": (2500, 200),
    }


@pytest.fixture
def hang_ups_are_heeded():
    """Under nohup every child inherits an ignored SIGHUP, and the daemon rightly leaves it so."""
    earlier = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGHUP, earlier)


def test_a_terminal_gets_the_live_table_and_closing_it_loses_nothing(start, cable, tmp_path, hang_ups_are_heeded):
    screen, terminal = os.openpty()
    os.set_blocking(screen, False)
    shown = bytearray()

    def watch():
        with contextlib.suppress(BlockingIOError):
            shown.extend(os.read(screen, 65536))

    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "PYTHONUTF8": "1"}
    flags = ("--state", tmp_path / "state", "--out", tmp_path / "out")
    daemon = start(cable.plug().path, *flags, stdout=terminal, stderr=terminal, env=environment)
    os.close(terminal)
    wait_for(lambda: b"listening" in shown, watch)
    cable.send(6000)
    wait_for(lambda: all(words.encode() in shown for words in ("6,000 samples", "°/√h", "Not ready", "0 bad")), watch)
    os.close(screen)
    assert daemon.end(signal.SIGHUP) == 0
    assert stored_samples(tmp_path / "state") == 6000
    assert json.loads((tmp_path / "out/result.json").read_text())["samples"] == 6000
    assert (tmp_path / "out/report.html").exists()
