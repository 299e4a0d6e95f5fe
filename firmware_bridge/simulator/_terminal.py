"""A pseudo-terminal that stands in for a device on a serial port."""

import os
import select
from typing import Self


class PseudoTerminal:
    """The device's end of a port that other programs open at `path`. Closing it is unplugging the device."""

    def __init__(self) -> None:
        import tty  # needs termios, which simulating to a file does not

        self._master, slave = os.openpty()
        tty.setraw(slave)
        self.path = os.ttyname(slave)
        os.close(slave)  # from now on the master reports a hang-up exactly while no reader has the port open
        os.set_blocking(self._master, False)
        self._poll = select.poll()
        self._poll.register(self._master, select.POLLOUT)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def has_reader(self) -> bool:
        """Whether some program has the port open."""
        return not any(events & select.POLLHUP for _, events in self._poll.poll(0))

    def write(self, data: bytes) -> None:
        """Send the bytes, waiting for a reader that is behind. As on a wire, they are lost if there is no reader."""
        unsent = memoryview(data)
        while unsent and self.has_reader:
            try:
                unsent = unsent[os.write(self._master, unsent) :]
            except BlockingIOError:
                self._poll.poll()

    def close(self) -> None:
        """Hang up. Bytes that the reader has not yet taken are lost."""
        if self._master >= 0:
            os.close(self._master)
            self._master = -1
