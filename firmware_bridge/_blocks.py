"""Cut and join raw blocks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from firmware_bridge._samples import RawBlock

# What stands in for a block that lacks an array which its neighbours have.
_FILLERS = {
    "values": np.nan,
    "ticks": 0,
    "tick_fractions": 0.0,
    "dates": 0,
    "counter": 0,
    "temperature_c": np.nan,
    "clipped": False,
}


def rows(raw: RawBlock, which: Any) -> RawBlock:
    """The samples that a slice or a mask selects."""
    arrays = {name: getattr(raw, name) for name in _FILLERS}
    return replace(raw, **{name: array[which] for name, array in arrays.items() if array is not None})


def join(blocks: Sequence[RawBlock]) -> RawBlock:
    if len(blocks) == 1:
        return blocks[0]
    arrays: dict[str, Any] = {}
    for name, filler in _FILLERS.items():
        parts = [getattr(block, name) for block in blocks]
        if any(part is not None for part in parts):
            pairs = zip(parts, blocks, strict=True)
            arrays[name] = np.concatenate([np.full(len(b.values), filler) if p is None else p for p, b in pairs])
    return replace(blocks[-1], **arrays)
