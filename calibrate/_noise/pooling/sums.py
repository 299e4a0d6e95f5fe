"""One axis's sums from several runs, added up as if they were one recording."""

from collections.abc import Sequence

import numpy as np

from calibrate._noise.analysis.summary import RegimeSummary
from calibrate._noise.pooling.spectra import mean_outline
from edge_ogmm.gmwm import SAMPLES
from edge_ogmm.kernels import Array


def added(name: str, streams: Sequence[RegimeSummary]) -> RegimeSummary:
    """No window spans two runs, so their different biases do no harm. What befell each run stays in its result."""
    rows = [stream.channels.index(name) for stream in streams]

    def stacked(field: str) -> Array:
        return np.array([getattr(stream, field)[row] for stream, row in zip(streams, rows, strict=True)])

    sums = stacked("sums")
    shares = sums[:, SAMPLES] / sums[:, SAMPLES].sum()
    longest, row = streams[shares.argmax()], rows[shares.argmax()]
    outlines = [found for stream, at in zip(streams, rows, strict=True) if (found := stream.spectrum(at))]
    return RegimeSummary(
        channels=(name,),
        raw=(name,) if name in longest.raw else (),
        robust=longest.robust,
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
        kept_share=float(1 / (shares @ [1 / stream.kept_share for stream in streams])),
        # The spectrum of some of the runs cannot speak for the sums of all.
        spectra=(mean_outline(outlines, shares),) if len(outlines) == len(streams) else (),
    )
