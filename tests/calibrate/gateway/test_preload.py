import subprocess

import numba
import pytest

from calibrate._gateway import preload


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs the compiler")
def test_a_child_gets_to_compile_first_and_only_when_something_is_not_cached(monkeypatch):
    kernel, compiled_before_child = numba.njit(lambda: 1), []
    monkeypatch.setattr(preload, "_warm_up", kernel)
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: compiled_before_child.append(len(kernel.signatures)))
    preload.load()
    assert len(kernel.signatures) == 1  # this child stored nothing, as on a full disk
    preload.load()
    assert compiled_before_child == [0]
