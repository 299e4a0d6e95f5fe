"""What the user chose about the statistics."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real

from calibrate._common.errors import UsageError
from calibrate._noise.result import DEFAULT_HORIZON_S
from firmware_bridge.inputs import CHANNELS

_RATES_HZ = (1e-3, 1e6)
_HORIZONS_S = (0.1, 86400.0)


@dataclass(frozen=True)
class Settings:
    model: str = "auto"
    levels: int | None = None  # fit the wavelet levels up to this one only
    screen: bool = True
    robust: bool = False
    skip_s: float = 0.0  # leave out the start of the recording
    horizon_s: float = DEFAULT_HORIZON_S  # how long a filter must coast

    def __post_init__(self) -> None:
        if not isinstance(self.model, str):
            raise UsageError(f'the model must be text such as "auto" or "WN+RW", not {self.model!r}')
        if self.levels is not None and not (isinstance(self.levels, Integral) and self.levels >= 1):
            raise UsageError(f"levels must be a whole number from 1 up, not {self.levels!r}")
        if not (isinstance(self.skip_s, Real) and 0 <= self.skip_s < math.inf):
            raise UsageError(f"the time to skip must be zero or more seconds, not {self.skip_s!r}")
        checked_horizon(self.horizon_s)


def checked_horizon(horizon_s: float) -> float:
    if not (isinstance(horizon_s, Real) and _HORIZONS_S[0] <= float(horizon_s) <= _HORIZONS_S[1]):
        raise UsageError(f"the horizon must be from {_HORIZONS_S[0]:g} s to a day, not {horizon_s!r}")
    return float(horizon_s)


def checked_rate(rate_hz: float) -> float:
    if not (isinstance(rate_hz, Real) and _RATES_HZ[0] <= float(rate_hz) <= _RATES_HZ[1]):
        raise UsageError(f"the rate must be a number from {_RATES_HZ[0]:g} to {_RATES_HZ[1]:g} Hz, not {rate_hz!r}")
    return float(rate_hz)


def checked_channels(channels: Iterable[str]) -> tuple[str, ...]:
    ordered = isinstance(channels, Iterable) and not isinstance(channels, set | frozenset)
    names = (channels,) if isinstance(channels, str) else tuple(channels) if ordered else ()
    if not names or any(name not in CHANNELS for name in names) or len(set(names)) < len(names):
        raise UsageError(f"channels must be a list of different names from {', '.join(CHANNELS)}, not {channels!r:.80}")
    return tuple(map(str, names))
