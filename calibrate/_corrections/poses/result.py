"""A solution as a `Correction`, with how well it does on each pose and turn, also when that one is left out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from calibrate._common.errors import NothingToCalibrateError
from calibrate._corrections.correction import Correction
from calibrate._corrections.poses.accelerometer import directions
from calibrate._corrections.poses.estimator import PoseEstimator, PoseSolution
from calibrate._corrections.poses.findings import findings_of, why_nothing_determined
from calibrate._corrections.poses.gyroscope import GyroFit, path_of
from calibrate._corrections.poses.rests import Rest
from calibrate._corrections.poses.track import Track
from calibrate._corrections.poses.triad import TriadFit
from calibrate._noise.result import plain
from edge_ogmm.distributions import chi2_tail

_LEAST_DOF = 0.5  # they are fractional, as the prior takes a share


@dataclass(frozen=True)
class BatchErrors:
    """Of gravity's size in a pose, in m/s², or of its direction after a turn, in rad."""

    before: float | None = None  # with the nominal values
    after: float | None = None
    held_out: float | None = None  # from a fit without this one; None if the others cannot predict it


def correction_of(estimator: PoseEstimator, compensated: bool = False) -> Correction:
    """`compensated` says that the samples were corrected for temperature. Raises NothingToCalibrateError."""
    solution = estimator.solve()
    if reason := why_nothing_determined(estimator, solution):
        raise NothingToCalibrateError(reason)
    assert solution is not None
    degrees = _temperatures(solution.tracks.accelerometer, solution.poses, 0.0)
    if not degrees and solution.tracks.gyroscope:
        degrees = _temperatures(solution.tracks.gyroscope, solution.poses, solution.tracks.gyro_ahead_s)
    mean_c = float(np.mean(degrees)) if degrees else None
    details = {"gravity": estimator.gravity, "gyro_clock_ahead_s": solution.tracks.gyro_ahead_s}
    details |= _about_poses(solution) | (_about_turns(solution, solution.gyroscope) if solution.gyroscope else {})
    return Correction(
        solution.accelerometer.correction(mean_c),
        solution.gyroscope.triad.correction(mean_c) if solution.gyroscope else None,
        findings=tuple(findings_of(estimator, solution, [] if compensated else degrees)),
        details={"poses": plain(details)},
    )


def _temperatures(track: Track, poses: list[Rest], ahead_s: float) -> list[float]:
    parts = (track.between(pose.start_s + ahead_s, pose.end_s + ahead_s) for pose in poses)
    return [float(part["degrees"].sum() / count) for part in parts if (count := part["thermometer_samples"].sum())]


def _about_poses(solution: PoseSolution) -> dict[str, Any]:
    triad = solution.accelerometer
    errors = _errors(triad, len(solution.poses))
    ups = directions(triad.fit.params, triad.units.of(np.array([pose.force.mean for pose in solution.poses])))[0]
    poses = [
        {
            "start_s": pose.start_s,
            "end_s": pose.end_s,
            "up": up,
            "set_aside": None if kept else "misfit",
            "error": error,
        }
        for pose, up, kept, error in zip(solution.poses, ups.tolist(), triad.fit.kept, errors, strict=True)
    ]
    return {"accelerometer": _summary(triad, errors), "poses": poses}


def _about_turns(solution: PoseSolution, gyro: GyroFit) -> dict[str, Any]:
    errors, places, turns = _errors(gyro.triad, len(gyro.turns)), {id(t): k for k, t in enumerate(gyro.turns)}, []
    for turn in solution.turns:
        if (k := places.get(id(turn))) is None and not turn.fault:
            continue  # a nudge
        turns.append(
            {
                "start_s": turn.before.end_s,
                "end_s": turn.after.start_s,
                "path_rad": path_of(turn) * gyro.triad.units.gain,
                "set_aside": turn.fault if k is None else None if gyro.triad.fit.kept[k] else "misfit",
                "error": BatchErrors() if k is None else errors[k],
            }
        )
    return {"gyroscope": _summary(gyro.triad, errors), "turns": turns}


def _errors(triad: TriadFit, batches: int) -> list[BatchErrors]:
    def size(values: np.ndarray) -> float:
        return float(values[0] if len(values) == 1 else np.linalg.norm(values)) * triad.units.si

    before, after, held_out = triad.errors(nominal=True), triad.errors(), triad.held_out()
    return [
        BatchErrors(size(before[own]), size(after[own]), size(held_out[k]) if k in held_out else None)
        for k, own in enumerate(triad.conditions.batch == np.arange(batches)[:, None])
    ]


def _summary(triad: TriadFit, errors: list[BatchErrors]) -> dict[str, Any]:
    def rms(name: str) -> float | None:
        values = [value for error in used if (value := getattr(error, name)) is not None]
        return float(np.sqrt(np.mean(np.square(values)))) if values else None

    fit, used = triad.fit, [error for error, kept in zip(errors, triad.fit.kept, strict=False) if kept]
    return {
        "used": len(used),
        "held_out": sum(error.held_out is not None for error in used),
        "rms_error": BatchErrors(rms("before"), rms("after"), rms("held_out")),
        "excess": fit.excess * triad.units.si,
        "fit": {
            "j": fit.j,
            "dof": max(fit.dof, 0.0),
            "p_value": chi2_tail(fit.dof, fit.j) if fit.dof > _LEAST_DOF else None,
        },
    }
