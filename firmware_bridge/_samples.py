"""What decoders and file readers produce, and what the pipeline makes of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

GYRO_CHANNELS = ("gx", "gy", "gz")
ACCEL_CHANNELS = ("ax", "ay", "az")
CHANNELS = GYRO_CHANNELS + ACCEL_CHANNELS
SECONDS_IN_A_DAY = 86400


class InputError(ValueError):
    """Input that cannot be read, or not without a guess. The message names the cause and the remedy."""


@dataclass(frozen=True)
class InputOptions:
    """What the user said about the input; None leaves it to be found out."""

    rate_hz: float | None = None
    gyro_unit: str | None = None
    accel_unit: str | None = None
    columns: tuple[str, ...] | None = None
    protocol: str = "auto"
    topic: str | None = None
    increments: bool = False  # each value is the rate's integral over one sample
    header: tuple[str, ...] = ()  # an earlier `Layout.header`, for a port whose device prints it only at boot


@dataclass(frozen=True)
class InputFinding:
    """What the user must know about the input. `describe()["findings"]` lists them, and each joins its channels' own.

    A caution or a refusal says that the numbers may be wrong, so it reaches the verdict, `ready` and every export.
    A note is for what was handled, and leaves the numbers right.
    """

    code: str
    status: Literal["note", "caution", "refused"]
    reason: str
    next_step: str
    channels: tuple[str, ...] = ()  # empty: all of them


@dataclass(frozen=True)
class Layout:
    """How one stream is laid out at its source. A stream is a set of channels that are sampled together."""

    format: str  # such as "xsens" or "text"
    channels: tuple[str, ...]  # in the order of CHANNELS
    sources: tuple[str, ...]  # each channel's column or field, as the source names it
    gyro_unit: str | None = None  # as the header or protocol states it, spelt as --gyro-unit is
    accel_unit: str | None = None
    rate_hz: float | None = None  # a rate that the source declares
    tick_s: float | None = None  # seconds in one tick; None when there are no ticks or their unit is not stated
    tick_modulus: int | None = None  # where the ticks wrap, if known
    clock: Literal["device", "host", "unknown"] = "unknown"  # who stamped the ticks
    counter_modulus: int | None = None
    time_source: str | None = None  # the column or field that the ticks come from
    findings: tuple[InputFinding, ...] = ()
    temperature_source: str | None = None
    roles: tuple[str, ...] = ()  # of a table: the --columns that would read it so
    unused: tuple[str, ...] = ()  # the names of its other columns
    header: tuple[str, ...] = ()  # of text: the lines that stood above the rows


@dataclass(frozen=True)
class RawBlock:
    """Consecutive samples of one stream, in the source's own units and clock."""

    layout: Layout
    values: NDArray[np.float64]  # (n, channels)
    ticks: NDArray[np.int64] | None = None  # (n,), still wrapping
    counter: NDArray[np.int64] | None = None  # (n,), one more for each sample sent, still wrapping
    temperature_c: NDArray[np.float64] | None = None  # (n,)
    clipped: NDArray[np.bool_] | None = None  # (n,), the device's own over-range flag
    tick_fractions: NDArray[np.float64] | None = None  # (n,), added to the ticks; NaN where a stamp is missing
    dates: NDArray[np.int64] | None = None  # (n,), from `packed_date`, when the ticks are seconds of the day; 0 if none


def packed_date(first: int, second: int, third: int) -> int:
    """A date's three numbers in the order in which they are written."""
    return first * 10**8 + second * 10**4 + third


def date_fields(date: int) -> tuple[int, int, int]:
    return date // 10**8, date // 10**4 % 10**4, date % 10**4


@dataclass(frozen=True)
class Block:
    """Consecutive samples of one stream, in SI units and on a repaired clock.

    A gyro and an accelerometer that are sampled apart are two streams, whose blocks have different `channels`.
    """

    channels: tuple[str, ...]
    values: NDArray[np.float64]  # (n, channels); may hold non-finite values
    rate_hz: float  # the best estimate so far: later blocks refine it
    # (n,) seconds since the input began, never decreasing, or None when the source cannot show a loss. Jitter and
    # bursts are already smoothed away: a step over 1.5 periods means that samples were lost.
    stamps_s: NDArray[np.float64] | None = None
    temperature_c: NDArray[np.float64] | None = None
    clipped: NDArray[np.bool_] | None = None
    raw_channels: tuple[str, ...] = ()  # those left in counts, because their unit is "raw"
    start_s: float = 0.0  # of the first sample, counted at the rate, when there are no stamps

    @property
    def times_s(self) -> NDArray[np.float64]:
        """(n,) seconds since the input began: from its stamps, or else counted at the rate."""
        return self.start_s + np.arange(len(self.values)) / self.rate_hz if self.stamps_s is None else self.stamps_s


@runtime_checkable
class BlockReader(Protocol):
    """What `read` returns. Iterate over it once."""

    def __iter__(self) -> Iterator[Block]: ...

    def describe(self) -> dict[str, Any]:
        """How the input has been understood so far, as JSON-able data, with its `warnings`."""

    def progress(self) -> tuple[int, int | None]:
        """The bytes read so far, and their total if it is known."""


@dataclass
class Losses:
    """A decoder's running account of its input."""

    frames: int = 0  # valid frames or lines, with or without IMU fields
    bad_frames: int = 0  # failed checks and malformed lines
    skipped_bytes: int = 0  # outside any valid frame


class Decoder(Protocol):
    """Bytes to samples, with no I/O. Any split of the bytes gives the same samples, and garbage never raises."""

    losses: Losses

    def decode(self, data: bytes) -> list[RawBlock]:
        """The samples that these bytes complete. What is kept for the next call is capped."""

    def finish(self) -> list[RawBlock]:
        """The samples still held when the input ends."""

    def advice(self) -> str | None:
        """Why input that looks valid has given no samples, and what to change; None if there is nothing to say."""
