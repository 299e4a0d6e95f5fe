"""Small dense solves as plain loops: at these sizes they beat LAPACK's call overhead, and they compile quickly."""

import numpy as np

from edge_ogmm.kernels import Array, kernel

# A unit column with less than this left after removing the earlier ones is taken as dependent on them.
_RANK_TOLERANCE = 1e-11


@kernel
def whitener(covariance: Array) -> Array:
    """The lower-triangular L with L'L = covariance⁻¹; NaN or inf if the matrix is not positive definite."""
    size = len(covariance)
    factor, inverse = np.zeros((size, size)), np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            rest = covariance[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = np.sqrt(rest) if i == j else rest / factor[j, j]
        inverse[i, i] = 1.0
        for k in range(i):
            for j in range(k + 1):
                inverse[i, j] -= factor[i, k] * inverse[k, j]
        for j in range(i + 1):
            inverse[i, j] /= factor[i, i]
    return inverse


@kernel
def dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def apply(matrix: Array, vector: Array) -> Array:
    """matrix @ vector."""
    result = np.empty(len(matrix))
    for i in range(len(matrix)):
        result[i] = dot(matrix[i], vector)
    return result


@kernel
def least_squares(columns: Array, target: Array) -> tuple[Array, int]:
    """Minimise |target − Σ x_k columns[k]|; `columns` is (p, q). Returns x and the rank.

    Gram-Schmidt on unit columns, so parameters may differ by any orders of magnitude. A dependent column gets x_k = 0.
    """
    count, size = columns.shape
    basis, upper = np.empty((count + 1, size)), np.zeros((count, count + 1))
    for i in range(size):
        basis[count, i] = target[i]
        for k in range(count):
            basis[k, i] = columns[k, i]
    rank = 0
    for k in range(count):
        length = np.sqrt(dot(basis[k], basis[k]))
        if not length > _RANK_TOLERANCE * np.sqrt(dot(columns[k], columns[k])):
            continue
        rank += 1
        upper[k, k] = length
        for i in range(size):
            basis[k, i] /= length
        for later in range(k + 1, count + 1):
            upper[k, later] = dot(basis[k], basis[later])
            for i in range(size):
                basis[later, i] -= upper[k, later] * basis[k, i]
    solution = np.zeros(count)
    for k in range(count - 1, -1, -1):
        if upper[k, k] > 0.0:
            rest = upper[k, count]
            for later in range(k + 1, count):
                rest -= upper[k, later] * solution[later]
            solution[k] = rest / upper[k, k]
    return solution, rank
