"""A running Welch spectrum at five rates, in kilobytes.

Stage s sees the samples low-passed and decimated by 8^s. It transforms Hann-windowed segments that overlap by half, two
at a time as the real and imaginary part of one FFT. A stage is soon known well, so later it takes only every second,
fourth... pair, and weighs it for those passed over. Buffers hold differences from a first sample in single precision,
which is twice as fast and leaves a floor 140 dB below the largest of them.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_ogmm.codec import by_name, fill_records, shaped
from edge_ogmm.gmwm._sums import Part
from edge_ogmm.kernels import Array, Records, aligned_zeros, inner_loop, record_type

STAGES, SEGMENT, DECIMATION = 5, 256, 8
BINS = SEGMENT // 2 + 1

# One stage's sums are a row, so that stretches pool by addition: BINS weighted powers, and then these.
WEIGHT = BINS  # Σ w over the pairs
SQUARED_WEIGHT = BINS + 1
TAKEN = BINS + 2  # samples that the stage was given
POWER_WIDTH = BINS + 3

_PAIR = SEGMENT + SEGMENT // 2  # the samples in two segments
_EVERY_PAIR_UNTIL = 256  # from then on half as many at each doubling, which keeps each bin's power to about 3%
_SPARSEST = 64

# A Kaiser window, whose main lobe ends at 3/32 of the rate: what would alias into the next stage's lower half is 100 dB
# down. Its droop over that half is divided out afterwards.
_TAP_COUNT = 48
TAPS = np.kaiser(_TAP_COUNT, 13.6) / np.kaiser(_TAP_COUNT, 13.6).sum()

_HANN = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(SEGMENT) / SEGMENT)
_HANN = (_HANN / np.sqrt(4 * np.square(_HANN).sum())).astype(
    np.float32
)  # so that white noise has its variance in every bin
_LANES = 16  # the FFT is two rounds of 16 transforms of 16 points, side by side, so that every loop vectorises
_REVERSED = np.array([int(f"{index:04b}"[::-1], 2) for index in range(_LANES)])
_TURNS = np.exp(-2j * np.pi * np.arange(_LANES // 2) / _LANES)
_TWIDDLES = np.exp(-2j * np.pi * np.outer(np.arange(_LANES), _REVERSED) / SEGMENT).ravel()
_TURN_COS, _TURN_SIN, _TWIDDLE_COS, _TWIDDLE_SIN = (
    part.astype(np.float32) for turns in (_TURNS, _TWIDDLES) for part in (turns.real, turns.imag)
)
_PLACES = np.array([_REVERSED[k // _LANES] * _LANES + _REVERSED[k % _LANES] for k in range(SEGMENT)])

_Floats = NDArray[np.float32]
Buffers = tuple[_Floats, Array, Records, _Floats]
_STAGE = record_type(waiting=int, pairs=int)  # samples in its buffer; pairs since it began


class RunningSpectrum:
    """The buffers of several parallel series. Any split of the samples gives the same sums."""

    def __init__(self, series: int) -> None:
        self._buffers = aligned_zeros((series, STAGES, _PAIR), np.float32)
        self._offsets = np.zeros(series)
        self._stages = np.zeros((series, STAGES), _STAGE)
        self._work = aligned_zeros((4 * SEGMENT + _TAP_COUNT,), np.float32)
        self._work[4 * SEGMENT :] = TAPS

    @property
    def arrays(self) -> Buffers:
        return self._buffers, self._offsets, self._stages, self._work

    def restart(self, densely: bool = False) -> None:
        """Empty the buffers, so that no segment spans this point. `densely` takes every pair again, as at first."""
        self._stages["waiting"] = 0
        if densely:
            self._stages["pairs"] = 0

    def state(self) -> dict[str, Any]:
        waiting = np.arange(_PAIR) < self._stages["waiting"][..., None]
        return {"buffers": self._buffers[waiting], "offsets": self._offsets, "stages": by_name(self._stages.ravel())}

    def load(self, state: dict[str, Any]) -> None:
        stages = self._stages.ravel()
        fill_records(stages, state["stages"])
        whole_steps = not (self._stages["waiting"][:, 1:] % (SEGMENT // DECIMATION)).any()
        if not (
            whole_steps and ((stages["waiting"] >= 0) & (stages["waiting"] < _PAIR) & (stages["pairs"] >= 0)).all()
        ):
            raise ValueError("a spectrum's buffer has an impossible length")
        waiting = np.arange(_PAIR) < self._stages["waiting"][..., None]
        self._buffers[waiting] = shaped(state["buffers"], int(waiting.sum()), dtype=np.float32)
        self._offsets = shaped(state["offsets"], len(self._offsets))


@inner_loop
def take_samples(part: Part, state: Buffers, power: Array) -> None:
    samples, start, stop, absent = part
    buffers, offsets, stages, work = state
    for series in range(len(samples)):
        own, done = stages[series], start
        if absent >> series & 1:
            for stage in range(STAGES):
                own[stage].waiting = 0
            continue
        power[series, 0, TAKEN] += stop - start
        if own[0].waiting == 0 and start < stop:
            offsets[series] = samples[series, start]
        offset = offsets[series]
        while done < stop:
            source, target = samples[series, done:stop], buffers[series, 0, own[0].waiting :]
            count = min(len(source), len(target))
            for i in range(count):
                target[i] = source[i] - offset
            own[0].waiting, done = own[0].waiting + count, done + count
            if own[0].waiting == _PAIR:
                _cascade(buffers[series], own, work, power[series])


@inner_loop
def _cascade(buffers: _Floats, stages: Records, work: _Floats, power: Array) -> None:
    """Use the first stage's full buffer, and then each one that this fills."""
    for stage in range(STAGES):
        own, buffer = stages[stage], buffers[stage]
        if own.waiting < _PAIR:
            return
        stride = 1
        while stride < _SPARSEST and own.pairs >= _EVERY_PAIR_UNTIL * stride:
            stride *= 2
        if own.pairs & (stride - 1) == 0:
            _add_pair(buffer, float(stride), work, power[stage])
        if stage + 1 < STAGES:
            _decimate(buffer, work[4 * SEGMENT :], buffers[stage + 1, stages[stage + 1].waiting :])
            stages[stage + 1].waiting += SEGMENT // DECIMATION
        tail = buffer[SEGMENT:]
        for i in range(len(tail)):
            buffer[i] = tail[i]
        own.waiting, own.pairs = _PAIR - SEGMENT, own.pairs + 1


