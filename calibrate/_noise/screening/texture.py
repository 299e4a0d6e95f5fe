"""Counts that show how a channel's values are made: repeated, zeroed or coarsely rounded."""

from typing import Any

import numpy as np

from edge_ogmm.kernels import Array, Integers, Records, inner_loop, record_type

TEXTURE = record_type(
    steps=float,  # inspected
    repeats=float,  # steps that were nil
    zeros=float,  # values that were exactly zero
    squares=float,  # the sum of each cell's variance times its steps
    quantum=float,  # the smallest step that was not nil; 0 until there is one
    latest=float,
    echoes=float,  # steps that were nil on every channel of its sensor, if that has several
    nearest=float,  # the smallest size of a value that was not zero; 0 until there is one
)
TEXTURE_1 = ("steps", "repeats", "zeros", "squares", "quantum", "latest")  # their order in formats of version 1
TEXTURE_2 = ("echoes", "nearest")  # and that of those added since

_Cells = tuple[Array, int, int, int]  # values, start, stop, and the size of a cell
_EVERY_CELL_UNTIL, _THEN_ONE_IN = 256, 32  # a power of two: shares need only a sample of a long recording
_COARSE, _MANY_ZEROS = 0.3, 0.5  # a variance in squared counts, and a share


@inner_loop
def inspect_texture(view: _Cells, absent: int, done: int, sensors: Integers, texture: Records) -> None:
    """Add the cells of values[:, start:stop]; `done` cells came before them. `sensors` is from `sensor_bits`."""
    values, start, stop, cell = view
    for number, first in enumerate(range(start, stop, cell), done):
        last, weight = min(first + cell, stop), 1 if number < _EVERY_CELL_UNTIL else _THEN_ONE_IN
        inspected = number & (weight - 1) == 0 and last - first > 1
        if not (inspected or last == stop or (number + 1) & (weight - 1) == 0):
            continue
        for channel in range(len(values) if inspected else 0):
            if sensors[channel] and not sensors[channel] & absent:
                texture[channel].echoes += weight * _echoes(values, first, last, sensors[channel], texture)
        for channel in range(len(values)):
            if not absent >> channel & 1:
                if inspected:
                    _inspect(values[channel, first:last], weight, texture[channel])
                texture[channel].latest = values[channel, last - 1]


@inner_loop
def _echoes(values: Array, first: int, last: int, sensor: int, texture: Records) -> int:
    """The steps that are nil on all the channels whose bits are in `sensor`."""
    count = 0
    for i in range(first, last):
        for channel in range(len(values)):
            before = values[channel, i - 1] if i > first else texture[channel].latest
            if sensor >> channel & 1 and values[channel, i] != before:
                break
        else:
            count += 1
    return count


def sensor_bits(channels: tuple[str, ...]) -> Integers:
    """For each channel, the bits of all the channels of its sensor; 0 if it is alone."""
    bits = np.array([sum(1 << at for at, other in enumerate(channels) if other[0] == name[0]) for name in channels])
    return np.where(bits & (bits - 1), bits, 0)


@inner_loop
def _inspect(samples: Array, weight: int, texture: Any) -> None:
    total, squares, repeats, zeros, count = 0.0, 0.0, 0, 0, len(samples)
    previous = texture.latest if texture.steps else np.nan
    quantum = texture.quantum if texture.quantum > 0.0 else np.inf
    nearest = texture.nearest if texture.nearest > 0.0 else np.inf
    for value in samples:
        step, previous = abs(value - previous), value
        total, squares = total + value - samples[0], squares + (value - samples[0]) ** 2
        repeats, zeros = repeats + (step == 0.0), zeros + (value == 0.0)
        if 0.0 < step < quantum:
            quantum = step
        if 0.0 < abs(value) < nearest:
            nearest = abs(value)
    texture.steps += weight * count
    texture.repeats += weight * repeats
    texture.zeros += weight * zeros
    texture.squares += weight * max(squares * count - total * total, 0.0) / (count - 1)
    texture.nearest = nearest if nearest < np.inf else 0.0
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
    for name in ("steps", "repeats", "zeros", "squares", "echoes"):
        texture[name] /= steps
