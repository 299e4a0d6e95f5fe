"""The loop that gives every sensor its turn, until all are done or a signal comes."""

import contextlib
import signal
import time
from collections.abc import Callable, Iterator, Sequence

from calibrate._common.errors import UsageError
from calibrate._gateway.sensor import Sensor
from calibrate._gateway.systemd import Notifier
from firmware_bridge import InputError

# Each turn has a fixed cost in Python, so samples are taken in batches; this is also how long a stop may wait.
_TURN_EVERY_S = 0.5
_SHORTEST_SLEEP_S = 0.05
_FIRST_SLEEP_S = 0.005  # and then doubled, so that the opening of the port is told at once


class Service:
    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self.stopped_by: int | None = None  # a signal
        self.failed: list[Sensor] = []
        self._running = list(sensors)

    def run(self, chores: Sequence[Callable[[], None]] = ()) -> None:
        """A sensor that fails is logged and stopped, and the others go on. Each is checkpointed, come what may."""
        notifier = Notifier()
        with self._catching_signals():
            try:
                for sensor in self._running:
                    sensor.start()
                notifier.ready()
                pause_s = _FIRST_SLEEP_S
                while self._running:
                    if not any(sensor.source.is_behind for sensor in self._running):
                        due_s = min(sensor.next_checkpoint_s for sensor in self._running) - time.monotonic()
                        time.sleep(min(max(due_s, _SHORTEST_SLEEP_S), pause_s))
                        pause_s = min(2 * pause_s, _TURN_EVERY_S)
                    for sensor in list(self._running):
                        self._turn(sensor)
                    notifier.progress()
                    for chore in chores:
                        chore()
            finally:
                notifier.stopping()
                for sensor in self._running:
                    sensor.stop()

    def _turn(self, sensor: Sensor) -> None:
        try:
            if self.stopped_by is None and not sensor.turn():
                return
            sensor.drain()
        except (InputError, UsageError) as error:
            sensor.log.error("%s", error)
            sensor.source.problem = str(error)
            self.failed.append(sensor)
        self._running.remove(sensor)
        sensor.stop()

    @contextlib.contextmanager
    def _catching_signals(self) -> Iterator[None]:
        def note(number: int, _frame: object) -> None:
            self.stopped_by = number

        numbers = [signal.SIGTERM, signal.SIGINT]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            numbers.append(signal.SIGHUP)
        earlier = {number: signal.signal(number, note) for number in numbers}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)
