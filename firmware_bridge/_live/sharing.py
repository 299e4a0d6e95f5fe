"""Keeping other programs off a port, and naming those that are on it. Two readers each get a part of its bytes."""

import contextlib
import os
from pathlib import Path

_PSEUDO_TERMINALS = ("/dev/pts/", "/dev/ttys")


def set_exclusive(url: str, descriptor: int, exclusive: bool) -> None:
    """Have the kernel refuse the port to all but root: pyserial's lock stops only those who ask for it.

    A pseudo-terminal is left alone, since it would stay exclusive after a kill, and refuse our own restart.
    """
    if os.name == "posix" and os.isatty(descriptor) and not os.path.realpath(url).startswith(_PSEUDO_TERMINALS):
        import fcntl
        import termios

        with contextlib.suppress(OSError):
            fcntl.ioctl(descriptor, termios.TIOCEXCL if exclusive else termios.TIOCNXCL)


def other_readers(url: str) -> list[str]:
    """Such as "cat (process 812)". Only Linux tells, and to a user other than root only of their own programs."""
    found, device = [], os.path.realpath(url)
    for process in Path("/proc").glob("[0-9]*") if os.path.exists(device) else ():
        with contextlib.suppress(OSError):
            if int(process.name) != os.getpid() and _reads(process, device):
                found.append(f"{(process / 'comm').read_text(errors='replace').strip()} (process {process.name})")
    return found


def sharing_problem(url: str, is_certain: bool = False) -> str | None:
    """None if no other reader can be seen, unless it `is_certain` that there is one."""
    if not (readers := other_readers(url)) and not is_certain:
        return None
    return f"another program is reading {url}, and takes its bytes: close {' and '.join(readers) or 'it'}"


def _reads(process: Path, device: str) -> bool:
    """One that holds the other end of a pseudo-terminal is taken for the device itself."""
    targets = {}
    for link in (process / "fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            targets[link] = os.readlink(link)
    if device.startswith(_PSEUDO_TERMINALS) and any(target.endswith("/ptmx") for target in targets.values()):
        return False
    # The mode of such a link says how the file was opened.
    return any(target == device and link.lstat().st_mode & 0o400 for link, target in targets.items())
