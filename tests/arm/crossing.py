"""Run by `.ci/arm` alone, as aarch64: what one architecture stores the other takes up, with the same numbers."""

import json
import os
import platform
import subprocess
import sys
from pathlib import Path

from benchmarks.rigs.daemons import running
from tests.arm.split_build import host_environment
from tests.calibrate.signals import assert_close

HOST = ("env", "-i", *(f"{name}={value}" for name, value in host_environment().items()), os.environ["HOST_PYTHON"])
ARM = (sys.executable,)
# Sums are reordered to suit each processor, and a fit that stops at its tolerance magnifies that rounding.
AGREEMENT = 1e-4

# Takes one half of a stream: the first from nothing, the second from the checkpoints. Prints the results.
_HALF = """
import json, pathlib, sys
import numpy as np
from calibrate import Calibrator
from edge_ogmm import OGMM
from edge_ogmm.moments import LeastSquares

half, engine_path, estimator_path = int(sys.argv[1]), *map(pathlib.Path, sys.argv[2:])
rng = np.random.default_rng(half)
rows = rng.normal(0, 1e-3, (30_011, 2)) + np.cumsum(rng.normal(0, 1e-5, (30_011, 2)), axis=0)
rows[5000:5100] += 0.1
engine = Calibrator.restore(engine_path.read_bytes()) if half else Calibrator(100.0, ["gx", "gy"])
estimator = OGMM.restore(estimator_path.read_bytes()) if half else OGMM(LeastSquares())
engine.update(rows)
estimator.update((rows[:, 0], rows[:, 1:]))
engine_path.write_bytes(engine.checkpoint())
estimator_path.write_bytes(estimator.checkpoint())
result = engine.result().to_dict()
terms = {name: [one[key] for key in ("samples_used", "bias", "noise_density", "random_walk", "allan", "model")]
         for name, one in result["channels"].items()}
print(json.dumps([result["samples"], len(result["events"]), terms, estimator.result().conf_int().tolist()]))
"""


def printed(*command):
    return json.loads(subprocess.check_output(list(map(str, command))))


def test_this_is_arm_and_the_host_is_not():
    assert platform.machine() == "aarch64"
    assert printed(*HOST, "-c", "import json, platform; print(json.dumps(platform.machine()))") == "x86_64"


def test_checkpoints_cross_both_ways(tmp_path):
    def in_halves(*pythons):
        paths = tmp_path / "engine", tmp_path / "estimator"
        return [printed(*python, "-c", _HALF, half, *paths) for half, python in enumerate(pythons)][-1]

    expected = in_halves(HOST, HOST)
    assert expected[:2] >= [60_022, 2]
    assert_close(in_halves(HOST, ARM), expected, rel=AGREEMENT)
    assert_close(in_halves(ARM, HOST), expected, rel=AGREEMENT)


def test_daemons_of_both_architectures_take_turns_on_one_state(tmp_path):
    flags = ("--checkpoint-every=1", "--upstream", tmp_path / "upstream")
    for turn, python in enumerate((HOST, ARM, HOST)):
        with running("text", 100, *flags, state=tmp_path / "state", program=(*python, "-m", "calibrate")) as daemon:
            daemon.terminal.write(daemon.encode(20_000))
            daemon.catch_up()
            if python is ARM:
                maps = Path(f"/proc/{daemon.process.pid}/maps").read_text()
                assert "kernels.cpython" in maps
                assert "llvmlite" not in maps
            assert daemon.stop() == -20_000 * turn  # it has the earlier turns' samples as well
    on_arm, on_host = (printed(*one, "-m", "calibrate", "status", tmp_path / "state", "--json") for one in (ARM, HOST))
    for axis, channel in on_host["channels"].items():
        assert_close(on_arm["channels"][axis]["noise_density"], channel["noise_density"], rel=AGREEMENT)
