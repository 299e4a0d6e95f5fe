import subprocess

import numba
import pytest

from calibrate._gateway import preload
from edge_ogmm.kernels import kernel
from edge_ogmm.kernels._native import Installed


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs the compiler")
def test_a_child_gets_to_compile_first_and_only_when_something_is_not_cached(monkeypatch, caplog):
    uncached, compiled_before_child = kernel(eval("lambda: 1")).dispatcher, []  # it has no file to be cached beside
    monkeypatch.setattr(preload, "installed", lambda: Installed(None, "it is damaged"))
    monkeypatch.setattr(preload, "_warm_up", uncached)
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: compiled_before_child.append(len(uncached.signatures)))
    caplog.set_level("INFO")
    preload.load()
    assert len(uncached.signatures) == 1  # this child stored nothing, as on a full disk
    assert caplog.text.count("it is damaged; `edge-ogmm compile`") == 1
    preload.load()
    assert compiled_before_child == [0]
