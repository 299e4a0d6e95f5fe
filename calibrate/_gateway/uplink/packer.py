"""The thread that turns copies of the engine into messages, and puts them in the outbox."""

import logging
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calibrate._gateway.uplink.courier import Courier
from calibrate._gateway.uplink.outbox import Outbox
from calibrate._noise.device import Device
from calibrate._noise.result import Event
from calibrate._upstream.address import Broker
from calibrate._upstream.folder import file_name
from calibrate._upstream.messages import EVENT, REGIME, SNAPSHOT, THERMAL, EventMessage, StatusMessage, dump_thermal

if TYPE_CHECKING:
    from calibrate._corrections.correction import Correction

_log = logging.getLogger(__name__)
_LAST_FIT_S = 30.0  # a small board's fit of six axes, and well within the 90 s that systemd allows a stop
_LAST_DELIVERY_S = 3.0


@dataclass(frozen=True)
class _Order:
    twin: Device
    run: str
    sequence: int
    health: Mapping[str, Any]
    curves: "Correction | None"


class Packer:
    """Each start sends the journal's events and regimes again, which also mends what a broker has lost."""

    def __init__(self, destination: Broker | Path, device_name: str, outbox: Outbox) -> None:
        self.cost_s = 0.0  # the processor time of the last snapshot
        self._destination, self._name, self._outbox = destination, device_name, outbox
        self._order: _Order | None = None  # a later one replaces it: snapshots are cumulative
        self._events: dict[int, EventMessage] = {}
        self._known_events: dict[int, Event] = {}
        self._last_regime = 0
        self._last_curves: Correction | None = None
        self._failure: str | None = None
        self._stopping = False
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        self._courier: Courier | None = None

    @property
    def is_fitting(self) -> bool:
        return self._order is not None

    @property
    def has_rival(self) -> bool:
        return self._courier is not None and self._courier.has_rival

    @property
    def problem(self) -> str | None:
        rival = f"another gateway also sends as {self._name}: give each its own --device" if self.has_rival else None
        return self._failure or (self._courier.problem if self._courier else None) or rival

    def hand(
        self,
        run: str,
        sequence: int,
        events: Sequence[tuple[int, Event]],
        twin: Device | None,
        health: Mapping[str, Any],
        curves: "Correction | None",
    ) -> None:
        """Returns at once. `twin` is a copy that only this thread will use; with None, only events are sent."""
        with self._changed:
            for number, event in events:
                if self._known_events.get(number) != event:
                    self._events[number] = EventMessage(self._name, run, sequence, number, time.time(), event)
            self._known_events = dict(events)
            if twin:
                self._order = _Order(twin, run, sequence, health, curves)
            self._changed.notify()
        if self._thread is None:
            status = StatusMessage(
                self._name, run, sequence, connection=0, online=True, daemon=health.get("daemon", "")
            )
            self._thread = threading.Thread(target=self._run, args=(status,), name="packer", daemon=True)
            self._thread.start()

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify()
        if self._thread:
            self._thread.join(_LAST_FIT_S)
        if self._courier:
            self._courier.stop(_LAST_DELIVERY_S)
        if waiting := len(self._outbox):
            fate = "they wait for the next start" if self._outbox.is_durable else "with no --state they are lost"
            _log.warning("messages not yet delivered to %s: %d; %s", self._destination, waiting, fate)

    def _run(self, status: StatusMessage) -> None:
        self._outbox.load()
        self._courier = Courier(self._destination, status, self._outbox)
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._order or self._events or self._stopping)
                order, events, self._events = self._order, self._events, {}
            if not (order or events):
                return
            for number, message in events.items():
                self._outbox.put(file_name(EVENT, message.run, number), message.dump())
            if order:
                self._fulfil(order)

    def _fulfil(self, order: _Order) -> None:
        started_s = time.thread_time()
        try:
            snapshot = order.twin.snapshot(self._name, order.run, order.sequence, order.health)
            self._outbox.put(file_name(SNAPSHOT), snapshot)
            self.cost_s = time.thread_time() - started_s
            for number, regime in order.twin.finished_regimes(self._name, order.run, self._last_regime):
                self._outbox.put(file_name(REGIME, order.run, number), regime)
                self._last_regime = number
            if order.curves and order.curves is not self._last_curves:
                message = dump_thermal(self._name, order.run, order.sequence, time.time(), order.curves)
                self._outbox.put(file_name(THERMAL), message)
                self._last_curves = order.curves
        except Exception as error:  # with more data the next may succeed, and events still go
            self._failure = f"a snapshot could not be made: {error!r}"
            _log.warning("%s", self._failure)
        else:
            self._failure = None
        with self._changed:
            if self._order is order:
                self._order = None