@inner_loop
def _decimate(buffer: _Floats, taps: _Floats, outputs: _Floats) -> None:
    """With the taps as constants, the compiler would vectorise over the outputs instead, by slow gathers."""
    for output in range(0, SEGMENT // DECIMATION, 4):  # four at a time share the taps and the cost of a short loop
        inputs = buffer[output * DECIMATION :]
        a = b = c = d = np.float32(0.0)
        for i in range(len(taps)):
            a += taps[i] * inputs[i]
            b += taps[i] * inputs[i + DECIMATION]
            c += taps[i] * inputs[i + 2 * DECIMATION]
            d += taps[i] * inputs[i + 3 * DECIMATION]
        outputs[output], outputs[output + 1], outputs[output + 2], outputs[output + 3] = a, b, c, d


@inner_loop
def _add_pair(buffer: _Floats, weight: float, work: _Floats, power: Array) -> None:
    """With Z the FFT of x + iy, |X_k|² + |Y_k|² = (|Z_k|² + |Z_−k|²)/2. The window confines a constant to two bins."""
    first, second, offset = work[: 2 * SEGMENT], work[2 * SEGMENT : 4 * SEGMENT], buffer[0]
    for i in range(SEGMENT):
        first[i] = (buffer[i] - offset) * _HANN[i]
        first[SEGMENT + i] = (buffer[SEGMENT // 2 + i] - offset) * _HANN[i]
    _transform_columns(first)
    for row in range(_LANES):
        for lane in range(_LANES):
            there, here = lane * _LANES + row, row * _LANES + lane
            real, imaginary = first[there], first[SEGMENT + there]
            second[here] = real * _TWIDDLE_COS[here] - imaginary * _TWIDDLE_SIN[here]
            second[SEGMENT + here] = real * _TWIDDLE_SIN[here] + imaginary * _TWIDDLE_COS[here]
    _transform_columns(second)
    for k in range(BINS):
        total = 0.0
        for place in (np.uint64(_PLACES[k]), np.uint64(_PLACES[-k & (SEGMENT - 1)])):
            total += np.float64(second[place]) ** 2 + np.float64(second[place + np.uint64(SEGMENT)]) ** 2
        power[k] += weight * total
    power[WEIGHT] += weight
    power[SQUARED_WEIGHT] += weight * weight


@inner_loop
def _transform_columns(square: _Floats) -> None:
    """The FFT of each column of a 16 × 16 square, real parts and then imaginary. Rows end up bit-reversed."""
    lanes = np.uint64(len(square) // (2 * _LANES))  # a constant would be unrolled, and not vectorised
    for level in range(4):
        half = _LANES >> (level + 1)
        for butterfly in range(_LANES // 2):
            within = butterfly & (half - 1)
            cosine, sine = _TURN_COS[within << level], _TURN_SIN[within << level]
            top = np.uint64((2 * butterfly - within) * _LANES)
            bottom = top + np.uint64(half * _LANES)
            for lane in range(lanes):
                a, b = top + np.uint64(lane), bottom + np.uint64(lane)
                c, d = a + np.uint64(SEGMENT), b + np.uint64(SEGMENT)
                real, imaginary = square[a] - square[b], square[c] - square[d]
                square[a] += square[b]
                square[c] += square[d]
                square[b], square[d] = real * cosine - imaginary * sine, real * sine + imaginary * cosine
