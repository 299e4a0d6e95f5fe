"""The module of kernels built ahead of time: where it is kept, whether it may run, and calls into it.

The file is a shared library, then its pickled `Manifest`, then the manifest's length and a CRC-32 of all before.
"""

import contextlib
import functools
import os
import pickle
import stat
import struct
import zlib
from collections.abc import Callable, Iterator
from importlib import machinery, util
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

VARIABLE = "EDGE_OGMM_KERNELS"
ABI = machinery.EXTENSION_SUFFIXES[0]  # names the Python, the architecture and the C library
FILE_NAME = f"kernels{ABI}"
_WORD = struct.Struct("<I")

Overloads = dict[str, tuple[tuple[int, Any, Any], ...]]  # by kernel: index, arguments, result; see _calls.c
unforeseen: set[str] = set()  # kernels that were called with types that the module does not hold


class KernelError(RuntimeError):
    """The kernels cannot be built, or cannot be run."""


class Manifest(NamedTuple):
    abi: str
    sources: dict[str, int]  # each package's checksum
    processor: frozenset[str]  # the features needed, beyond the architecture's least
    overloads: Overloads

    def appended_to(self, library: bytes) -> bytes:
        fields = pickle.dumps(tuple(self))
        content = library + fields + _WORD.pack(len(fields))
        return content + _WORD.pack(zlib.crc32(content))


class NativeModule:
    def __init__(self, path: Path, manifest: Manifest, library: Any) -> None:
        self.path, self.manifest, self._library = path, manifest, library

    def bind(self, name: str, otherwise: Callable[..., Any]) -> Callable[..., Any]:
        """The kernel of that name. Each call checks its arguments, and passes those it has no code for `otherwise`."""
        if (overloads := self.manifest.overloads.get(name)) is None:
            return otherwise
        strict = self._library.bind(overloads, otherwise)
        return self._library.bind(overloads, functools.partial(_call_with_copies, strict))


class Installed(NamedTuple):
    module: NativeModule | None
    refusal: str | None = None  # why one that is there is not used


@functools.cache
def installed() -> Installed:
    refusal = None
    if os.name == "posix" and os.environ.get("NUMBA_DISABLE_JIT", "0") in ("", "0"):
        for path in (folder / FILE_NAME for folder in folders()):
            try:
                return Installed(load(path))
            except (FileNotFoundError, NotADirectoryError):
                pass
            except (KernelError, OSError) as error:
                refusal = refusal or f"{path} is not used: {getattr(error, 'strerror', None) or error}"
    return Installed(None, refusal)


def folders() -> list[Path]:
    """The one that is named; else one in the installation, which goes into an image with it, and then the user's."""
    if named := os.environ.get(VARIABLE):
        return [Path(named).absolute()]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return [Path(__file__).parent / "built", *([cache / "edge-ogmm" / "kernels"] if cache.is_absolute() else [])]


@functools.cache
def has_compiler() -> bool:
    try:
        return util.find_spec("numba") is not None
    except ImportError:  # an import hook forbids it
        return False


def require_compiler() -> None:
    if not has_compiler():
        raise KernelError(
            f"{installed().refusal or f'there is no {folders()[0] / FILE_NAME}'}, and Numba is not installed; run "
            "`edge-ogmm compile` in a full installation of this version, for this Python and architecture, and copy "
            "the file here, or `pip install numba`"
        )


def load(path: Path) -> NativeModule:
    with contextlib.ExitStack() as stack:
        # What is checked and what is run are one open file, whoever may rename the folders above it.
        folder = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
        stack.callback(os.close, folder)
        file = stack.enter_context(open(os.open(path.name, os.O_RDONLY | os.O_NONBLOCK, dir_fd=folder), "rb"))
        require_private(path.parent, os.fstat(folder))
        require_private(path, os.fstat(file.fileno()))
        manifest = _checked_manifest(file.read() or b"")
        # Never closed: the dynamic loader knows a library by its name, so the number must not come to mean another.
        opened = f"/proc/self/fd/{os.dup(file.fileno())}"
    loader = machinery.ExtensionFileLoader("edge_ogmm_kernels", opened if os.path.exists(opened) else str(path))
    try:
        library = loader.create_module(machinery.ModuleSpec(loader.name, loader, origin=loader.path))
    except ImportError as error:  # such as a C library or a NumPy older than it was built with
        raise KernelError(f"it cannot be loaded here ({str(error).removeprefix(opened + ': ')})") from error
    return NativeModule(path, manifest, library)


def require_private(path: Path, found: os.stat_result) -> None:
    """Whoever owns this source could change what runs anyway."""
    if found.st_uid not in (0, os.geteuid(), os.stat(__file__).st_uid):
        raise KernelError(f"{path} belongs to another user")
    if found.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise KernelError(f"others can write to {path} (`chmod go-w` mends that)")


def source_files(package: str) -> Iterator[tuple[str, str]]:
    """Each source file of a package, by its name within the package and by its path, without importing it."""
    spec = util.find_spec(package)
    for root in (spec and spec.submodule_search_locations) or ():
        for folder, inner, names in os.walk(root):
            inner[:] = sorted(name for name in inner if name != "__pycache__")
            for path in (os.path.join(folder, name) for name in sorted(names) if name.endswith((".py", ".c"))):
                yield path[len(root) + 1 :], path


def source_checksum(package: str) -> int:
    """Of the whole package, since a kernel may take a constant or a record type from anywhere in it."""
    checksum = 0
    for name, path in source_files(package):
        with open(path, "rb", buffering=0) as file:
            checksum = zlib.crc32(os.fsencode(name) + file.read(), checksum)
    return checksum


def processor_features() -> frozenset[str]:
    """As Linux lists them; none on other systems."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        for key, _, features in (line.partition(":") for line in lines):
            if key.strip() in ("flags", "Features"):
                return frozenset(features.split())
    return frozenset()


def _checked_manifest(content: bytes) -> Manifest:
    view, end = memoryview(content), len(content) - 2 * _WORD.size
    if end < 0 or _WORD.pack(zlib.crc32(view[: -_WORD.size])) != view[-_WORD.size :]:
        raise KernelError("it is damaged")
    try:
        manifest = Manifest(*pickle.loads(view[end - _WORD.unpack_from(view, end)[0] : end]))
    except Exception as error:  # unpickling what another version wrote can raise anything
        raise KernelError("it was built from other source") from error
    if manifest.abi != ABI:
        raise KernelError(f"it was built for another Python or architecture ({manifest.abi})")
    if any(source_checksum(package) != checksum for package, checksum in manifest.sources.items()):
        raise KernelError("it was built from other source")
    if manifest.processor and not manifest.processor <= processor_features():
        raise KernelError("it was tuned for another processor")
    return manifest


def _call_with_copies(function: Callable[..., Any], *args: Any, **keywords: Any) -> Any:
    """Arrays that are strided, unaligned or read-only are replaced for the call, so that each layout needs no code."""
    written = []

    def plain(value: Any) -> Any:
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)(map(plain, value))
        if not isinstance(value, np.ndarray) or value.flags.carray:
            return value
        copy = value.copy()
        if value.flags.writeable:
            written.append((value, copy))
        return copy

    try:
        return function(*plain(args), **keywords)
    finally:
        for value, copy in written:
            value[...] = copy
