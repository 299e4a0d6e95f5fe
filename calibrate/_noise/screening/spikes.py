"""For robust estimation: takes single wild samples out before the wavelet transform.

An M-estimate alone protects only the finest levels. Every long window holds some outliers, so there they look like
more white noise.
"""

import numpy as np

from edge_ogmm.kernels import Array, Records, kernel, record_type

# The scale is the distance from its cell's median that two samples in three stay within, averaged over cells. That is
# about one deviation of Gaussian noise, and a third of the samples may be wild.
_WILD = 4.25  # times the scale: Gaussian noise loses under 0.2% of its variance
_MEMORY_CELLS = 256

SPIKE_SCALE = record_type(scale=float, age=float, quantum=float)  # the age is in cells; the quantum is the least step
SPIKE_SCALE_1 = ("scale", "age", "quantum")  # their order in version 1 of the checkpoint


@kernel
def despike(values: Array, start: int, stop: int, cell: int, absent: int, scales: Records) -> None:
    """Replace wild samples in values[:, start:stop] by their cell's median, plus or minus the scale in turn.

    The median alone would add no variance, and make the noise look lower than it is.
    """
    ordered = np.empty(cell)
    for channel in range(len(values)):
        if absent >> channel & 1:
            continue
        for first in range(start, stop, cell):
            samples = values[channel, first : min(first + cell, stop)]
            for count in range(len(samples)):  # an insertion sort
                at = count
                while at > 0 and ordered[at - 1] > samples[count]:
                    ordered[at] = ordered[at - 1]
                    at -= 1
                ordered[at] = samples[count]
            centre = (ordered[(len(samples) - 1) // 2] + ordered[len(samples) // 2]) / 2
            within, distance = 2 * len(samples) // 3, np.inf
            for low in range(len(samples) - within):
                distance = min(distance, max(centre - ordered[low], ordered[low + within] - centre))
            scales[channel].age = min(scales[channel].age + 1, _MEMORY_CELLS)
            scales[channel].scale += (distance - scales[channel].scale) / scales[channel].age
            for i in range(1, len(samples)):
                step = ordered[i] - ordered[i - 1]
                if step > 0.0 and not 0.0 < scales[channel].quantum <= step:
                    scales[channel].quantum = step
            limit = _WILD * scales[channel].scale + scales[channel].quantum  # the next count is never wild
            for i in range(len(samples)):
                if abs(samples[i] - centre) > limit:
                    samples[i] = centre + scales[channel].scale * (1 - 2 * (i & 1))
