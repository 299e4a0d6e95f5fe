"""The wavelet sums and the spectrum in one pass, so that each sample is fetched from memory once."""

from edge_ogmm.gmwm._sums import CHUNK, Part, Queues, WaveletMoments, accumulate
from edge_ogmm.gmwm._welch import Buffers, RunningSpectrum, take_samples
from edge_ogmm.kernels import Array, inner_loop

_STEP = 4 * CHUNK  # enough to fill one pass through the coarse levels


def update_both(
    moments: WaveletMoments, spectrum: RunningSpectrum, part: Part, sums: tuple[Array, Array, Array], done: int
) -> None:
    """Add the finite samples[:, start:stop] of `part`. An absent series is passed over, and its queues restart.

    `sums` are the wavelet sums, (series, WIDTH); the mean of w² in each CHUNK, (series, k, FINE_LEVELS), which holds
    `done` samples already; and the spectrum's power, (series, STAGES, POWER_WIDTH).
    """
    samples, start, stop, _ = part
    if not 0 <= start <= stop <= samples.shape[1] or not 0 <= done <= sums[1].shape[1] * CHUNK - (stop - start):
        raise ValueError("the samples do not fit in the chunks")
    _by_chunks(part, moments.arrays, spectrum.arrays, sums, done)


@inner_loop
def _by_chunks(part: Part, queues: Queues, buffers: Buffers, sums: tuple[Array, Array, Array], done: int) -> None:
    samples, start, stop, absent = part
    while start < stop:
        end = min(start + _STEP - done % CHUNK, stop)
        accumulate((samples, start, end, absent), queues, sums[0], sums[1], done)
        take_samples((samples, start, end, absent), buffers, sums[2])
        start, done = end, done + end - start
