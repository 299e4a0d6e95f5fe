"""The covariance of ν̂_j/ν_j, by both routes: from the model's spectrum, and from the measured long-run variance.

For Gaussian noise Cov(ν̂_j, ν̂_k) = 2/√(M_j M_k) ∫ H_j H_k S² df, where H_j = sin⁴(πfτ/2)/((τ/2) sin πf)² and M_j is
the number of instants covered plus τ/4. H oscillates and S does not, so H_j H_k is integrated once, against hat
functions on a coarse grid of frequencies. Each covariance is then a short sum of positive semi-definite matrices.
"""

import functools

import numpy as np

from edge_ogmm._numerics.linalg import whitener
from edge_ogmm.gmwm._curve import Curve
from edge_ogmm.gmwm._sums import LEVELS
from edge_ogmm.gmwm._terms import DR, SIN, spectrum, term_variances
from edge_ogmm.kernels import Array, Integers, kernel, reduction

Quadrature = tuple[Array, Array, Array]  # frequencies, 4 sin²(πf), and the packed lower triangle of ∫ H_j H_k hat df

_GRID = 8  # frequencies an octave: interpolating a random walk's S² between them errs by 1%
_NODES = 24  # quadrature nodes between two of them, irregular so that they cannot beat with H
_LOWER_OCTAVES = 7  # how far below the coarsest level to integrate: the rest is under 1% for a random walk
# Thinning the coarse levels adds a little noise of its own to each, and the M-estimate adds more.
_INFLATION, _ROBUST_INFLATION = 1.002, 1.2
_FEWEST_STRETCHES = 16  # with fewer, a measured covariance of six levels is mostly noise
_EDGE_MARGIN = 1.3  # keeps sampling noise in the measured covariance from passing for an excess
_LEAST_RANDOM_SHARE = 0.1  # real tones and ramps are never so steady that a level is known ten times better


@functools.cache
def quadrature() -> Quadrature:
    intervals = _GRID * (LEVELS + _LOWER_OCTAVES)
    index = np.arange(intervals * _NODES).reshape(intervals, _NODES)
    position = (index + index**2 * (5**0.5 - 1) / 2 % 1) / _NODES
    nodes = 0.5 * 2.0 ** (-position / _GRID)
    frequencies = 0.5 * 2.0 ** (-np.arange(intervals + 1) / _GRID)
    return frequencies, 4 * np.sin(np.pi * frequencies) ** 2, _integrate(nodes, position % 1)


@reduction
def _integrate(nodes: Array, fractions: Array) -> Array:
    """`fractions` says how far each node lies from its interval's first frequency towards the next."""
    table, gains = np.zeros((len(nodes) + 1, LEVELS * (LEVELS + 1) // 2)), np.empty((LEVELS, _NODES))
    for interval in range(len(nodes)):
        for n in range(_NODES):
            frequency = nodes[interval, n]
            sine, cosine = np.sin(np.pi * frequency), np.cos(np.pi * frequency)
            scale = np.sqrt(2 * frequency * np.log(2) / (_GRID * _NODES)) / sine**2  # √df, for both signs of f
            for j in range(LEVELS):
                gains[j, n] = scale * sine**4
                sine, cosine, scale = 2 * sine * cosine, (cosine - sine) * (cosine + sine), scale / 4
        for j in range(LEVELS):
            for k in range(j + 1):
                whole = upper = 0.0
                for n in range(_NODES):
                    whole += gains[j, n] * gains[k, n]
                    upper += gains[j, n] * gains[k, n] * fractions[interval, n]
                table[interval, j * (j + 1) // 2 + k] += whole - upper
                table[interval + 1, j * (j + 1) // 2 + k] += upper
    return table


@reduction
def model_covariance(kinds: Integers, amplitudes: Array, shapes: Array, instants: Array, grid: Quadrature) -> Array:
    """The Gaussian covariance of ν̂_j/ν_j, (levels, levels)."""
    levels = len(instants)
    count, entries = _GRID * (levels + _LOWER_OCTAVES) + 1, levels * (levels + 1) // 2
    power = spectrum(kinds, amplitudes, shapes, grid[0][:count], grid[1][:count])
    packed, table = np.zeros(entries), grid[2]
    for i in range(count):
        square = power[i] ** 2
        for entry in range(entries):
            packed[entry] += square * table[i, entry]
    variances, scale = term_variances(kinds, shapes, levels), np.empty(levels)
    result = np.empty((levels, levels))
    for j in range(levels):
        random = steady = 0.0
        for k in range(len(kinds)):
            if kinds[k] in (DR, SIN):
                steady += amplitudes[k] * variances[k, j]
            else:
                random += amplitudes[k] * variances[k, j]
        # A steady term adds variance only through its product with the noise: ν² becomes ν² − steady².
        share = max(np.sqrt(1 - (steady / (steady + random)) ** 2), _LEAST_RANDOM_SHARE)
        scale[j] = share / random * np.sqrt(2 / (instants[j] + (2 << j) / 4))
        for k in range(j + 1):
            result[j, k] = result[k, j] = packed[j * (j + 1) // 2 + k] * scale[j] * scale[k]
    return result


@kernel
def white_shares(variance: Array) -> Array:
    """How much of each level the first level explains, if it is white noise."""
    shares = np.empty(len(variance))
    for j in range(len(variance)):
        shares[j] = min(1.0, variance[0] / (1 << j) / variance[j])
    return shares


def curve_covariance(curve: Curve, kinds: Integers, amplitudes: Array, shapes: Array) -> Array:
    """The model's covariance, plus what heavy tails and a wandering noise level are seen to add."""
    covariance = model_covariance(kinds, amplitudes, shapes, curve.instants, quadrature())
    covariance[np.diag_indices(len(covariance))] *= _ROBUST_INFLATION if curve.robust else _INFLATION
    shares = white_shares(curve.variance)
    covariance += curve.kurtosis / curve.samples * np.outer(shares, shares)
    fine = len(curve.scatter)
    if curve.stretches < _FEWEST_STRETCHES or not 0 < fine <= len(covariance):
        return covariance
    # Only directions in which the measured covariance passes the Marchenko-Pastur edge are widened.
    root = whitener(covariance[:fine, :fine].copy())
    ratios, directions = np.linalg.eigh(root @ curve.scatter @ root.T)
    wide = ratios > _EDGE_MARGIN * (1 + np.sqrt(fine / curve.stretches)) ** 2
    if not wide.any():
        return covariance
    loadings = np.linalg.solve(root, directions[:, wide] * np.sqrt(ratios[wide] - 1))
    loadings = np.vstack([loadings, np.outer(shares[fine:] / shares[fine - 1 :].max(), loadings[-1])])
    return covariance + loadings @ loadings.T
