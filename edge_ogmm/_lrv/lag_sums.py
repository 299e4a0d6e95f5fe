"""The kernels of the recursive long-run variance.

With y_i = (x_i − x_1, 1) and the window sums w_m = Σ_{k=1..s'_i} k^m y_{i−k}, it needs only the running totals of
y y', y w_0' and y w_λ'. The constant column makes centring a matrix product at the end.
"""

from typing import Any

import numpy as np

from edge_ogmm.kernels import Array, Records, kernel, record_type

COUNTERS = record_type(
    count=int,  # rows seen
    length=int,  # s'
    fresh=int,  # rows in the fresh window
    span=int,  # s
    next_span=int,  # s from the next restart on
    bandwidth=int,  # t
    review=int,  # the count at the next review of the bandwidth
)
_CHUNK = 64  # rows whose window sums wait in the first-level cache for their products

# λ as the length of a tuple. That is part of its type, so Numba unrolls the loops over λ, which doubles the speed.
Tally = tuple[int, ...]


@kernel
def accumulate(
    rows: Array, offset: Array, totals: Array, windows: Array, ring: Array, at: Records, memory: float, tally: Tally
) -> None:
    """Add (n, dim) rows to the (dim+1, 3, dim+1) totals; `memory` is φ."""
    dim = len(offset)
    terms = np.ones((min(len(rows), _CHUNK), 3, dim + 1))
    for start in range(0, len(rows), _CHUNK):
        chunk = terms[: len(rows) - start]
        for i in range(len(chunk)):
            for c in range(dim):
                chunk[i, 0, c] = rows[start + i, c] - offset[c]
        _slide(chunk, windows, ring, at[0], memory, tally)
        _add_products(chunk.reshape(len(chunk), -1), totals.reshape(dim + 1, -1))


@kernel
def _slide(terms: Array, windows: Array, ring: Array, at: Any, memory: float, tally: Tally) -> None:
    """Beside each row's y, terms[i, 0], write its w_0 and w_λ.

    `windows[0]` holds w_0..w_λ, and `windows[1]` the same over fewer rows, summed afresh. The fresh window takes over
    once it is long enough. From φ = 2 that is the restart, which needs no old rows. Below, it discards the rounding
    error of subtracting old rows, which the recursion would amplify like n^λ.
    """
    width, order, size = terms.shape[2], len(tally), len(ring)
    length, fresh, span, slot = at.length, at.fresh, at.span, at.count % max(size, 1)
    for i in range(len(terms)):
        length += 1
        refreshing = size > 0 or length + span - 1 >= memory * span
        fresh += refreshing
        for c in range(width):
            y, terms[i, 1, c], terms[i, 2, c] = terms[i, 0, c], windows[0, 0, c], windows[0, order, c]
            for which in range(2):
                if which and not refreshing:
                    break
                for low in range(order):  # a lag older: k^m becomes (k+1)^m, by Pascal's triangle
                    for m in range(order, low, -1):
                        windows[which, m, c] += windows[which, m - 1, c]
                for m in range(order + 1):
                    windows[which, m, c] += y
            if size > 0:
                ring[slot, c] = y
        slot = slot + 1 if slot + 1 < size else 0
        if length < memory * span:
            continue
        if fresh >= span:
            for m in range(order + 1):
                for c in range(width):
                    windows[0, m, c], windows[1, m, c] = (windows[1, m, c] if span > 0 else 0.0), 0.0
            length, fresh = (fresh if span > 0 else 0), 0
        while length > span and size > 0:
            power = 1.0
            for m in range(order + 1):
                for c in range(width):
                    windows[0, m, c] -= power * ring[slot - length, c]
                power *= length
            length -= 1
        span = at.next_span
    at.count, at.length, at.fresh, at.span = at.count + len(terms), length, fresh, span


@kernel
def _add_products(terms: Array, totals: Array) -> None:
    """totals[a, b] += Σ_i terms[i, a] terms[i, b]. Four rows at a pass, yet in order, so every split rounds alike."""
    whole = len(terms) - len(terms) % 4
    for i in range(0, whole, 4):
        for a in range(len(totals)):
            p, q, r, s = terms[i, a], terms[i + 1, a], terms[i + 2, a], terms[i + 3, a]
            for b in range(terms.shape[1]):
                total = totals[a, b] + p * terms[i, b] + q * terms[i + 1, b]
                totals[a, b] = total + r * terms[i + 2, b] + s * terms[i + 3, b]
    for i in range(whole, len(terms)):
        for a in range(len(totals)):
            for b in range(terms.shape[1]):
                totals[a, b] += terms[i, a] * terms[i, b]


@kernel
def centre(totals: Array, divisor: float, count: int) -> tuple[Array, Array]:
    """The sample covariance and the kernel estimate, both (dim, dim); `divisor` is t^λ."""
    dim = len(totals) - 1
    variance, estimate = np.empty((dim, dim)), np.empty((dim, dim))
    lagged = np.empty((dim + 1, dim + 1))
    for a in range(dim + 1):
        for b in range(dim + 1):
            lagged[a, b] = (totals[a, 1, b] + totals[b, 1, a] - (totals[a, 2, b] + totals[b, 2, a]) / divisor) / count
    for a in range(dim):
        for b in range(a + 1):
            mean_a, mean_b = totals[a, 0, dim] / count, totals[b, 0, dim] / count
            variance[a, b] = variance[b, a] = totals[a, 0, b] / count - mean_a * mean_b
            lags = lagged[a, b] - mean_a * lagged[dim, b] - mean_b * (lagged[a, dim] - mean_a * lagged[dim, dim])
            estimate[a, b] = estimate[b, a] = variance[a, b] + lags
    return variance, estimate
