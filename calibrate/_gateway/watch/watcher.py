"""Faults that last: raised after a few windows that show them, and cleared by a minute that does not."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from statistics import median_low
from typing import Any

import numpy as np

from calibrate._gateway.watch import faults
from calibrate._gateway.watch.faults import Usual
from calibrate._gateway.watch.windows import ChannelWindow, Windows
from edge_ogmm.codec import shaped
from firmware_bridge import Block
from firmware_bridge.inputs import CHANNELS, InputFinding

# All in windows. Handling for half a minute raises nothing, and a knock every half minute does, within five minutes.
_RAISED_AFTER = 8
_CLEARED_AFTER = 12
_FEWEST_USUAL, _MOST_USUAL = 6, 36  # the median of three minutes follows a warm-up, and no knock moves it


class Watcher:
    """It counts recorded time, so an outage neither raises nor clears anything."""

    def __init__(self) -> None:
        self.findings: tuple[InputFinding, ...] = ()  # gravest first
        self._windows: dict[tuple[str, ...], Windows] = {}
        self._sound: dict[str, deque[Usual]] = defaultdict(lambda: deque(maxlen=_MOST_USUAL))
        # For each channel and fault: the windows that showed it, and those since the last that did.
        self._streaks: dict[str, dict[str, tuple[int, int]]] = defaultdict(dict)

    def watch(self, block: Block) -> None:
        """Take the sensor's own readings: a calibration would mix a stuck axis with the others."""
        if block.channels not in self._windows:
            self._windows[block.channels] = Windows(len(block.channels), block.rate_hz)
        for windows in self._windows[block.channels].completed_by(block.values):
            self._judge(dict(zip(block.channels, windows, strict=True)))

    def state(self) -> dict[str, Any]:
        return {
            "usual": {name: np.array(sound).reshape(-1, len(Usual._fields)) for name, sound in self._sound.items()},
            "streaks": dict(self._streaks),
        }

    def load(self, state: Mapping[str, Any]) -> None:
        for name, table in state["usual"].items():
            rows = [Usual(*row) for row in shaped(table, None, len(Usual._fields)).tolist()]
            self._sound[name].extend(filter(_is_usable, rows))
        for name, streaks in state["streaks"].items():
            self._streaks[name] = {code: (int(shown), int(since)) for code, (shown, since) in streaks.items()}
        self._conclude()

    def _judge(self, windows: Mapping[str, ChannelWindow]) -> None:
        known = {name: sound for name in windows if len(sound := self._sound[name]) >= _FEWEST_USUAL}
        usual = {name: Usual(*map(median_low, zip(*sound, strict=True))) for name, sound in known.items()}
        found = faults.shown_by(windows, usual)
        for name, window in windows.items():
            streaks = {code: (shown, since + 1) for code, (shown, since) in self._streaks[name].items()}
            if code := found.get(name):
                streaks[code] = streaks.get(code, (0, 0))[0] + 1, 0
            self._streaks[name] = {code: streak for code, streak in streaks.items() if streak[1] < _CLEARED_AFTER}
            # Or a fault would become what is usual, and clear itself.
            if not (code or self._raised(name)) and _is_usable(latest := Usual.of(window)):
                self._sound[name].append(latest)
        self._conclude()

    def _raised(self, name: str) -> list[str]:
        return [code for code, (shown, _) in self._streaks.get(name, {}).items() if shown >= _RAISED_AFTER]

    def _conclude(self) -> None:
        raised = {name: self._raised(name) for name in CHANNELS}
        self.findings = tuple(
            InputFinding(code, "caution", *words, names)
            for code, words in faults.WORDS.items()
            if (names := tuple(name for name in CHANNELS if code in raised[name]))
        )


def _is_usable(usual: Usual) -> bool:
    """A constant window, whose smallest step is infinite, is not."""
    return 0 < usual.noise < math.inf and math.isfinite(usual.mean)
