"""Kernels built ahead of time, on one small build."""

import os
import platform
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from edge_ogmm.kernels import KernelError, _native, build
from tests.edge_ogmm.kernels import tiny

WITHOUT_NUMBA = "import sys; sys.modules['numba'] = None\n"


def python(folder, code, *emulator):
    environment = os.environ | {"EDGE_OGMM_KERNELS": str(folder / "kernels"), "NUMBA_DISABLE_JIT": "0"}
    command = [*emulator, sys.executable, "-c", f"import sys, numpy as np\n{code}"]
    done = subprocess.run(command, env=environment | {"PYTHONPATH": str(folder)}, capture_output=True, text=True)
    return (done.stdout + done.stderr).strip()


@pytest.fixture(scope="module")
def built(tmp_path_factory, program):
    program(os.environ.get("CC", "cc").split()[0])
    folder = tmp_path_factory.mktemp("built")
    shutil.copytree(Path(tiny.__file__).parent, folder / "tiny")
    said = python(folder, "from edge_ogmm.kernels.build import build; print(build(['tiny']))")
    assert said == str(folder / "kernels" / _native.FILE_NAME)
    assert os.listdir(folder / "kernels") == [_native.FILE_NAME]
    return folder


@pytest.fixture
def path(built, tmp_path, monkeypatch):
    """A copy of the module, beside a copy of its source."""
    shutil.copytree(built, tmp_path, dirs_exist_ok=True)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path / "kernels" / _native.FILE_NAME


@pytest.fixture
def native(path):
    module = _native.load(path)
    return lambda name: module.bind(f"tiny.{name}", lambda *_, **__: "refused")


def test_every_kind_of_value_crosses_as_in_python(native):
    ours, theirs = tiny.arguments(), tiny.arguments()
    made, (view, byte, flag), level = native("everything")(*ours)
    np.testing.assert_equal((made, (view, byte, flag), level), tiny.everything.py_func(*theirs))
    assert [type(value) for value in (byte, flag, level)] == [int, bool, float]
    assert ours[1].tolist() == [(2, 0.5, True)]
    assert np.shares_memory(view, ours[0][0])
    assert [repr(native("twice")(x)) for x in (2, 2.0, np.int64(2), np.float64(2))] == ["4", "4.0", "4", "4.0"]


def test_results_outlive_the_call_and_are_then_freed(native):
    def resident_mb():
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20

    everything, before = native("everything"), resident_mb()
    views = [everything(*tiny.arguments(2**16))[1][0] for _ in range(300)]  # each call makes a megabyte
    assert resident_mb() < before + 100
    assert {tuple(view) for view in views} == {(2, 3)}


def test_what_a_kernel_raises_arrives(native):
    with pytest.raises(ValueError, match="seven"):
        native("everything")(*tiny.arguments(7))
    with pytest.raises(MemoryError):
        native("everything")(*tiny.arguments(2**55))


@pytest.mark.parametrize(
    "args",
    [
        (np.zeros(2, np.float32), 1.0),
        (np.zeros(2, np.int64), 1.0),
        (np.zeros(2, ">f8"), 1.0),
        (np.zeros((2, 1)), 1.0),
        ([0.0], 1.0),
        (np.zeros(2), "1"),
        (np.zeros(2), 2**70),
        (np.zeros(2),),
        (np.zeros(2), 1.0, 1.0),
    ],
)
def test_other_types_never_reach_the_machine_code(native, args):
    assert native("shift")(*args) == "refused"


def test_nor_do_other_records_or_tuples(native):
    arrays, rows, *rest = tiny.arguments()
    renamed = rows.view([("level", int), ("count", float), ("seen", bool)])
    assert native("everything")(arrays, renamed, *rest) == "refused"
    assert native("everything")(arrays[:1], rows, *rest) == "refused"
    assert native("shift")(np.zeros(2), by=1.0) == native("absent")() == "refused"


def test_other_layouts_give_the_right_answer(native):
    strided, unaligned, frozen = np.zeros(4), np.zeros(17, np.uint8)[1:].view(float), np.frombuffer(bytes(8))
    for values in (strided[::2], unaligned, frozen):
        assert native("shift")(values, 1) is None
    assert (strided.tolist(), unaligned.tolist(), frozen.tolist()) == ([1, 0, 1, 0], [1, 1], [0])


