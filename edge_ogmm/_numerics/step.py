"""The explicit OGMM update and the form of T_F and T_U, for any moment function.

A `moment` is a mean of g, (q,); a `jacobian` is a mean of ∇g, (q, p); `root` is any (q, q) matrix with root'root = W.
"""

import numpy as np

from edge_ogmm._numerics.linalg import apply, dot, least_squares
from edge_ogmm.kernels import Array, kernel


@kernel
def explicit_step(moment: Array, jacobian: Array, root: Array) -> tuple[Array, int]:
    """The change in θ, −(V'WV)⁻¹ V'W U, and the rank of V. The step is only unique at rank p."""
    size, count = jacobian.shape
    columns = np.zeros((count, size))
    for i in range(size):
        for j in range(size):
            for k in range(count):
                columns[k, i] -= root[i, j] * jacobian[j, k]
    return least_squares(columns, apply(root, moment))


@kernel
def pool(past: Array, batch: Array, share: float) -> Array:
    """The mean over the past and a batch that holds `share` of all the observations."""
    result = np.empty(past.shape)
    for i in range(past.size):
        result.flat[i] = (1.0 - share) * past.flat[i] + share * batch.flat[i]
    return result


@kernel
def advance(moment: Array, jacobian: Array, step: Array) -> Array:
    """U + V step: the moment carried to θ + step without its data (the telescoping of Proposition 1)."""
    result = apply(jacobian, step)
    for i in range(len(result)):
        result[i] += moment[i]
    return result


@kernel
def quadratic(count: float, moment: Array, root: Array) -> float:
    """n U'WU. The Sargan-Hansen statistic is one of these; T_F and T_U add one for the past and one for the batch."""
    white = apply(root, moment)
    return count * dot(white, white)
