"""The systemd unit and the alert rules, each judged by its own program."""

import os
import pwd
import re
import subprocess
from pathlib import Path

import pytest
import yaml

from calibrate._cli.main import main
from calibrate._gateway.metrics import _Sensors


@pytest.fixture
def unit(program, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def make(text, *words):
        Path("100% $ure.toml").write_text(text)
        assert main(["run", "--config", "100% $ure.toml", "--print-unit", *words]) == 0
        (path := tmp_path / "edge-ogmm.service").write_text(capsys.readouterr().out)
        verdict = subprocess.run([program("systemd-analyze"), "verify", path], capture_output=True, text=True)
        assert verdict.returncode == 0, verdict.stderr
        assert path.name not in verdict.stderr  # an unknown key is only a warning
        return dict(re.findall(r"(?m)^(\w+)=(.*)$", path.read_text()))

    return make


def test_by_default_a_dynamic_user_keeps_the_state_in_the_services_folder(unit):
    settings = unit('port = "/dev/ttyUSB0"\nout = "/var/lib/edge-ogmm/out"\nupstream = "mqtt://127.0.0.1"')
    assert settings["ExecStart"].endswith('/100%% $$ure.toml" "--state" "/var/lib/edge-ogmm" --wait')
    assert (settings["DynamicUser"], "WorkingDirectory" in settings) == ("yes", False)


def test_folders_elsewhere_and_the_command_lines_flags_are_honoured(unit, tmp_path):
    text = f'port = "/dev/ttyUSB0"\nstate = "{tmp_path}/my state"\nupstream = "share"'
    settings = unit(text, "--out", f"{tmp_path}/out", "--gyro-unit", "1/131 deg/s")
    assert '"--gyro-unit" "1/131 deg/s"' in settings["ExecStart"]
    assert "--state" not in settings["ExecStart"]
    assert settings["ReadWritePaths"] == " ".join(f'"-{tmp_path}/{name}"' for name in ("my state", "out", "share"))
    assert (settings["User"], settings["WorkingDirectory"]) == (pwd.getpwuid(os.getuid()).pw_name, str(tmp_path))
    assert "DynamicUser" not in settings


def test_no_sensor_is_left_without_a_state(tmp_path, capsys):
    (config := tmp_path / "imus.toml").write_text('[sensors.a]\nport="/dev/a"\nstate="s"\n[sensors.b]\nport="/dev/b"')
    assert main(["run", "--config", str(config), "--print-unit"]) == 2
    assert "at the top" in capsys.readouterr().err


HEALTHY = {
    "up{}": "1x60",
    "edge_ogmm_samples{}": "0+6000x60",
    'edge_ogmm_state{state="sampling"}': "1x60",
    'edge_ogmm_state{state="stopped"}': "0x60",
    'edge_ogmm_fault{code="frozen_now"}': "0x60",
    'edge_ogmm_fault{code="shaken_now"}': "0x60",
    'edge_ogmm_finding{channel="gx",code="tone",status="note"}': "1x60",
    'edge_ogmm_finding{channel="gx",code="too_short",status="refused"}': "1 stale",
    "edge_ogmm_frames_total{}": "0+6000x60",
    "edge_ogmm_bad_frames_total{}": "0+1x60",
    "edge_ogmm_overflow_bytes_total{}": "0x60",
    "edge_ogmm_checkpoint_failures_total{}": "0x60",
    "edge_ogmm_upstream_problem{}": "0x50 1x10",
}
# What differs from a healthy gateway, and the one alert that then fires after an hour.
TROUBLES = [
    ({}, None),
    ({'edge_ogmm_state{state="sampling"}': "0x60", 'edge_ogmm_state{state="stopped"}': "1x60"}, None),
    ({"up{}": "0x60", "edge_ogmm_samples{}": "_x60"}, None),  # another exporter's
    ({"up{}": "1x10 0x50", "edge_ogmm_samples{}": "1x10 stale"}, "ImuGatewayDown"),
    ({'edge_ogmm_state{state="sampling"}': "1x55 0x5"}, "ImuNotSampling"),
    ({'edge_ogmm_fault{code="frozen_now"}': "0x59 1"}, "ImuSensorFault"),
    ({'edge_ogmm_fault{code="shaken_now"}': "0x55 1x5"}, "ImuShaken"),
    ({'edge_ogmm_finding{channel="gy",code="dead",status="refused"}': "1x60"}, "ImuAxisRefused"),
    ({'edge_ogmm_finding{channel="az",code="gravity",status="caution"}': "1x60"}, "ImuNumbersInDoubt"),
    ({"edge_ogmm_bad_frames_total{}": "0+200x60"}, "ImuLosingFrames"),
    ({"edge_ogmm_overflow_bytes_total{}": "0+200x60"}, "ImuLosingFrames"),
    ({"edge_ogmm_checkpoint_failures_total{}": "0x55 1+1x5"}, "ImuCheckpointsFailing"),
    ({"edge_ogmm_upstream_problem{}": "1x60"}, "ImuUpstreamFailing"),
]


def rule_test(changes, alert):
    def labelled(series):
        return series.replace("{", '{job="j",instance="i",' + ("" if series == "up{}" else 'device="d",'))

    firing = [{"labels": f'{{alertname="{alert}"}}', "value": 1}] if alert else []
    query = 'count by (alertname) (ALERTS{alertstate="firing"})'
    return {
        "interval": "1m",
        "input_series": [{"series": labelled(name), "values": values} for name, values in (HEALTHY | changes).items()],
        "promql_expr_test": [{"expr": query, "eval_time": "60m", "exp_samples": firing}],
    }


def test_each_alert_fires_for_its_trouble_alone_from_series_that_we_serve(program, tmp_path, capsys):
    assert main(["run", "--print-alerts"]) == 0
    (tmp_path / "rules.yml").write_text(rules := capsys.readouterr().out)
    tests = {"rule_files": ["rules.yml"], "tests": [rule_test(*trouble) for trouble in TROUBLES]}
    (tmp_path / "tests.yml").write_text(yaml.safe_dump(tests))
    for words in (("check", "rules", "rules.yml"), ("test", "rules", "tests.yml")):
        verdict = subprocess.run([program("promtool"), *words], cwd=tmp_path, capture_output=True, text=True)
        assert verdict.returncode == 0, verdict.stdout + verdict.stderr
    assert set(re.findall(r"alert: (\w+)", rules)) == {alert for _, alert in TROUBLES if alert}
    served = {family.name + "_total" * (family.type == "counter") for family in _Sensors([]).collect()}
    assert set(re.findall(r"edge_ogmm_\w+", rules)) <= served
