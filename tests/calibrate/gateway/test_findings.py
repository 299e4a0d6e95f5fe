"""A doubt about the samples reaches the health, the verdict, the metrics and the fleet, and outlasts a restart."""

import socket

import numpy as np
import pytest
from prometheus_client import generate_latest

from benchmarks.rigs.gateways import RATE_HZ, engine, fleet_json, noise
from benchmarks.rigs.waiting import wait_for
from calibrate._cli.main import main
from calibrate._common.errors import UsageError
from calibrate._gateway import health, metrics, store
from calibrate._gateway.input_account import InputAccount
from calibrate._gateway.metrics import MetricsServer
from firmware_bridge.inputs import CHANNELS, InputOptions
from tests.calibrate.gateway.rig import BARE, bare_lines, until_samples

DOUBT = {"code": "thinned", "status": "caution", "reason": "It is thinned.", "next_step": "Log all.", "channels": []}


def codes(result, axis="gx"):
    return {finding.code for finding in result.channels[axis].findings}


def test_a_sensor_that_freezes_is_known_everywhere_until_it_thaws(begin, cable, folder, new_sender, sqlite, capsys):
    def scraped():
        sensor.estimates.refresh(sensor.state.device)
        return generate_latest(server._registry).decode()

    def alarms():
        sensor.stop()
        assert main(["collect", str(folder / "share"), "--db", sqlite, "--once"]) == 0
        return [(one["code"], one["cause"]) for one in fleet_json(capsys, sqlite)["devices"]["unit-1"]["alarms"]]

    cable.plug()
    sensor = begin(new_sender([folder / "share"]), input=BARE)
    server = MetricsServer("127.0.0.1", 0, [sensor], wait=False)
    server.close()
    cable.terminal.write(bare_lines(6000) + b"0.001,0.002,0.003\n" * 6000)
    until_samples(sensor, 12_000)
    assert "gx gy gz: The sensor is frozen" in health.read(folder).problem
    assert "frozen_now" in codes(store.load_device(folder)[0].result())
    for series in (
        'fault{code="frozen_now",device="imu"} 1',
        'fault{code="stuck_now",device="imu"} 0',
        'problem{device="imu"} 1',
        'verdict{channel="gx",device="imu",status="caution"} 1',
        'finding{channel="gx",code="frozen_now",device="imu",status="caution"} 1',
        'ready{channel="gx",device="imu"} 0',
        'left_out_samples{cause="disturbance",device="imu"} ',
        'upstream_dropped_total{device="imu"} 0',
    ):
        assert f"edge_ogmm_{series}" in scraped()
    assert alarms()[0] == ("sensor", "frozen_now")

    sensor = begin(new_sender([folder / "share"]), input=BARE)
    assert sensor.health.faults == ["frozen_now"]
    cable.terminal.write(bare_lines(7000))
    until_samples(sensor, 19_000)
    assert (sensor.health.faults, sensor.health.problem) == ([], None)
    assert "frozen_now" not in codes(sensor.result())
    assert "sensor" not in dict(alarms())


def test_reads_that_fail_for_good_are_a_fault_which_a_power_cycle_cures(begin, cable):
    def lines(seed):
        rows = np.rint(np.random.default_rng(seed).normal([40, -30, 20, 300, -200, 16384], 12, (7000, 6)))
        return "".join(",".join(f"{count:.0f}" for count in row) + "\n" for row in rows).encode()

    cable.plug()
    counts = InputOptions(100.0, "1/131 deg/s", "0.061 mg", CHANNELS)
    first = begin(input=counts)
    cable.terminal.write(lines(0) + b"-1,-1,-1,-1,-1,-1\n" * 5000)
    until_samples(first, 12_000)
    assert first.health.faults == ["failing_now"]
    first.stop()
    second = begin(input=counts)
    cable.terminal.write(lines(1))
    until_samples(second, 19_000)
    second.stop()
    assert not {"failing_now", "failed_reads"} & codes(second.result())


def test_a_doubt_outlasts_a_restart_without_the_mistake(begin, cable):
    cable.plug("text")
    first = begin(input=InputOptions(gyro_unit="rad/s"))
    first.source.link.describe = lambda: {"findings": [DOUBT], "losses": {"bad_frames": 0}}
    cable.send(2000)
    until_samples(first, 2000)
    first.stop()
    second = begin(input=InputOptions(gyro_unit="rad/s"))
    cable.send(2000)
    until_samples(second, 4000)
    second.stop()
    verdict = second.result().channels["gx"].verdict
    assert (verdict.code, "before a restart" in verdict.next_step) == ("thinned", True)


def test_a_doubt_ends_with_the_regime_of_its_samples_or_if_its_reader_takes_it_back():
    device, account = engine(seconds=600), InputAccount()

    def said(*findings):
        return [one["code"] for one in account.completed({"findings": list(findings)}, (), device)["findings"]]

    assert said(DOUBT | {"code": "early"}) == ["early"]
    assert said(DOUBT, DOUBT | {"code": "handled", "status": "note"}, DOUBT | {"code": "failed_reads"}) == [
        "thinned",
        "handled",
        "failed_reads",
    ]
    account.note_outage()
    assert (said(), said(DOUBT), said()) == (["thinned"],) * 3
    device.streams[0].add_rows(noise(np.random.default_rng(1), 60_000 / RATE_HZ, scale=3.0))
    assert device.result().regime_start_s >= 600
    assert said() == []


def test_metrics_that_cannot_bind_are_tried_again_with_wait(monkeypatch, caplog):
    monkeypatch.setattr(metrics, "_RETRY_S", 0.0)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = taken.getsockname()
        with pytest.raises(UsageError, match="--wait"):
            MetricsServer(*address, [], wait=False)
        server = MetricsServer(*address, [], wait=True)
        server.tend()
    assert caplog.text.count("sampling goes on") == 1
    wait_for(lambda: server._server, server.tend)
    socket.create_connection(address).close()
    server.close()


def test_a_huge_health_record_is_only_damaged(folder):
    with (folder / "health.msgpack").open("wb") as file:
        file.truncate(2**40)  # sparse
    assert health.read(folder) is None
    health.write(folder, health.Health(samples=5))
    assert health.read(folder).samples == 5