def test_other_threads_run_during_a_call(native):
    counts = np.zeros(2, np.int64)
    (thread := threading.Thread(target=native("spin"), args=(counts, 0, 1))).start()
    while not counts[0]:
        pass
    counts[1] = 1
    thread.join()
    assert counts[0] < 10**11


def test_numba_is_imported_only_for_what_was_not_built(built):
    code = "import tiny; tiny.warm_up(); print('numba' in sys.modules, tiny.twice(1j), 'numba' in sys.modules)"
    assert python(built, code) == "False 2j True"
    assert python(built, WITHOUT_NUMBA + code).startswith("True 2j True\ntiny.twice was not built for this call")


def test_a_tuned_build_runs_here_and_names_what_it_needs(path, tmp_path):
    assert python(tmp_path, "from edge_ogmm.kernels.build import build; print(build(['tiny'], True))") == str(path)
    assert _native.load(path).bind("tiny.twice", None)(2) == 4
    assert _native._checked_manifest(path.read_bytes()).processor == _native.processor_features() != frozenset()


def test_the_default_build_runs_on_an_old_processor(built, program):
    emulator = [program("qemu-x86_64"), "-cpu", "Nehalem"] if platform.machine() == "x86_64" else []
    code = "import tiny; values = np.ones(99); tiny.shift(values, 1.0); print(values.sum())"
    assert python(built, WITHOUT_NUMBA + code, *emulator) == "198.0"


def rewrite(path, library=b"", **changes):
    path.write_bytes(_native._checked_manifest(path.read_bytes())._replace(**changes).appended_to(library))


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("harm", "reason"),
    [
        (lambda path: os.truncate(path, path.stat().st_size // 2), "damaged"),
        (lambda path: os.truncate(path, 0), "damaged"),
        (flip_a_bit, "damaged"),
        (lambda path: (path.parents[1] / "tiny/constants.py").write_text("A = 1"), "other source"),
        (lambda path: shutil.rmtree(path.parents[1] / "tiny"), "other source"),
        (lambda path: rewrite(path, abi=".cpython-39-riscv64-linux-gnu.so"), "another Python or architecture"),
        (lambda path: rewrite(path, processor=frozenset({"avx9000"})), "another processor"),
        (lambda path: rewrite(path, b"not a library" * 10), "cannot be loaded here"),
        (lambda path: path.chmod(0o646), "others can write"),
        (lambda path: path.parent.chmod(0o775), "others can write"),
        (lambda path: path.parent.chmod(0o1777), "others can write"),
    ],
)
def test_a_module_that_is_not_right_is_not_run(path, harm, reason):
    harm(path)
    with pytest.raises(KernelError, match=reason):
        _native.load(path)


def test_another_users_folder_is_not_trusted(tmp_path):
    found = list(tmp_path.stat())
    found[4] = 54321
    with pytest.raises(KernelError, match="another user"):
        _native.require_private(tmp_path, os.stat_result(found))


def test_a_stale_module_gives_way_to_numba_or_to_a_clear_error(path, tmp_path):
    source = tmp_path / "tiny/__init__.py"
    source.write_text(source.read_text().replace("2 * x", "30 * x"))
    code = "import tiny; print(tiny.twice(1))"
    assert python(tmp_path, code) == "30"
    assert "built from other source, and Numba is not installed" in python(tmp_path, WITHOUT_NUMBA + code)


def test_a_build_that_cannot_work_is_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setenv("EDGE_OGMM_KERNELS", str(tmp_path))
    monkeypatch.setenv("CC", "true")
    tmp_path.chmod(0o777)
    with pytest.raises(KernelError, match="others can write"):
        build.build(["tiny"])
    monkeypatch.setenv("EDGE_OGMM_KERNELS", f"{os.devnull}/kernels")
    with pytest.raises(KernelError, match="cannot write"):
        build.build(["tiny"])
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(KernelError, match="no C compiler"):
        build.build(["tiny"])
