"""The automatic bandwidth of the recursive long-run variance.

The best bandwidth depends on κ_λ = |Σ |k|^λ γ_k| / Σ γ_k, about the λ-th power of the correlation length. It is
read from the lag-one correlation of block means of 1, 2, 4... rows, so a slow component is seen even under white noise
that hides it at lag one.
"""

import functools
import math

import numpy as np

from edge_ogmm.kernels import Array, kernel

MAX_BANDWIDTH = 2**16  # bounds the rows that a sliding window keeps, even for a series that is not stationary
SCALES = 16  # blocks longer than the largest bandwidth have nothing to add
STATISTICS = 4
_LAST, _SUM, _SQUARES, _JUMPS = range(STATISTICS)

_MIN_BLOCKS = 16  # a correlation from fewer is mostly noise
# Standard errors taken off a correlation before it is believed. A chance correlation between single rows costs a lag or
# two; one between long blocks would cost many, and there are many scales to have one in.
_ROW_MARGIN, _BLOCK_MARGIN = 1.5, 4.0
_MIN_DEPENDENCE = 0.1  # keeps the bandwidth growing, so that dependence too weak to detect is still covered in the end
_MIN_STRETCHES = 8  # centring biases the estimate low by about bandwidth/count


@kernel
def track_scales(rows: Array, offset: Array, count: int, scales: Array) -> None:
    """Add (n, dim) rows, which follow `count` others, to the (SCALES, dim, STATISTICS) sums of their block means."""
    for i in range(len(rows)):
        for c in range(len(offset)):
            value, blocks = rows[i, c] - offset[c], count + i + 1
            for scale in range(len(scales)):
                last = scales[scale, c, _LAST]
                scales[scale, c, _LAST] = value
                scales[scale, c, _SUM] += value
                scales[scale, c, _SQUARES] += value * value
                if blocks > 1:
                    scales[scale, c, _JUMPS] += (value - last) ** 2
                if blocks & 1:
                    break
                value, blocks = 0.5 * (value + last), blocks >> 1


@kernel
def dependence(scales: Array, count: int) -> float:
    """κ₁ of the most dependent column: the largest m·2ρ/(1−ρ²) over block lengths m, as for an AR(1) of block means."""
    largest = _MIN_DEPENDENCE
    for scale in range(len(scales)):
        blocks = count >> scale
        if blocks < _MIN_BLOCKS:
            break
        for c in range(scales.shape[1]):
            spread = scales[scale, c, _SQUARES] - scales[scale, c, _SUM] ** 2 / blocks
            if spread > 0.0:
                rho = 1.0 - 0.5 * scales[scale, c, _JUMPS] / spread
                size, margin = (abs(rho), _ROW_MARGIN) if scale == 0 else (rho, _BLOCK_MARGIN)
                rho = min(size, 1.0) - margin / np.sqrt(blocks)
                if rho > 0.0:
                    largest = max(largest, (1 << scale) * 2.0 * rho / (1.0 - rho * rho))
    return largest


def select(kappa: float, count: int, order: int, memory: float) -> tuple[int, int]:
    """The paper's (s_n, t_n) for a series with κ₁ = `kappa`.

    Against a squared bias of κ_λ²/t^(2λ) and a variance of 4Ct/n, the best t is (λ κ_λ² n / 2C)^(1/(1+2λ)).
    """
    # κ_λ of an AR(1) is κ₁ when that is small and λ! κ₁^λ when it is large; this product joins the two.
    log_kappa = math.log(kappa) + sum(math.log1p(j * kappa) for j in range(2, order + 1))
    log_power = 2 * log_kappa + math.log(order * count / (2 * _kernel_energy(order, memory)))
    best = min(math.exp(log_power / (1 + 2 * order)), count / _MIN_STRETCHES, MAX_BANDWIDTH)
    return math.floor(best / memory), math.ceil(best)


@functools.cache
def _kernel_energy(order: int, memory: float) -> float:
    """C, the mean over all rows of ∫₀^w (1 − x^λ)² dx, where w is a row's window as a share of the final t."""

    def mean_power(m: int) -> float:
        ramp = 1.0 if memory == 1 else (1 - memory ** -(m + 1)) / ((m + 1) * (1 - 1 / memory))
        return ramp / (1 + m / (1 + 2 * order))

    return mean_power(1) - 2 * mean_power(order + 1) / (order + 1) + mean_power(2 * order + 1) / (2 * order + 1)
