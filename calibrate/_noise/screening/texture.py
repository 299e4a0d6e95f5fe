"""Counts that show how a channel's values are made: repeated, zeroed or coarsely rounded."""

from typing import Any

import numpy as np

from edge_ogmm.kernels import Array, Records, inner_loop, record_type

TEXTURE = record_type(
    steps=float,  # inspected
    repeats=float,  # steps that were nil
    zeros=float,  # values that were exactly zero
    squares=float,  # the sum of each cell's variance times its steps
    quantum=float,  # the smallest step that was not nil; 0 until there is one
    latest=float,
)
TEXTURE_1 = ("steps", "repeats", "zeros", "squares", "quantum", "latest")  # their order in formats of version 1

_EVERY_CELL_UNTIL, _THEN_ONE_IN = 256, 32  # shares need no more than a sample of a long recording
_COARSE, _MANY_ZEROS = 0.3, 0.5  # a variance in squared counts, and a share


@inner_loop
def inspect_texture(values: Array, start: int, stop: int, cell: int, absent: int, done: int, texture: Records) -> None:
    """Add the cells of values[:, start:stop]; `done` cells came before them."""
    for channel in range(len(values)):
        if absent >> channel & 1:
            continue
        for number, first in enumerate(range(start, stop, cell), done):
            last, early = min(first + cell, stop), number < _EVERY_CELL_UNTIL
            if (early or number % _THEN_ONE_IN == 0) and last - first > 1:
                _inspect(values[channel, first:last], 1 if early else _THEN_ONE_IN, texture[channel])
            texture[channel].latest = values[channel, last - 1]


@inner_loop
def _inspect(samples: Array, weight: int, texture: Any) -> None:
    total, squares, repeats, zeros, count = 0.0, 0.0, 0, 0, len(samples)
    previous = texture.latest if texture.steps else np.nan
    quantum = texture.quantum if texture.quantum > 0.0 else np.inf
    for value in samples:
        step, previous = abs(value - previous), value
        total, squares = total + value - samples[0], squares + (value - samples[0]) ** 2
        repeats, zeros = repeats + (step == 0.0), zeros + (value == 0.0)
        if 0.0 < step < quantum:
            quantum = step
    texture.steps += weight * count
    texture.repeats += weight * repeats
    texture.zeros += weight * zeros
    texture.squares += weight * max(squares * count - total * total, 0.0) / (count - 1)
    texture.quantum = quantum if quantum < np.inf else 0.0


@inner_loop
def erratic_channels(texture: Records) -> int:
    """Bits for channels so coarsely rounded, or so often zero, that their variance swings with their level."""
    bits = 0
    for channel in range(len(texture)):
        steps, quantum = texture[channel].steps, texture[channel].quantum
        coarse = texture[channel].squares < _COARSE * quantum**2 * steps
        bits |= (coarse or texture[channel].zeros > _MANY_ZEROS * steps) << channel
    return bits


def fade(texture: Records) -> None:
    """Start a new regime: the old counts stand in only until there are new ones."""
    steps = np.maximum(texture["steps"], 1.0)
    for name in ("steps", "repeats", "zeros", "squares"):
        texture[name] /= steps
