"""Internal face: build the kernels of some packages into one native module.

Numba compiles each kernel as it always does, for the types that the packages' `warm_up` functions call it with. Its
LLVM code is then emitted for any processor of the architecture, and linked with _calls.c.
"""

import compileall
import contextlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edge_ogmm.kernels import _declare, _native
from edge_ogmm.kernels._native import FILE_NAME, KernelError, Manifest, Overloads

_X86 = platform.machine() == "x86_64"
# By entry: the processor and its features. x86 gets a second copy, since its least processor has half the vector width.
_PORTABLE = {"plain": ("x86-64", ""), "wide": ("x86-64", "+avx2,+fma,+bmi2")} if _X86 else {"plain": ("generic", "")}
_WARM_UP = re.compile(rb"^def warm_up\(\)", re.MULTILINE)


class _Translation(NamedTuple):
    code: str  # LLVM's
    overloads: Overloads
    slots: int  # the most that a call needs


def build(packages: Sequence[str], tune: bool = False) -> Path:
    """Returns the file, which replaces an earlier one only once it has run. Call before anything imports Numba."""
    compiler = _c_compiler()
    if not _native.has_compiler():
        raise KernelError("building the kernels needs Numba: `pip install numba`, or build in a full installation")
    processor = _native.processor_features() if tune else frozenset()
    if tune and not processor:
        raise KernelError("this system does not list its processor's features, so build without tuning")
    sources = {package: _native.source_checksum(package) for package in {"edge_ogmm", *packages}}
    folder = _destination()
    with tempfile.TemporaryDirectory(dir=folder, prefix=".building-") as scratch:
        try:
            translation = _translate(packages, tune)
            library = _link(translation, tune, compiler, Path(scratch))
        except (KernelError, OSError):
            raise
        except Exception as error:  # a Numba or LLVM whose interface has changed can raise anything
            raise KernelError(f"the build failed ({error!r}), so Numba will go on compiling at first use") from error
        built = Path(scratch, FILE_NAME)
        with built.open("wb") as file:
            file.write(Manifest(_native.ABI, sources, processor, translation.overloads).appended_to(library))
            file.flush()
            os.fsync(file.fileno())
        built.chmod(0o644)
        _write_bytecode(packages)
        trial = [sys.executable, "-P", "-m", __name__, *packages]
        _run(trial, "the built kernels do not run", {_native.VARIABLE: scratch})
        return built.replace(folder / FILE_NAME)


def modules(package: str) -> Iterator[tuple[str, bytes]]:
    """Each one's name and source."""
    for name, path in _native.source_files(package):
        if name.endswith(".py"):
            parts = Path(name).with_suffix("").parts
            yield ".".join([package, *parts]).removesuffix(".__init__"), Path(path).read_bytes()


def warm_ups(packages: Sequence[str]) -> list[Callable[[], None]]:
    found = (name for package in packages for name, source in modules(package) if _WARM_UP.search(source))
    return [import_module(name).warm_up for name in found]


def calls_from_python(actions: Sequence[Callable[[], object]]) -> dict[_declare.Kernel, dict[tuple[Any, ...], None]]:
    """Take the actions with Numba's kernels. Returns, in order, the types of arguments that Python gave each."""
    from numba import typeof

    seen: dict[_declare.Kernel, dict[tuple[Any, ...], None]] = {}

    def note(kernel: _declare.Kernel, *args: Any) -> Any:
        seen.setdefault(kernel, {})[tuple(map(typeof, args))] = None
        return kernel.dispatcher(*args)

    with _declare.diverted(note):
        for action in actions:
            action()
    return seen


def _translate(packages: Sequence[str], tune: bool) -> _Translation:
    os.environ.pop("NUMBA_DISABLE_JIT", None)
    os.environ["NUMBA_DISABLE_INTEL_SVML"] = "1"  # a library that the gateway would not have
    if not (tune or _X86):  # x86's wide vectors can be split afterwards, but ARM's scalable ones cannot
        os.environ["NUMBA_CPU_NAME"] = "generic"
    elif not tune and "avx512f" in _native.processor_features():  # split in two, its loops run out of registers
        os.environ.update(NUMBA_CPU_NAME="x86-64-v3", NUMBA_CPU_FEATURES="")
    from edge_ogmm.kernels._entry import Overload, llvm_code

    seen = calls_from_python(warm_ups(packages))
    overloads = [Overload.of(kernel, types) for kernel, signatures in seen.items() for types in signatures]
    overloads.sort(key=lambda overload: overload.leniency)
    table: Overloads = {}
    for index, (kernel, _, arguments, result) in enumerate(overloads):
        table[kernel.name] = (*table.get(kernel.name, ()), (index, arguments, result))
    return _Translation(llvm_code(overloads), table, max(overload.slots for overload in overloads))


