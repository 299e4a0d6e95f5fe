"""What the user must know about a fit of poses, and why there may be none."""

from collections.abc import Iterator, Sequence

import numpy as np

from calibrate._common import numerals
from calibrate._corrections.correction import TRIADS, CorrectionFinding
from calibrate._corrections.poses.estimator import MOST_RESTS, PoseEstimator, PoseSolution
from calibrate._corrections.poses.next_pose import attitude_words, best_next
from calibrate._corrections.poses.triad import FAR_SCALE, TriadFit
from calibrate._noise.result import Status

SENSOR_WORDS = {"accelerometer": "accelerometer", "gyroscope": "gyro"}
TURN_FAULTS = {
    "clipped": ("the gyro reached the end of its range", "Turn more slowly, or choose a wider range."),
    "lost": ("samples were lost", "Check the link, and keep recording through the turns."),
    "unexplained": ("no matrix makes the gyro agree with the poses", "Check --columns, and the gyro's file."),
    "unrecorded": ("the gyro showed no rotation", "For the gyro's matrix, record the turns as well as the poses."),
}
_PROCEDURE = (
    "Hold the sensor still for 3 s in each of 12 or more attitudes: on its six faces, then on edges and corners."
)
_FEWEST_SPARE = 2.0  # degrees of freedom, below which the poses hardly check one another
_WARMING_C = 5.0  # moves a consumer accelerometer's bias by a few mg
_UNIT_SLIPS = {"deg/s": np.pi / 180, "mdps": np.pi / 180e3, "rad/s": 180 / np.pi}  # by the true unit: the scale seen
_TIMES_SHOWN = 6


def why_nothing_determined(estimator: PoseEstimator, solution: PoseSolution | None) -> str | None:
    """None if anything beyond the gyro's bias is determined."""
    if not set(TRIADS["accelerometer"]) <= estimator.channels:
        has = " ".join(sorted(estimator.channels)) or "no samples"
        return f"poses need ax, ay and az together, and the input has {has}: add the accelerometer, or check --columns"
    if solution is None and estimator.tracks() is None:
        return "the accelerometer has no sample with three finite values, in one file: check the input and --columns"
    if solution is None:
        return f"the sensor was never still for half a second. Check --rate and --columns. {_PROCEDURE}"
    accelerometer, gyro = solution.accelerometer, solution.gyroscope
    if not accelerometer.failed and (accelerometer.determined.any() or (gyro and gyro.triad.determined[:9].any())):
        return None
    if len(solution.poses) == 1:
        return f"the sensor stayed in one pose, which cannot tell scale from bias. {_PROCEDURE}"
    if accelerometer.misfits:
        return (
            f"no bias and matrix make gravity the same in these {len(solution.poses)} poses. Check --columns and "
            "--accel-unit (raw for counts), and that the range was not changed during the recording."
        )
    return (
        f"these {len(solution.poses)} poses are too few, or too much alike, to determine any element. {_PROCEDURE} "
        f"The one that would help most is {attitude_words(best_next(solution))}."
    )


def findings_of(
    estimator: PoseEstimator, solution: PoseSolution, degrees: Sequence[float]
) -> Iterator[CorrectionFinding]:
    """`degrees` are the poses' temperatures, if those matter."""
    for sensor, triad in solution.triads.items():
        yield from _about_triad(sensor, triad, solution)
    if aside := [
        pose.start_s for pose, kept in zip(solution.poses, solution.accelerometer.fit.kept, strict=True) if not kept
    ]:
        reason = f"Set aside for not fitting the others: {_listed('pose', aside)}."
        yield _finding("pose_set_aside", "note", reason, "Hold each pose steadily.", "accelerometer")
    yield from _about_turns(solution)
    if solution.gyroscope is None and estimator.channels & set(TRIADS["gyroscope"]):
        reason = (
            "The gyro is left as it is: that needs its three axes, and for counts a recorded turn to give their size."
        )
        yield _finding("no_gyro", "incomplete", reason, "Record gx, gy and gz through the turns.", "gyroscope")
    if solution.unused_poses:
        reason = f"The last {solution.unused_poses} poses were not used: a fit takes at most {MOST_RESTS} rests."
        yield _finding("too_many_poses", "note", reason, "Split the recording to use them.")
    if len(degrees) and np.ptp(degrees) > _WARMING_C:
        reason = f"The temperature went from {min(degrees):.1f} to {max(degrees):.1f} °C over the poses."
        step = "Let the sensor warm up first, or give a result of `edge-ogmm thermal` as --calibration."
        yield _finding("temperature_changed", "caution", reason, step)


