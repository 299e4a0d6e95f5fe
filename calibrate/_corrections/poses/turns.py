"""The turns between rests, as the gyro's increments and the accelerometer's reading at each end."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from calibrate._corrections.poses.rests import Rest, Tracks
from calibrate._corrections.poses.track import means_of
from edge_ogmm.kernels import Array, Records

TurnFault = Literal["clipped", "lost", "unrecorded", "unexplained"]

_END_S = 1.0  # of a rest, that marks a turn's end: over longer, the gyro's noise grows more than the other's falls
_BRIDGED_S = 0.035  # a hand's rate changes little in this time, so a loss as short is filled in
_AT_THE_RAIL = 0.95  # of the largest rate in the recording
_MOVED = 2.0  # the rms rate over that of the rests, below which the gyro saw no turn


@dataclass(frozen=True)
class Turn:
    before: Rest
    after: Rest
    fault: TurnFault | None
    times_s: Array  # (n,), on the accelerometer's clock
    steps: Array  # (n, 4): the integrals of the three readings less `zero`, and the time that each spans
    ends: Array  # (2, 3): the accelerometer's mean before and after
    ends_noise: float  # variances of an axis, both ends together; see `Level`
    ends_sway: float


def find_turns(tracks: Tracks, rests: list[Rest], zero: Array, nudge: float) -> list[Turn]:
    """`zero` is the gyro's reading at rest. Nothing is missed where the accelerometer changed by under `nudge`."""
    assert tracks.gyroscope is not None
    largest = abs(means_of(tracks.gyroscope.cells) - zero.mean()).max()
    # Without noise, as in a simulation, any steady rate would pass for the end of the range.
    noisy = any(rest.rate and rest.rate.deviation for rest in rests)
    rail = _AT_THE_RAIL * largest if noisy else np.inf
    turns = (_turn(tracks, before, after, zero, rail) for before, after in pairwise(rests))
    return [
        turn
        for turn in turns
        if turn.fault in (None, "clipped") or np.linalg.norm(turn.after.force.mean - turn.before.force.mean) > nudge
    ]


def _turn(tracks: Tracks, before: Rest, after: Rest, zero: Array, rail: float) -> Turn:
    """From the mean attitude over the end of one rest to that over the start of the next.

    The gyro is faded in and out across those ends, which carries mean to mean even if the hand was not steady. Each
    turn has its own half of a rest, so the turns' errors are independent.
    """
    assert tracks.gyroscope is not None
    leave_s, arrive_s = min(before.duration_s / 2, _END_S), min(after.duration_s / 2, _END_S)
    knots_s = np.array([before.end_s - leave_s, before.end_s, after.start_s, after.start_s + arrive_s])
    ends = tracks.accelerometer.summarise(knots_s[::2], knots_s[1::2]).mean
    noise = before.force.density / leave_s + after.force.density / arrive_s
    sway = before.force.sway / leave_s + after.force.sway / arrive_s
    cells = tracks.gyroscope.between(*knots_s[[0, 3]] + tracks.gyro_ahead_s)
    if before.rate is None or after.rate is None or not np.isfinite(ends).all():
        return Turn(before, after, "lost", np.empty(0), np.empty((0, 4)), ends, noise, sway)
    inner_s = (cells["end_s"][:-1] + cells["start_s"][1:]) / 2 - tracks.gyro_ahead_s
    edges_s = np.clip(np.r_[knots_s[0], inner_s, knots_s[3]], knots_s[0], knots_s[3])
    times_s, rates = (edges_s[1:] + edges_s[:-1]) / 2, means_of(cells) - zero
    spans_s = np.diff(edges_s) * np.interp(times_s, knots_s, [0, 1, 1, 0])
    steps = np.column_stack([rates * spans_s[:, None], spans_s])

    resting = max(np.hypot(level.deviation, np.linalg.norm(level.mean - zero)) for level in (before.rate, after.rate))
    moving = (times_s > before.end_s) & (times_s < after.start_s)
    moved = moving.any() and (rates[moving] ** 2).sum(1).mean() > (_MOVED * resting) ** 2
    fault = _fault(cells[1:], tracks.gyroscope.period_s, zero.mean(), rail) if moved else "unrecorded"
    return Turn(before, after, fault, times_s, steps, ends, noise, sway)


def _fault(cells: Records, period_s: float, zero: float, rail: float) -> TurnFault | None:
    if (cells["lost_s"] > max(_BRIDGED_S, period_s / 2)).any():
        return "lost"
    return "clipped" if ((cells["held_high"] - zero >= rail) | (zero - cells["held_low"] >= rail)).any() else None
