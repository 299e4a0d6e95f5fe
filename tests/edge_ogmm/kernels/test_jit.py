import os
import subprocess
import sys

import pytest

CALLER = """
from callee import offset
from constants import SCALE
from edge_ogmm.kernels import kernel

@kernel
def total(x):
    return SCALE * x + offset()
"""
CALLEE = "from edge_ogmm.kernels import kernel\n\n@kernel\ndef offset():\n    return {}\n"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "constants.py").write_text("SCALE = 1")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "0"}
    script = "from caller import total; print(total(1), sum(total.dispatcher.stats.cache_hits.values()))"
    return lambda first="": subprocess.check_output(
        [sys.executable, "-B", "-c", f"{first}\n{script}"], cwd=tmp_path, env=environment, text=True
    ).split()


def test_the_cache_is_used_repaired_and_renewed_when_a_callee_or_a_constant_changes(run, tmp_path):
    assert run() == ["2", "0"]
    for path in (tmp_path / "cache").rglob("*.nb?"):
        os.truncate(path, path.stat().st_size // 2)
    assert run() == ["2", "0"]
    assert run() == ["2", "1"]
    (tmp_path / "callee.py").write_text(CALLEE.format(10))
    assert run() == ["11", "0"]
    (tmp_path / "constants.py").write_text("SCALE = 5")
    assert run() == ["15", "0"]


def test_a_numba_without_the_private_names_only_costs_the_cache(run, tmp_path):
    hide = "from numba.core import caching, ccallback, cpu; del caching.FunctionCache, cpu.CPUTargetOptions"
    assert run(hide) == ["2", "0"]
    assert not list((tmp_path / "cache").rglob("*.nb?"))
