"""What to tell someone who is holding the sensor, as its samples arrive."""

import math
from dataclasses import dataclass
from typing import Literal

from calibrate._corrections.poses.estimator import PoseEstimator, PoseSolution
from calibrate._corrections.poses.findings import SENSOR_WORDS, TURN_FAULTS
from calibrate._corrections.poses.next_pose import attitude_words, best_next
from calibrate._corrections.poses.rests import find_rests
from calibrate._corrections.poses.triad import TriadFit
from edge_ogmm.kernels import Array
from firmware_bridge import Block

DEFAULT_UNTIL = 0.002  # a tenth of a degree, or 2 mg
MOST_POSES = 60  # what five minutes of turning have not reached, more will hardly reach
_HOLD_S = 1.5  # of rest, which is two seconds of stillness
_LOOK_EVERY_S = 0.5
_PATIENCE_S = 5.0  # for the accelerometer, once other samples arrive
_STILL_NOW_S = 0.5  # a rest that ends this near the newest sample, or within three cells, has not ended


@dataclass(frozen=True)
class Prompt:
    action: Literal["hold", "turn", "stop"]
    words: str
    attitude: Array | None = None  # for a turn: 1 for an axis that should point up, −1 for down


class PoseGuide:
    """Feeds an estimator. It stops once every element's 95% interval is within ±`until`, in g, rad/s or as a ratio."""

    def __init__(self, estimator: PoseEstimator, until: float = DEFAULT_UNTIL) -> None:
        self._estimator, self._until = estimator, until
        self._looked_s = self._counted_s = -math.inf
        self._action = ""

    def observe(self, block: Block) -> Prompt | None:
        """Add the block. Returns what to say, if that has changed."""
        self._estimator.add_block(block)
        if (tracks := self._estimator.tracks()) is None:
            waited = bool((block.times_s > _PATIENCE_S).any())
            return Prompt("stop", f"No ax, ay and az have come in {_PATIENCE_S:g} s.") if waited else None
        now_s = float(tracks.accelerometer.cells["end_s"][-1])
        if now_s - self._looked_s < _LOOK_EVERY_S:
            return None
        self._looked_s = now_s
        rests = [rest for rest in find_rests(tracks) if rest.start_s > self._counted_s]
        if (held := [rest for rest in rests if rest.duration_s >= _HOLD_S]) and (solution := self._estimator.solve()):
            self._counted_s = held[-1].end_s
            prompt = self._after_pose(solution)
        else:
            settling = bool(rests) and now_s - rests[-1].end_s < max(_STILL_NOW_S, 3 * tracks.accelerometer.step_s)
            if self._action == "hold" or (self._action and not settling):
                return None
            prompt = Prompt(
                "hold", "Hold still." if self._action else "Put the sensor down, any way up, and keep it still."
            )
        self._action = prompt.action
        return prompt

    def _after_pose(self, solution: PoseSolution) -> Prompt:
        known = ", ".join(f"{SENSOR_WORDS[name]} {_precision(triad)}" for name, triad in solution.triads.items())
        status = f"Pose {len(solution.poses)}: {known}.{_mishap(solution)}"
        if all(triad.precision <= self._until for triad in solution.triads.values()):
            return Prompt("stop", f"{status} Done: everything is known to ±{100 * self._until:g}%.")
        if len(solution.poses) >= MOST_POSES:
            return Prompt("stop", f"{status} Stopping: ±{100 * self._until:g}% is out of reach in {MOST_POSES} poses.")
        attitude = best_next(solution)
        return Prompt("turn", f"{status} Now turn it: {attitude_words(attitude)}.", attitude)


def _precision(triad: TriadFit) -> str:
    if math.isfinite(triad.precision):
        return f"±{100 * triad.precision:.2g}%"
    return f"{triad.determined.sum()} of {triad.free.sum()} known"


def _mishap(solution: PoseSolution) -> str:
    """About the newest pose and turn, while the user can still do better."""
    if not solution.accelerometer.fit.kept[-1]:
        return " That pose does not fit the others: hold it more steadily."
    if solution.turns and (fault := solution.turns[-1].fault):
        return f" In that turn {TURN_FAULTS[fault][0]}. {TURN_FAULTS[fault][1]}"
    return ""
