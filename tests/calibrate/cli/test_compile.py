"""The warm-ups show `edge-ogmm compile` every call that Python makes. `.ci/install` runs the whole build."""

import ast
from importlib import import_module

import numpy as np
import pytest

from calibrate import Calibrator
from calibrate._cli.compile import PACKAGES
from calibrate._cli.main import main
from edge_ogmm.gmwm import quadrature
from edge_ogmm.kernels import build
from edge_ogmm.kernels._declare import Kernel
from edge_ogmm.kernels._entry import Overload
from tests.calibrate.signals import calibrator, eventful


@pytest.fixture(scope="module")
def covered():
    quadrature.cache_clear()  # as in the new process that builds
    return build.calls_from_python(build.warm_ups(PACKAGES))


def kernels_called_from_python(module, source):
    """Those that are named anywhere but in a kernel."""
    names, tree = dict(vars(module)), ast.parse(source)
    plain = [node for node in tree.body if not isinstance(names.get(getattr(node, "name", None)), Kernel)]
    nodes = [inner for node in plain for inner in ast.walk(node)]
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith(PACKAGES):
            names |= {name.asname or name.name: vars(import_module(node.module)).get(name.name) for name in node.names}
    for node in nodes:
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            yield getattr(names.get(node.value.id), "__dict__", {}).get(node.attr)
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            yield names.get(node.func.id)


def test_every_kernel_that_python_calls_is_warmed_up(covered):
    called = set()
    for name, source in (module for package in PACKAGES for module in build.modules(package)):
        if not name.endswith("__main__"):
            called |= {
                one for one in kernels_called_from_python(import_module(name), source) if isinstance(one, Kernel)
            }
    assert len(called) > 30
    assert sorted(one.name for one in called - set(covered)) == []


def accepts(form, call):
    """As _calls.c and the copies of other layouts together."""
    if isinstance(form, tuple):
        return isinstance(call, tuple) and len(form) == len(call) and all(map(accepts, form, call))
    return form[:2] == call[:2] or (form, call) == ("f", "i")


def test_real_use_has_the_types_that_the_warm_ups_have(covered, tmp_path):
    samples, times_s = eventful(np.random.default_rng(0))

    def use():
        for options in ({}, {"robust": True}, {"screen": False}, {"model": "WN+QN+FL+RW+DR+GM+SIN"}):
            engine = Calibrator.restore(calibrator(*samples.T, times_s=times_s, **options).checkpoint())
            engine.push(samples[0])
            engine.result()
            engine.snapshot()
        for protocol in ("text", "ogmm", "mavlink"):
            path = str(tmp_path / protocol)
            assert main(["simulate", path, "--protocol", protocol, "--duration", "60"]) == 0
            assert main(["fit", path, "--json"]) == 0

    missed = [
        (kernel.name, types)
        for kernel, signatures in build.calls_from_python([use]).items()
        for types in signatures
        if not any(
            accepts(Overload.of(kernel, known).arguments, Overload.of(kernel, types).arguments)
            for known in covered.get(kernel, ())
        )
    ]
    assert missed == []


def test_a_failure_is_one_message_and_exit_2(monkeypatch, capsys):
    monkeypatch.setenv("CC", "no-such-compiler")
    assert main(["compile"]) == 2
    assert "error: there is no C compiler" in capsys.readouterr().err
