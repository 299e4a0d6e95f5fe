"""One axis's sums from several runs, added up as if they were one recording."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from calibrate._noise.analysis.summary import RegimeSummary
from edge_ogmm.gmwm import SAMPLES


def added(name: str, streams: Sequence[RegimeSummary]) -> RegimeSummary:
    """No window spans two runs, so their different biases do no harm. What befell each run stays in its result."""
    rows = [stream.channels.index(name) for stream in streams]

    def stacked(field: str) -> np.ndarray:
        return np.array([getattr(stream, field)[row] for stream, row in zip(streams, rows, strict=True)])

    sums = stacked("sums")
    shares = sums[:, SAMPLES] / sums[:, SAMPLES].sum()
    longest, row = streams[shares.argmax()], rows[shares.argmax()]
    return dataclasses.replace(
        longest,
        channels=(name,),
        rate_hz=float(shares @ [stream.rate_hz for stream in streams]),
        start_s=0.0,
        end_s=sum(stream.end_s - stream.start_s for stream in streams),
        used=int(sums[:, SAMPLES].sum()),
        disturbed=0,
        missing=0,
        temperature_c=None,
        sums=sums.sum(axis=0, keepdims=True),
        scatter=np.tensordot(shares**2, stacked("scatter"), 1)[None].astype(np.float32),  # of a weighted mean
        stretches=stacked("stretches").sum(keepdims=True),
        texture=longest.texture[row : row + 1],
        settled_s=np.zeros(1),
        milestones=(),
    )
