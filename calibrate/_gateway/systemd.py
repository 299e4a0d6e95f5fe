"""Readiness and the watchdog, by systemd's notification protocol. Outside systemd nothing is sent."""

import contextlib
import math
import os
import socket
import time

# Several signs of life in each period, so that one slow turn of the loop does not get us killed.
_BEATS_PER_PERIOD = 4


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period_us = os.environ.get("WATCHDOG_USEC", "")
        watched = period_us.isdecimal() and os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._beat_s = int(period_us) / 1e6 / _BEATS_PER_PERIOD if watched else math.inf
        self._last_beat_s = time.monotonic()

    def ready(self) -> None:
        self._send("READY=1")

    def progress(self) -> None:
        """Say that the loop has turned, whether or not there was data."""
        if time.monotonic() - self._last_beat_s >= self._beat_s:
            self._last_beat_s = time.monotonic()
            self._send("WATCHDOG=1")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, message: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)
