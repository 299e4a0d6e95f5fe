"""The noise terms: each is a wavelet variance and a spectrum, in proportion to one non-negative amplitude.

| term | amplitude | ν(τ) for amplitude 1 | shape |
|---|---|---|---|
| WN | variance σ² | 1/τ | |
| QN | Q² | 6/τ² | |
| FL | B² | ln 2/π | |
| RW | step variance γ² | (τ² + 2)/(12τ) | |
| DR | slope ω² | τ²/16 | |
| GM | steady-state variance | `gauss_markov_variance` | ln of the decay a, with ρ = e^(−a) |
| SIN | A² | (1 − cos(βτ/2))²/(τ²(1 − cos β)) | ln of β, in radians a sample |
"""

import re
from collections import Counter

import numpy as np

from edge_ogmm.kernels import Array, Integers, kernel

NAMES = ("WN", "QN", "FL", "RW", "DR", "GM", "SIN")
WN, QN, FL, RW, DR, GM, SIN = range(len(NAMES))
GM_FLAT = len(NAMES)  # GM again, with its spectrum at zero frequency as the amplitude, so that it adds to WN's

Model = tuple[int, ...]  # sorted kinds
_MOST = {GM: 5, SIN: 2}  # with more, a curve of 26 levels has no degrees of freedom left


def parse_model(text: str) -> Model:
    """The kinds in a sum such as "2*GM+WN"."""
    kinds: Counter[int] = Counter()
    for part in text.split("+"):
        match = re.fullmatch(r"\s*(?:([1-9]\d{0,2})\s*\*\s*)?([A-Z]+)\s*", part.upper())
        if not match or match[2] not in NAMES:
            raise ValueError(
                f"cannot read {part.strip()[:40]!r} in the model: give auto, or a sum of {', '.join(NAMES)} "
                "such as WN+RW or 2*GM+WN"
            )
        kinds[NAMES.index(match[2])] += int(match[1] or 1)
    for kind, count in kinds.items():
        if count > (most := _MOST.get(kind, 1)):
            raise ValueError(
                f"the model has {count} {NAMES[kind]} terms, which cannot be told apart: use at most {most}"
            )
    return tuple(sorted(kinds.elements()))


def model_name(model: Model) -> str:
    return "+".join(NAMES[kind] if count == 1 else f"{count}*{NAMES[kind]}" for kind, count in Counter(model).items())


def parameter_count(model: Model) -> int:
    return len(model) + sum(kind >= GM for kind in model)


@kernel
def gauss_markov_variance(decay: float, levels: int) -> Array:
    """The wavelet variance of an AR(1) with ρ = e^(−decay) and steady-state variance 1.

    With a the decay and x = aτ/2 it is [τ(sinh a − a) + (2x − 3 + 4e^(−x) − e^(−2x))] / (2τ² sinh²(a/2)). Both
    brackets are positive, and each is summed as a series where it would cancel.
    """
    curvature = np.sinh(decay) - decay
    if decay < 0.1:
        square = decay * decay
        curvature = decay * square / 6 * (1 + square / 20 * (1 + square / 42 * (1 + square / 72 * (1 + square / 110))))
    variance, tau, scale = np.empty(levels), 1.0, 2 * np.sinh(decay / 2) ** 2
    for level in range(levels):
        x, tau = decay * tau, 2 * tau
        if x < 0.25:
            memory, power, twos = 0.0, x * x / 2, 4.0
            for k in range(3, 17):
                power *= -x / k
                twos *= 2
                memory += (4 - twos) * power
        else:
            lost = np.expm1(-x)
            memory = 2 * (x + lost) - lost * lost
        variance[level] = (tau * curvature + memory) / (tau * tau * scale)
    return variance


@kernel
def term_variances(kinds: Integers, shapes: Array, levels: int) -> Array:
    """ν of each term at amplitude 1, (terms, levels)."""
    result = np.empty((len(kinds), levels))
    for k in range(len(kinds)):
        kind, rate, tau = kinds[k], np.exp(shapes[k]), 1.0
        if kind in (GM, GM_FLAT):
            variance = gauss_markov_variance(rate, levels)
            gain = 1.0 if kind == GM else np.tanh(rate / 2)
            for level in range(levels):
                result[k, level] = gain * variance[level]
            continue
        for level in range(levels):
            tau *= 2
            if kind == WN:
                result[k, level] = 1 / tau
            elif kind == QN:
                result[k, level] = 6 / tau**2
            elif kind == FL:
                result[k, level] = np.log(2) / np.pi
            elif kind == RW:
                result[k, level] = (tau**2 + 2) / (12 * tau)
            elif kind == DR:
                result[k, level] = tau**2 / 16
            else:
                result[k, level] = 2 * (np.sin(rate * tau / 4) ** 2 / (tau * np.sin(rate / 2))) ** 2
    return result


@kernel
def spectrum(kinds: Integers, amplitudes: Array, shapes: Array, frequencies: Array, chords: Array) -> Array:
    """The two-sided spectrum of the random terms; `chords` is 4 sin²(πf). A ramp and a tone have none."""
    total = np.zeros(len(frequencies))
    for k in range(len(kinds)):
        kind, gap = kinds[k], -np.expm1(-np.exp(shapes[k]))  # 1 − ρ
        for i in range(len(frequencies)):
            if kind == WN:
                total[i] += amplitudes[k]
            elif kind == QN:
                total[i] += amplitudes[k] * chords[i]
            elif kind == FL:
                total[i] += amplitudes[k] / (2 * np.pi * frequencies[i])
            elif kind == RW:
                total[i] += amplitudes[k] / chords[i]
            elif kind == GM:
                total[i] += amplitudes[k] * gap * (2 - gap) / (gap * gap + (1 - gap) * chords[i])
    return total
