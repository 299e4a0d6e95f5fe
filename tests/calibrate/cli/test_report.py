"""`report` on state that the real engine stored."""

import json

import numpy as np
import pytest
import yaml

from calibrate._cli.main import main
from calibrate._gateway import store
from calibrate._noise.device import Device
from calibrate._noise.settings import Settings
from firmware_bridge._samples import Block

DENSITY = 1.7e-4


def device_with(density):
    device = Device(Settings(model="WN+RW"))
    device.add_block(Block(("gx",), np.random.default_rng(0).normal(0, density * 10, (30_000, 1)), 100.0))
    return device


@pytest.fixture(scope="module")
def device():
    return device_with(DENSITY)


@pytest.fixture
def report(device, tmp_path, monkeypatch, capsys):
    """Runs the command in a folder that holds `state` and `one.snapshot`."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "state").mkdir()
    store.save(tmp_path / "state", device.checkpoint({}))
    (tmp_path / "one.snapshot").write_bytes(device.snapshot())
    return lambda *words: (main(["report", *words]), *capsys.readouterr())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_state_snapshot_and_out_folder_give_the_same_result(report, device, tmp_path):
    before = contents(tmp_path / "state")
    status, printed, _ = report("state", "--out", "out", "--json")
    assert (status, json.loads(printed)) == (0, device.result().to_dict())
    assert contents(tmp_path / "state") == before
    for source in ("one.snapshot", "out"):
        found = json.loads(report(source, "--json")[1])["channels"]["gx"]["noise_density"]["value"]
        assert found == pytest.approx(device.result().channels["gx"].noise_density.value, rel=1e-6)
    exported = yaml.safe_load((tmp_path / "out/imu.yaml").read_text())["gyroscope_noise_density"]
    assert exported == pytest.approx(DENSITY, rel=0.02)  # five standard errors
    assert "as the recording grew" in (tmp_path / "out/report.html").read_text()


def test_a_refit_needs_no_raw_data_and_is_what_the_folder_keeps(report):
    assert report("one.snapshot", "--model", "WN", "--levels", "6", "--out", "out")[0] == 0
    channel = json.loads(report("out", "--json")[1])["channels"]["gx"]
    assert (channel["model"], channel["fit"]["band_s"][1]) == ("WN", pytest.approx(0.32))


def test_runs_are_overlaid_and_keep_their_own_files(report, tmp_path):
    (tmp_path / "two.snapshot").write_bytes(device_with(2 * DENSITY).snapshot())
    status, printed, _ = report("state", "two.snapshot", "--out", "both", "--json")
    runs = json.loads(printed)["runs"]
    assert (status, [run["source"] for run in runs]) == (0, ["state", "two.snapshot"])
    first, second = (run["channels"]["gx"]["noise_density"]["value"] for run in runs)
    assert second == pytest.approx(2 * first, rel=1e-3)
    page = (tmp_path / "both/report.html").read_text()
    assert "Allan deviation of gx in each run" in page
    assert 'href="run-2/report.html"' in page
    assert {"report.html", "imu.yaml"} <= contents(tmp_path / "both/run-2").keys()
    assert "gx run 2" in report("state", "two.snapshot")[1]


def test_nothing_to_calibrate_still_gets_a_page_that_says_why(report, tmp_path):
    (tmp_path / "dead.snapshot").write_bytes(device_with(0.0).snapshot())
    assert report("dead.snapshot", "--out", "out")[0] == 3
    assert "Nothing here can be calibrated" in (tmp_path / "out/report.html").read_text()
    assert report("dead.snapshot", "state")[0] == 0


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["absent"], "No such file"),
        (["."], "no intact checkpoint or snapshot. Name state"),
        (["empty"], "no intact checkpoint or snapshot. `report` takes"),
        (["imu.csv"], "use `fit`"),
        (["torn.snapshot"], "torn.snapshot: not an intact snapshot"),
        (["state", "--model", "WN+XY"], "XY"),
        (["state", "--levels", "99"], "levels must be"),
        (["state"] * 9, "at most 8"),
        (["state", "--pool"], "two or more runs"),
        (["state", "one.snapshot", "--pool"], "the same samples"),
        (["state", "--horizon", "0"], "the horizon must be"),
    ],
)
def test_wrong_use_gets_one_message(report, tmp_path, words, said):
    (tmp_path / "empty").mkdir()
    (tmp_path / "imu.csv").write_text("0.1,0.2,0.3\n" * 1000)
    (tmp_path / "torn.snapshot").write_bytes((tmp_path / "one.snapshot").read_bytes()[:-5])
    status, printed, message = report(*words)
    assert (status, printed, message.count("\n")) == (2, "", 1)
    assert said in message


def test_another_horizon_is_judged_anew_and_kept(report):
    assert "° in 30 s" in report("state")[1]
    assert report("state", "--horizon", "1h", "--out", "out")[1].startswith("Not ready for a filter yet")
    assert json.loads(report("out", "--json")[1])["channels"]["gx"]["drift"]["horizon_s"] == 3600


def test_verbose_adds_the_intervals(report):
    assert "95% interval" not in report("state")[1]
    assert "95% interval" in report("state", "--verbose")[1]


def test_the_exports_of_a_pool_cover_one_more_run(report, tmp_path):
    names = [f"<b>{index}" for index in range(9)]  # too many to overlay
    for index, name in enumerate(names):
        (tmp_path / name).write_bytes(device_with(DENSITY * (1 + index / 50)).snapshot())
    status, printed, _ = report(*names, "--pool", "--out", "out", "--format", "all", "--json")
    document = json.loads(printed)
    density = document["pooled"]["channels"]["gx"]["noise_density"]
    assert (status, len(document["runs"])) == (0, 9)
    assert density["next_low"] < DENSITY < density["low"] < density["high"] < 1.16 * DENSITY < density["next_high"]
    imu, model = (yaml.safe_load((tmp_path / "out" / name).read_text()) for name in ("imu.yaml", "filter_model.yaml"))
    exported = imu["gyroscope_noise_density"], model["channels"]["gx"]["noise_density"]
    assert exported == pytest.approx([density["next_high"]] * 2, rel=2e-4)
    assert exported[0] >= density["next_high"]
    assert model["channels"]["gx"]["turn_on_bias"]["sigma"] > 0
    assert "<bias_stddev>" in (tmp_path / "out/gazebo.sdf").read_text()
    page = (tmp_path / "out/report.html").read_text()
    assert "one more run" in page and "&lt;b&gt;8" in page
    lines = report(*names[:3], "--pool", "--verbose")[1].splitlines()
    assert any(line.endswith("one more run") for line in map(str.rstrip, lines))