def _link(translation: _Translation, tune: bool, compiler: list[str], scratch: Path) -> bytes:
    from llvmlite import binding

    targets = {"plain": (binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten())} if tune else _PORTABLE
    for name, target in targets.items():
        (scratch / f"{name}.o").write_bytes(_machine_code(translation.code, f"entry_{name}", *target))
    flags = [f"-DSLOTS={translation.slots}", *(["-DWIDE"] if "wide" in targets else [])]
    inputs = [Path(__file__).with_name("_calls.c"), *sorted(scratch.glob("*.o"))]
    _run([*compiler, *flags, *inputs, "-lm", "-o", scratch / "library"], "the C compiler failed")
    return (scratch / "library").read_bytes()


def _machine_code(code: str, entry_name: str, cpu: str, features: str) -> bytes:
    from llvmlite import binding

    from edge_ogmm.kernels._entry import ENTRY

    module = binding.parse_assembly(code)
    for value in (*module.functions, *module.global_variables):
        if value.name.startswith(("numba.dynamic.globals", ".numba.unresolved")):
            raise KernelError("a kernel is recursive or names a large array, so its code holds addresses of this run")
        if not value.is_declaration:
            value.linkage = "internal"
    (entry,) = (function for function in module.functions if ENTRY in function.name)
    entry.name, entry.linkage = entry_name, "external"
    target = binding.Target.from_triple(module.triple)
    return target.create_target_machine(cpu, features, opt=3, reloc="pic", codemodel="small").emit_object(module)


def _write_bytecode(packages: Sequence[str]) -> None:
    """A service may be unable to write its own, and would spend half of each start on parsing the source."""
    for _, path in (source for package in packages for source in _native.source_files(package)):
        compileall.compile_file(path, quiet=2)


def _c_compiler() -> list[str]:
    if os.name != "posix" or sys.maxsize < 2**32:
        raise KernelError("kernels are built ahead only on 64-bit Linux and macOS")
    command, headers = shlex.split(os.environ.get("CC") or "cc"), sysconfig.get_path("include")
    if not shutil.which(command[0]):
        raise KernelError(f"there is no C compiler `{command[0]}`: install one (`apt install gcc`), or name it in CC")
    if not Path(headers, "Python.h").exists():
        raise KernelError(f"Python's headers are not in {headers}: install them (`apt install python3-dev`)")
    linking = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else ["-s"]
    return [*command, "-shared", "-fPIC", "-O2", "-fvisibility=hidden", *linking, "-I", headers, "-I", np.get_include()]


def _destination() -> Path:
    """The first of the folders that can be written to."""
    for folder in _native.folders():
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o755, parents=True, exist_ok=True)
        if folder.is_dir() and os.access(folder, os.W_OK):
            _native.require_private(folder, folder.stat())
            return folder
    raise KernelError(f"cannot write to {folder}: name another folder in {_native.VARIABLE}")


def _run(command: Sequence[str | Path], failure: str, variables: dict[str, str] | None = None) -> None:
    done = subprocess.run(command, env=os.environ | (variables or {}), capture_output=True, text=True, errors="replace")
    if done.returncode:
        last_lines = "\n".join(done.stderr.strip().splitlines()[-5:])
        raise KernelError(f"{failure}: {last_lines or f'exit status {done.returncode}'}")


if __name__ == "__main__":  # the trial, apart from the build because a fault in machine code ends the process
    sys.modules["numba"] = None  # type: ignore[assignment]
    if not _native.installed().module:
        sys.exit(_native.installed().refusal)
    for warm_up in warm_ups(sys.argv[1:]):
        warm_up()
    sys.exit(f"calls are not covered: {sorted(_native.unforeseen)}" if _native.unforeseen else 0)
