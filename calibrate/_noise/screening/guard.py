"""The fast guard: cuts knocks, motion and clipping out before they reach the queues, and finds steps in the level.

It works on cells of about a quarter of a second. At the start, and after a long cut, it holds a window of them back to
learn what is usual; from then on it is about a second behind.
"""

from typing import Any

import numpy as np

from calibrate._noise.screening.cells import (
    FROZEN,
    LOUD,
    MOTION,
    PROGRESS,
    RINGING,
    RUN,
    SHIFT,
    WINDOW,
    cell_moments,
    judge_cells,
)
from calibrate._noise.screening.priming import PRIMING_CELLS, USUAL, frozen_cells, prime
from calibrate._noise.screening.staging import ABSENT, Staging
from edge_ogmm.codec import by_name, fill_records
from edge_ogmm.kernels import Array

_FEWEST_CELLS = 4  # a shorter recording cannot say what is usual
_PATIENCE_S = 60.0  # after a cut this long the sensor itself may have changed, so what is usual is learnt anew
# Version 1 of the checkpoint holds these by position.
_USUAL_1 = ("spread", "jitter", "drift", "level", "quantum", "anchor", "stuck")
_PROGRESS_1 = ("seen", "cut", "quiet", "settled")


class Guard:
    def __init__(self, ceilings: Array, cell_s: float, watching: bool) -> None:
        """Smooth movement with a variance above `ceilings`, (channels,), is never taken for noise."""
        self._ceilings, self._watching = ceilings, watching
        self._patience = max(round(_PATIENCE_S / cell_s), PRIMING_CELLS)
        self._usual = np.full(len(ceilings), np.nan, USUAL)
        self._progress = np.array([(-1, 0, 0, 0)], PROGRESS)
        self._room = np.zeros(WINDOW, LOUD), np.zeros(len(ceilings), SHIFT)

    def judge(self, staging: Staging, final: bool) -> list[tuple[int, int, int, int]]:
        """Runs of (first cell, stop cell, verdict, channel bits), for as many cells as can be judged.

        The bits name the absent channels of a kept run, and the disturbed ones of a cut. `final` judges every cell.
        """
        cell, progress, runs, done = staging.cell, self._progress, [], 0
        cells = -(-staging.size // cell) if final else staging.size // cell
        while done < cells:
            watching = self._watching
            if watching and progress["seen"][0] < 0:
                count = min(staging.size // cell - done, PRIMING_CELLS)
                window = staging.values[:, done * cell : (done + count) * cell].reshape(len(self._usual), count, cell)
                if frozen := frozen_cells(window):  # as from a sensor that is still starting: nothing to learn from
                    runs.append((done, done + frozen, FROZEN, ABSENT))
                    done += frozen
                    continue
                if count < PRIMING_CELLS and not final:
                    break
                if count < _FEWEST_CELLS:
                    watching, moving = False, ABSENT * bool(progress["cut"][0])
                else:
                    moving = prime(window, staging.flags[done : done + count], self._ceilings, self._usual)
                if moving:
                    stop = done + count if count == PRIMING_CELLS else cells
                    runs.append((done, stop, MOTION, moving))
                    done, progress["cut"] = stop, 1
                    continue
                progress["seen"], progress["cut"], progress["quiet"], progress["settled"] = 0, 1, RINGING, 0
            stop = cells if final or not watching else cells - WINDOW + 1
            if stop <= done:
                break
            found = np.empty(stop - done, RUN)
            moments = cell_moments(staging.values, staging.size, cell, done, cells if watching else done)
            view = staging.values, moments, staging.flags[:cells], cell, staging.size
            count = judge_cells(view, done, watching, (self._usual, self._progress, *self._room), self._patience, found)
            runs += found[:count].tolist()
            done = runs[-1][1]
        return runs

    def state(self) -> dict[str, Any]:
        return {"usual": by_name(self._usual), "counters": by_name(self._progress)}

    def load(self, state: dict[str, Any]) -> None:
        fill_records(self._usual, state["usual"], _USUAL_1)
        fill_records(self._progress, state["counters"], _PROGRESS_1)
