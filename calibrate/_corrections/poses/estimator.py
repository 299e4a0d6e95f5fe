"""Samples in, and at any time the fit of all the poses so far."""

from dataclasses import dataclass, replace

import numpy as np

from calibrate._corrections.correction import TRIADS, Reading
from calibrate._corrections.poses.accelerometer import fit_accelerometer
from calibrate._corrections.poses.gyroscope import NUDGE_RAD, GyroFit, fit_gyroscope
from calibrate._corrections.poses.rests import Rest, Tracks, clock_offset, count_poses, find_rests
from calibrate._corrections.poses.track import Track
from calibrate._corrections.poses.triad import TriadFit
from calibrate._corrections.poses.turns import Turn, find_turns
from firmware_bridge import Block

MOST_RESTS = 200  # the fit's time grows with their cube, and more would not improve it
# Turns must be followed closely. Of the accelerometer only slow changes matter, and averaging hides its vibration.
_CELL_S = {"gyroscope": 0.01, "accelerometer": 0.05}


@dataclass(frozen=True)
class PoseSolution:
    tracks: Tracks
    poses: list[Rest]  # the longest rest of each; they are the batches of `accelerometer`
    unused_poses: int  # beyond MOST_RESTS
    accelerometer: TriadFit
    turns: list[Turn]  # with or without a fault
    gyroscope: GyroFit | None

    @property
    def triads(self) -> dict[str, TriadFit]:
        return {"accelerometer": self.accelerometer} | ({"gyroscope": self.gyroscope.triad} if self.gyroscope else {})


class PoseEstimator:
    """Poses are few, so each fit starts afresh from their summaries: files and ports give the same result."""

    def __init__(self, gravity: float, one_clock: bool = False) -> None:
        """`one_clock` says that the two sensors' times agree even if they come in separate blocks."""
        self.gravity = gravity
        self.channels: set[str] = set()
        self._tracks: dict[str, Track] = {}
        self._readings: dict[str, Reading] = {}
        self._one_clock = one_clock

    def add_block(self, block: Block) -> None:
        self.channels.update(block.channels)
        present = [sensor for sensor, channels in TRIADS.items() if set(channels) <= set(block.channels)]
        self._one_clock |= len(present) == len(TRIADS)
        for sensor in present:
            if sensor not in self._tracks:
                self._tracks[sensor] = Track(_CELL_S[sensor])
                self._readings[sensor] = "counts" if TRIADS[sensor][0] in block.raw_channels else "si"
            values = block.values[:, [block.channels.index(channel) for channel in TRIADS[sensor]]]
            self._tracks[sensor].extend(block.times_s, values, block.rate_hz, block.temperature_c, block.clipped)

    def tracks(self) -> Tracks | None:
        """None without an accelerometer."""
        filled = {sensor: track for sensor, track in self._tracks.items() if len(track.cells)}
        if (accelerometer := filled.get("accelerometer")) is None:
            return None
        gyroscope = filled.get("gyroscope")
        ahead_s = clock_offset(accelerometer, gyroscope) if gyroscope and not self._one_clock else 0.0
        return Tracks(accelerometer, gyroscope, self._readings["accelerometer"] == "counts", ahead_s)

    def solve(self) -> PoseSolution | None:
        """None while there is no pose."""
        if (tracks := self.tracks()) is None or not (found := find_rests(tracks)):
            return None
        rests = _most_telling(found)
        longest = {rest.pose: rest for rest in sorted(rests, key=lambda rest: rest.duration_s)}
        poses = [longest[pose] for pose in sorted(longest)]
        accelerometer = fit_accelerometer(poses, self.gravity, self._readings["accelerometer"])
        turns, gyroscope = self._solve_gyro(tracks, rests, accelerometer)
        return PoseSolution(tracks, poses, count_poses(found) - len(poses), accelerometer, turns, gyroscope)

    def _solve_gyro(
        self, tracks: Tracks, rests: list[Rest], accelerometer: TriadFit
    ) -> tuple[list[Turn], GyroFit | None]:
        if not (rates := [rest.rate.mean for rest in rests if rest.rate]):
            return [], None
        zero = np.median(rates, axis=0)

        def fit(turns: list[Turn]) -> GyroFit | None:
            sound = [turn for turn in turns if not turn.fault]
            return fit_gyroscope(rests, sound, zero, self._readings["gyroscope"], accelerometer, tracks.accelerometer)

        turns = find_turns(tracks, rests, zero, NUDGE_RAD / accelerometer.units.gain)
        if (gyroscope := fit(turns)) and gyroscope.triad.failed:  # its bias is still known
            turns = [replace(turn, fault=turn.fault or "unexplained") for turn in turns]
            gyroscope = fit(turns)
        return turns, gyroscope


def _most_telling(rests: list[Rest]) -> list[Rest]:
    """At most MOST_RESTS. Those in the middle of a pose go first, as a day on a busy desk has hundreds."""
    if len(rests) <= MOST_RESTS:
        return rests
    poses = [-1, *(rest.pose for rest in rests), -1]
    return [rest for k, rest in enumerate(rests) if not poses[k] == rest.pose == poses[k + 2]][:MOST_RESTS]
