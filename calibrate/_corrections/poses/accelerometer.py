"""The accelerometer: in each pose, |matrix · (mean − bias)| is gravity."""

import numpy as np

from calibrate._corrections.correction import Reading
from calibrate._corrections.poses.conditions import Conditions, Evaluation, fit_conditions
from calibrate._corrections.poses.rests import Rest, usual_density
from calibrate._corrections.poses.triad import COMMON_TOLERANCE, IDEAL, TriadFit, WorkingUnits, prior_cov
from edge_ogmm.kernels import Array

FREE = np.r_[np.triu(np.ones((3, 3), bool)).ravel(), np.ones(3, bool)]  # an upper triangle fixes the frame
USUAL_EXCESS_G = 2e-3  # non-linearity and drift
_ROUND = 0.1  # the radii's deviation from a sphere, over the spread of the poses, that still makes a starting point
_TINY = 1e-300


def fit_accelerometer(poses: list[Rest], gravity: float, reading: Reading) -> TriadFit:
    means = np.array([pose.force.mean for pose in poses])
    zero = np.zeros(3) if reading == "si" else _centre(means)
    radius = float(np.median(np.linalg.norm(means - zero, axis=1))) or 1.0
    units = WorkingUnits(zero, 1 / radius, gravity, reading)
    cov = prior_cov(np.eye(3))
    if reading == "counts":
        cov[9:, 9:] += COMMON_TOLERANCE**2  # the middle of the converter's range
    weights = np.array([pose.duration_s for pose in poses]) * radius**2
    noise = np.maximum([pose.force.density for pose in poses], usual_density(pose.force for pose in poses)) / weights
    working = units.of(means)
    conditions = Conditions(
        lambda params: magnitude_conditions(params, working),
        np.arange(len(poses)),
        noise,
        np.array([pose.force.sway for pose in poses]) / weights,
        np.ones(len(poses)),
        USUAL_EXCESS_G,
        IDEAL[FREE],
        cov[np.ix_(FREE, FREE)],
    )
    return TriadFit(units, conditions, fit_conditions(conditions), FREE, np.eye(3))


def magnitude_conditions(params: Array, working: Array) -> Evaluation:
    force, slopes = _force(params, working)
    length = np.maximum(np.linalg.norm(force, axis=1), _TINY)
    return length - 1, np.einsum("ni,nip->np", force / length[:, None], slopes)


def directions(params: Array, working: Array) -> tuple[Array, Array]:
    """Which way is up for each reading, (n, 3), and its derivatives, (n, 3, 9)."""
    force, slopes = _force(params, working)
    length = np.maximum(np.linalg.norm(force, axis=1), _TINY)[:, None]
    up = force / length
    return up, (np.eye(3) - up[:, :, None] * up[:, None, :]) @ slopes / length[:, :, None]


def _force(params: Array, working: Array) -> tuple[Array, Array]:
    elements = np.zeros(12)
    elements[FREE] = params
    matrix, centred = elements[:9].reshape(3, 3), working - elements[9:]
    slopes = np.zeros((len(working), 3, 12))
    for row in range(3):
        slopes[:, row, 3 * row : 3 * row + 3] = centred
    slopes[:, :, 9:] = -matrix
    return centred @ matrix.T, slopes[:, :, FREE]


def _centre(means: Array) -> Array:
    """The zero of counts: the simplest that puts the poses on a sphere, of none, one for all axes and one for each."""
    middle = means.mean(0)
    centred, candidates = means - middle, [np.zeros(3)]
    spread = np.sqrt((centred**2).sum(1).mean())
    shared = np.full(3, middle.mean())
    for origin, basis in ((shared, np.ones((3, 1))), (shared, np.eye(3))):
        # |m − c|² is the same for all poses, which is linear in c. Directions that they do not span stay at the origin.
        squares = ((means - origin) ** 2).sum(1)
        step = np.linalg.lstsq(2 * centred @ basis, squares - squares.mean(), rcond=_ROUND)[0]
        candidates.append(origin + basis @ step)
    misfits = [np.median(abs(r - np.median(r))) for r in (np.linalg.norm(means - c, axis=1) for c in candidates)]
    good = [c for c, misfit in zip(candidates, misfits, strict=True) if misfit <= _ROUND * spread / 2]
    return good[0] if good else candidates[int(np.argmin(misfits))]
