"""A serial port that is read, with failures put in terms of their likely physical cause."""

import contextlib
import errno
import io
import os
import select
from pathlib import Path

import serial

from firmware_bridge._live.sharing import other_readers, set_exclusive, sharing_problem
from firmware_bridge._samples import InputError

WAIT_S = 0.1  # the longest that a read waits, so that its thread notices a stop promptly
LARGEST_READ = 65536

_MISSING = {errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.EIO}


class PortError(InputError):
    """A port that cannot be opened or read. `missing` means that the device is not there, and may come back."""

    def __init__(self, message: str, missing: bool = False) -> None:
        super().__init__(message)
        self.missing = missing


class SharedPortError(PortError):
    """Another program is taking bytes from the port."""


class Port:
    """An open port. Use it from one thread."""

    def __init__(self, url: str, link: serial.SerialBase) -> None:
        self._url = url
        self._link = link
        try:
            self._descriptor: int | None = link.fileno()
        except io.UnsupportedOperation:  # rfc2217:// and loop:// keep their own queue
            self._descriptor = None
        else:
            link.timeout = 0
            set_exclusive(url, self._descriptor, True)

    def read(self) -> bytes:
        """The bytes that have arrived, or b"" after about 0.1 s without any."""
        try:
            if (content := self._take()) is not None:
                return content
        except Exception as error:  # unplugging raises SerialException, OSError or termios.error, by driver
            if not self._is_attached():
                self.close()  # while this handle stays open, the device would come back under another name
                raise PortError(f"{self._url} went away: was it unplugged or switched off? ({error})", True) from error
        self.close()
        raise SharedPortError(str(sharing_problem(self._url, is_certain=True)))

    def offer(self, content: bytes) -> None:
        """Send a few bytes if the port takes them now. If it has gone, the next read says so."""
        with contextlib.suppress(OSError):
            if self._descriptor is None:
                self._link.write(content)
            else:
                os.write(self._descriptor, content)  # pyserial would wait, or spin, on a device that reads nothing

    def close(self) -> None:
        """Release the port. It is safe to call this twice, or after the device has gone."""
        if self._descriptor is not None and self._link.is_open:
            set_exclusive(self._url, self._descriptor, False)
        with contextlib.suppress(OSError):
            self._link.close()

    def _is_attached(self) -> bool:
        """A terminal whose device has gone no longer answers as one."""
        return self._descriptor is not None and os.isatty(self._descriptor)

    def _take(self) -> bytes | None:
        """None if bytes had come, and someone else took them."""
        if self._descriptor is None:
            return self._link.read(max(1, self._link.in_waiting))  # type: ignore[attr-defined]
        # `in_waiting` is only 0 or 1 on a socket, so wait for the descriptor and take whatever it has.
        if not select.select([self._descriptor], [], [], WAIT_S)[0]:
            return b""
        return self._link.read(LARGEST_READ) or (None if self._is_attached() else b"")


def is_port(name: str) -> bool:
    """Whether a name is a port's, present or not, rather than a file's."""
    path = Path(name)
    if "://" in name or (name.startswith(("/dev/tty", "/dev/serial/", "/dev/cu.", "/dev/pts/")) and not path.exists()):
        return True
    return name not in ("/dev/null", "/dev/stdin") and path.is_char_device()


def open_port(url: str, baud: int) -> Port:
    """Open a device path or a pyserial URL, keeping other readers off it."""
    if baud <= 0:
        raise PortError(f"the baud rate must be positive, not {baud}: the usual one is --baud 115200")
    try:
        return Port(url, serial.serial_for_url(url, baudrate=baud, timeout=WAIT_S, exclusive=True))
    except Exception as error:  # pyserial's URL handlers and termios each raise their own kinds
        raise _explain(url, baud, error) from error


def silence_advice(url: str, heartbeat: bool = False) -> str:
    """Why nothing comes from a port that is open."""
    if problem := sharing_problem(url):
        return problem
    autopilot = "" if heartbeat else ". PX4 on USB waits for a heartbeat, which `edge-ogmm run --heartbeat` sends"
    return f"check the sensor's power and wiring, and that it is set to stream its output{autopilot}"


def _explain(url: str, baud: int, error: Exception) -> PortError:
    cause = error.__context__ if getattr(error, "errno", None) is None else error
    code = getattr(cause, "errno", None)
    if code in (errno.EACCES, errno.EPERM):
        return PortError(
            f"no permission to open {url}: join the group that owns it (usually `sudo usermod -aG dialout $USER`) "
            "and log in again"
        )
    if code in (errno.EAGAIN, errno.EBUSY):
        who = " and ".join(other_readers(url)) or "another program, such as a serial monitor or a second daemon"
        return PortError(f"{url} is in use by {who}: close it")
    if "://" in url:
        if isinstance(cause, OSError) and not isinstance(cause, serial.SerialException):
            return PortError(f"cannot reach {url}: {cause}. Check the address and that its server is running", True)
        return PortError(f"{url} is not a pyserial URL: give a device path, socket://HOST:PORT or rfc2217://HOST:PORT")
    if code in _MISSING:
        return PortError(f"there is no device at {url}: check the cable and the name. {_ports_present()}", True)
    if os.path.isfile(url) or os.path.isdir(url):
        return PortError(f"{url} is not a serial port: read a recording with `edge-ogmm fit`")
    return PortError(f"cannot use {url} as a serial port at {baud} baud: check the name and --baud ({error})")


def _ports_present() -> str:
    from serial.tools.list_ports import comports

    names = sorted(port.device for port in comports(include_links=True))
    return f"Serial ports here: {', '.join(names)}" if names else "No serial port is present on this machine"
