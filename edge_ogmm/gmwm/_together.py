"""The wavelet sums and the spectrum in one pass, so that each sample is fetched from memory once."""

from edge_ogmm.gmwm._sums import CHUNK, Part, Queues, WaveletMoments, accumulate, check_room
from edge_ogmm.gmwm._welch import Buffers, RunningSpectrum, take_samples
from edge_ogmm.kernels import Array, inner_loop


def update_both(
    moments: WaveletMoments, spectrum: RunningSpectrum, part: Part, sums: tuple[Array, Array, Array], done: int
) -> None:
    """As each one's `update`. `sums` are the wavelet sums, their chunks, and the spectrum's power."""
    check_room(*part[:3], sums[1], done)
    _by_chunks(part, moments.arrays, spectrum.arrays, sums, done)


@inner_loop
def _by_chunks(part: Part, queues: Queues, buffers: Buffers, sums: tuple[Array, Array, Array], done: int) -> None:
    samples, start, stop, absent = part
    while start < stop:
        end = min(start + CHUNK - done % CHUNK, stop)
        accumulate((samples, start, end, absent), queues, sums[0], sums[1], done)
        take_samples((samples, start, end, absent), buffers, sums[2])
        start, done = end, done + end - start
