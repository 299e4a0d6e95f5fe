"""The public calibrator."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from calibrate._api.calibration import Calibration
from calibrate._noise.device import Device
from calibrate._noise.result import DEFAULT_HORIZON_S
from calibrate._noise.settings import Settings, checked_channels
from firmware_bridge.inputs import CHANNELS

_PUSHED_ROWS = 512  # single samples gather here, and then take the same path as a block
_CHECKED_STAMPS = 1024  # at the start of each block
_WRONG_RATE, _WRONG_UNIT = 0.02, 100.0


class Calibrator:
    """Estimates the noise model of an IMU at rest from a stream of samples, in bounded memory.

    `channels` names the columns, from gx gy gz (rad/s) and ax ay az (m/s²). `model` is "auto" or a sum such as
    "2*GM+WN", and `levels` limits the fit to the finest so many wavelet levels. `screen` leaves out knocks and follows
    changes. `robust` measures the noise without its outliers. `skip_s` ignores the start of the recording.
    `horizon_s` is how long a filter must coast without aiding, for which `ready` is judged.

    The result does not depend on how the samples are split into calls. One thread at a time may use an instance.
    """

    def __init__(
        self,
        rate_hz: float,
        channels: Iterable[str] = CHANNELS,
        *,
        model: str = "auto",
        levels: int | None = None,
        screen: bool = True,
        robust: bool = False,
        skip_s: float = 0.0,
        horizon_s: float = DEFAULT_HORIZON_S,
    ) -> None:
        device = Device(Settings(model, levels, bool(screen), bool(robust), skip_s, horizon_s))
        device.open(checked_channels(channels), rate_hz)
        self._adopt(device)

    def _adopt(self, device: Device) -> None:
        self._device, self._stream = device, device.streams[0]
        self._width = len(self._stream.channels)
        self._pushed, self._waiting = np.empty((_PUSHED_ROWS, self._width)), 0

    def update(self, block: ArrayLike, times_s: ArrayLike | None = None) -> None:
        """Take (n, channels) samples. Rows with a non-finite value are counted and skipped.

        `times_s`, (n,), are their timestamps in seconds from any origin; they show where samples were lost.
        """
        rows = _numbers(block, "block")
        if rows.ndim == 1 and (self._width == 1 or not rows.size):
            rows = rows.reshape(-1, self._width)
        if rows.ndim != 2 or rows.shape[1] != self._width:
            raise ValueError(f"block must have shape (n, {self._width}), one column a channel, not {rows.shape}")
        stamps = None if times_s is None else _numbers(times_s, "times_s")
        if stamps is not None and stamps.shape != rows.shape[:1]:
            raise ValueError(f"times_s must have shape ({len(rows)},), one time a row, not {stamps.shape}")
        if stamps is not None:
            self._check_rate(stamps[:_CHECKED_STAMPS])
        self._flush()
        self._stream.add_rows(rows, stamps)

    def _check_rate(self, stamps: np.ndarray) -> None:
        """Bursts spoil the median step and gaps the mean one, so only what both say counts against the rate."""
        if len(stamps) < _CHECKED_STAMPS // 4 or not np.isfinite(stamps).all():
            return
        steps = np.diff(stamps.astype(np.float64)) * self._stream.rate_hz
        shortest, longest = sorted((float(np.median(steps)), float(steps.mean())))
        if shortest > _WRONG_UNIT:
            raise ValueError(f"times_s must be in seconds, but its steps are {shortest:.3g} periods of rate_hz")
        if shortest > 1 + _WRONG_RATE or 0 < shortest <= longest < 1 - _WRONG_RATE:
            reason, step = "times_s contradicts rate_hz, which scales every density.", "Check both."
            finding = {"code": "rate", "status": "caution", "reason": reason, "next_step": step, "channels": []}
            self._device.input = {"warnings": [f"{reason} {step}"], "findings": [finding]}

    def push(self, sample: ArrayLike) -> None:
        """Take one sample, with one value for each channel."""
        try:
            if len(sample) != self._width:  # type: ignore[arg-type]
                raise ValueError
            self._pushed[self._waiting] = sample
        except (TypeError, ValueError):
            if self._width != 1 or not isinstance(sample, int | float | np.integer | np.floating):
                raise ValueError(f"a sample must be {self._width} numbers, one a channel, not {sample!r:.80}") from None
            self._pushed[self._waiting] = sample
        self._waiting += 1
        if self._waiting == _PUSHED_ROWS:
            self._flush()

    def result(self) -> Calibration:
        """The estimates from all samples so far. Asking never changes later results."""
        self._flush()
        return Calibration._of(self._device.view())

    def snapshot(self) -> bytes:
        """The result and the statistics behind it, in at most 8 KiB. `edge-ogmm report` reads it."""
        self._flush()
        return self._device.snapshot()

    def checkpoint(self) -> bytes:
        """The whole state, for `restore`."""
        self._flush()
        return self._device.checkpoint({})

    @classmethod
    def restore(cls, checkpoint: bytes) -> "Calibrator":
        """Continue exactly where `checkpoint` was taken. Raises ValueError if it is damaged."""
        if not isinstance(checkpoint, bytes | bytearray | memoryview):
            raise ValueError(f"a checkpoint must be the bytes that checkpoint() gave, not {type(checkpoint).__name__}")
        device, _ = Device.restore(checkpoint)
        if len(device.streams) != 1:
            raise ValueError(
                "this checkpoint does not hold exactly one stream of samples: open it with `edge-ogmm status`"
            )
        self = cls.__new__(cls)
        self._adopt(device)
        return self

    def _flush(self) -> None:
        waiting, self._waiting = self._waiting, 0
        self._stream.add_rows(self._pushed[:waiting])


def _numbers(value: ArrayLike, name: str) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype.kind not in "fiu":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}; write NaN for a missing value")
    return array
