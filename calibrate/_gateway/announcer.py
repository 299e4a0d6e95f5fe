"""What a sensor logs as it runs, each thing once: hours later, in the result, is too late to learn of it."""

import logging
import re
from collections.abc import Iterable

from calibrate._common import numerals
from calibrate._noise.device import Device
from firmware_bridge.inputs import InputFinding

_NUMBER = re.compile(r"\d[\d.,e+-]*")


class Announcer:
    def __init__(self, log: logging.LoggerAdapter, device: Device) -> None:
        self._log, self._device = log, device
        self._last_event = max((index for index, _ in device.numbered_events()), default=-1)
        self._wordings: set[str] = set()
        self._faults: tuple[InputFinding, ...] = ()

    def events(self) -> None:
        for index, event in self._device.numbered_events():
            if index > self._last_event:
                self._last_event = index
                self._log.warning("%s at %s: %s", event.kind, numerals.clock(event.start_s), event.reason)

    def warnings(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            if (wording := _NUMBER.sub("", warning)) not in self._wordings:  # its figures move as the recording grows
                self._wordings.add(wording)
                self._log.warning("%s", warning)

    def faults(self, faults: tuple[InputFinding, ...]) -> bool:
        """Whether they have changed."""
        before, self._faults = self._faults, faults
        for fault in faults:
            if fault not in before:
                self._log.warning("%s", in_words(fault))
        if before and not faults:
            self._log.info("the samples are as usual again")
        return faults != before


def in_words(fault: InputFinding) -> str:
    return f"{' '.join(fault.channels)}: {fault.reason} {fault.next_step}"
