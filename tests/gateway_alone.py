"""Run by `.ci/install` alone: GATEWAY is an environment made as in docs/gateway.md."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.rigs.daemons import running
from benchmarks.rigs.servers import free_ports
from tests.calibrate.signals import assert_close

BIN = Path(os.environ["GATEWAY"], "bin")
ON_THE_GATEWAY = ("env", "-u", "EDGE_OGMM_KERNELS", BIN / "edge-ogmm")


def run(*command):
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("package", ["numba", "llvmlite", "scipy", "matplotlib"])
def test_it_lacks_the_large_packages(package):
    assert "ModuleNotFoundError" in run(BIN / "python", "-c", f"import {package}").stderr


def test_without_kernels_it_says_how_to_get_them():
    done = run("env", f"EDGE_OGMM_KERNELS={os.devnull}", BIN / "edge-ogmm", "run", "loop://")
    assert done.returncode == 2
    assert "`edge-ogmm compile` in a full installation" in done.stderr


@pytest.mark.parametrize(
    ("protocol", "flags"), [("text", ["--metrics=0", "--until=1%"]), ("ogmm", ["--thermal"]), ("xsens", [])]
)
def test_the_daemon_runs_and_agrees_with_a_full_installation(tmp_path, protocol, flags):
    state, out, upstream = tmp_path / "state", tmp_path / "out", f"mqtt://127.0.0.1:{free_ports(1)[0]}"
    flags = [*flags, "--checkpoint-every=0.5", "--upstream", upstream, "--out", out]
    with running(protocol, 100, *flags, state=state, program=ON_THE_GATEWAY) as daemon:
        daemon.terminal.write(daemon.encode(30_000))
        daemon.catch_up()
        assert daemon.megabytes("VmHWM") < 80
        assert daemon.stop() == 0
        assert daemon.process.wait() == 0
        log = daemon.log.read_text()
    assert "was not built" not in log
    assert "edge-ogmm report" in log
    assert {"result.json", "imu.yaml"} <= set(os.listdir(out))

    table = run(*ON_THE_GATEWAY, "status", state)
    assert table.returncode == 0
    assert "was not built" not in table.stderr
    here, there = (
        json.loads(run(*program, "status", state, "--json").stdout)["channels"]
        for program in ((sys.executable, "-m", "calibrate"), ON_THE_GATEWAY)
    )
    for axis, channel in here.items():
        assert_close(there[axis]["noise_density"], channel["noise_density"], rel=1e-4)  # the fit's own tolerance