def _about_triad(sensor: str, triad: TriadFit, solution: PoseSolution) -> Iterator[CorrectionFinding]:
    name = SENSOR_WORDS[sensor]
    if (undetermined := triad.free & ~triad.determined).any():
        reason = f"Not determined, and left at the nominal value: the {name}'s {_element_words(undetermined)}."
        step = f"Add poses. The one that would help most is {attitude_words(best_next(solution))}."
        if sensor == "gyroscope":
            step = "Record more turns between poses, about all three axes."
        yield _finding("undetermined", "incomplete", reason, step, sensor)
    if triad.misfits:
        size = (
            f"{np.degrees(triad.fit.excess):.2g}° in a radian" if triad.partner else f"{1e3 * triad.fit.excess:.0f} mg"
        )
        reason = (
            f"The model misses the {name}'s readings by {size}, more than a sound sensor does. The errors allow for it."
        )
        step = "Check --columns, turn gently, and switch off any filter or correction in the firmware."
        yield _finding("misfit", "caution", reason, step, sensor)
    elif triad.determined[:9].any() and triad.fit.dof < _FEWEST_SPARE:
        batches = "turns" if triad.partner else "poses"
        reason = f"Too few {batches} are spare to check the {name}'s fit, so its errors assume a usual MEMS sensor."
        yield _finding("unchecked", "note", reason, "Add five or more poses.", sensor)
    if triad.units.reading == "si" and abs(triad.common_scale - 1) > FAR_SCALE:
        yield _far_scale(sensor, triad.common_scale, solution)
    if (triad.axes != np.eye(3)).any():
        pairs = (
            f"{a} is {'-' * int(row.sum() < 0)}g{'xyz'[abs(row).argmax()]}"
            for a, row in zip("xyz", triad.axes, strict=True)
        )
        reason = (
            f"The gyro's axes are not the accelerometer's: the rate about {', '.join(pairs)}. The matrix undoes that."
        )
        yield _finding("gyro_axes", "caution", reason, "Check --columns, unless the two are mounted that way.", sensor)


def _far_scale(sensor: str, scale: float, solution: PoseSolution) -> CorrectionFinding:
    reason = f"The {SENSOR_WORDS[sensor]}'s scale is {scale:.4g}, which no sensor is off by: "
    if sensor == "accelerometer" or solution.tracks.gyroscope is None:
        step = "Check --accel-unit and the range that the firmware sets."
        return _finding("accel_scale", "caution", reason + "its unit is probably wrong.", step, sensor)
    if unit := next((unit for unit, slip in _UNIT_SLIPS.items() if abs(scale / slip - 1) < FAR_SCALE), None):
        return _finding("gyro_scale", "caution", reason + f"its unit is probably {unit}.", "Check --gyro-unit.", sensor)
    rate_hz = 1 / solution.tracks.gyroscope.period_s
    reason += f"either the sample rate is {rate_hz / scale:.3g} Hz, not {numerals.rate(rate_hz)}, or the unit is wrong."
    step = "Check --rate, --gyro-unit and the range that the firmware sets. A wrong rate makes this matrix wrong."
    return _finding("gyro_scale", "caution", reason, step, sensor)


def _about_turns(solution: PoseSolution) -> Iterator[CorrectionFinding]:
    for fault, (cause, step) in TURN_FAULTS.items():
        if times_s := [turn.before.end_s for turn in solution.turns if turn.fault == fault]:
            reason = f"Set aside because {cause}: {_listed('turn', times_s)}."
            yield _finding(f"turn_{fault}", "note", reason, step, "gyroscope")
    if (gyro := solution.gyroscope) is None:
        return
    tilts, headings = np.split(gyro.triad.fit.kept, [len(gyro.turns)])
    if times_s := [turn.before.end_s for turn, kept in zip(gyro.turns, tilts, strict=True) if not kept]:
        reason = f"Set aside for not fitting the others: {_listed('turn', times_s)}."
        yield _finding("turn_set_aside", "note", reason, "Turn smoothly, and put the sensor down gently.", "gyroscope")
    if times_s := [gyro.turns[k].before.end_s for k, kept in zip(gyro.whole, headings, strict=True) if kept]:
        reason = f"Taken to be whole turns about the vertical, to within 1°: {_listed('turn', times_s)}."
        yield _finding("whole_turns", "note", reason, "Start and end such a turn against an edge.", "gyroscope")


def _element_words(chosen: np.ndarray) -> str:
    matrix = chosen[:9].reshape(3, 3)
    groups = {
        "scale": ["xyz"[k] for k in range(3) if matrix[k, k]],
        "misalignment": ["xyz"[i] + "xyz"[j] for i, j in np.argwhere(matrix) if i != j],
        "bias": ["xyz"[k] for k in range(3) if chosen[9 + k]],
    }
    return "; ".join(f"{group} {', '.join(names)}" for group, names in groups.items() if names)


def _listed(thing: str, times_s: Sequence[float]) -> str:
    shown = ", ".join(f"{max(time_s, 0):.0f}" for time_s in times_s[:_TIMES_SHOWN])
    more = f" and {len(times_s) - _TIMES_SHOWN} more" if len(times_s) > _TIMES_SHOWN else ""
    return f"the {thing}{'s' * (len(times_s) > 1)} at {shown} s{more}"


def _finding(code: str, status: Status, reason: str, step: str, sensor: str | None = None) -> CorrectionFinding:
    return CorrectionFinding(code, status, reason, step, "poses", TRIADS[sensor] if sensor else ())
