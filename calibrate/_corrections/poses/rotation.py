"""A turn's rotation from the gyro's increments, with its derivatives."""

import numpy as np

from edge_ogmm.kernels import Array, Integers, inlined, kernel


@kernel
def integrate_turns(steps: Array, bounds: Integers, elements: Array) -> tuple[Array, Array]:
    """For turn k, the rows bounds[k]:bounds[k + 1] of `steps`, which are (∫x dt, ∫y dt, ∫z dt, dt).

    `elements` are the matrix by rows, then the bias. Returns R, (turns, 3, 3), which takes a vector from the sensor's
    frame after the turn to that before it, and D, (turns, 3, 12), with R(elements + δ) = exp([D δ]×) R.
    """
    turns = len(bounds) - 1
    rotations, slopes = np.zeros((turns, 3, 3)), np.zeros((turns, 3, 12))
    for k in range(turns):
        rotation, slope = rotations[k], slopes[k]
        rotation[0, 0] = rotation[1, 1] = rotation[2, 2] = 1.0
        px = py = pz = 0.0
        for i in range(bounds[k], bounds[k + 1]):
            dt = steps[i, 3]
            u, v, w = steps[i, 0] - elements[9] * dt, steps[i, 1] - elements[10] * dt, steps[i, 2] - elements[11] * dt
            ax = elements[0] * u + elements[1] * v + elements[2] * w
            ay = elements[3] * u + elements[4] * v + elements[5] * w
            az = elements[6] * u + elements[7] * v + elements[8] * w
            # The axis moves within a step (coning); the step before shows how.
            x, y, z = ax + (py * az - pz * ay) / 12, ay + (pz * ax - px * az) / 12, az + (px * ay - py * ax) / 12
            px, py, pz = ax, ay, az
            angle = max(np.sqrt(x * x + y * y + z * z), 1e-100)
            sine, versine = np.sin(angle) / angle, 2 * (np.sin(angle / 2) / angle) ** 2
            third = (1 - sine) / angle**2
            for row in range(3):
                a, b, c = rotation[row, 0], rotation[row, 1], rotation[row, 2]
                a1, b1, c1 = b * z - c * y, c * x - a * z, a * y - b * x
                a2, b2, c2 = b1 * z - c1 * y, c1 * x - a1 * z, a1 * y - b1 * x
                _add(slope, row, 0, a + versine * a1 + third * a2, u, v, w, dt, elements)
                _add(slope, row, 1, b + versine * b1 + third * b2, u, v, w, dt, elements)
                _add(slope, row, 2, c + versine * c1 + third * c2, u, v, w, dt, elements)
                rotation[row, 0] = a + sine * a1 + versine * a2
                rotation[row, 1] = b + sine * b1 + versine * b2
                rotation[row, 2] = c + sine * c1 + versine * c2
    return rotations, slopes


@inlined
def _add(
    slope: Array, row: int, axis: int, weight: float, u: float, v: float, w: float, dt: float, elements: Array
) -> None:
    """One step's share of the derivatives. `weight` is the rotation's entry (row, axis), averaged over the step."""
    slope[row, 3 * axis] += weight * u
    slope[row, 3 * axis + 1] += weight * v
    slope[row, 3 * axis + 2] += weight * w
    for column in range(3):
        slope[row, 9 + column] -= weight * elements[3 * axis + column] * dt


def warm_up() -> None:
    integrate_turns(np.zeros((1, 4)), np.arange(2), np.zeros(12))
