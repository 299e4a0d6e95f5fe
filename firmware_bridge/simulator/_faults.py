"""What can be made to go wrong. The sensor applies the faults of the signal, the encoder those of the link."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from firmware_bridge._samples import InputError

KNOCK_S = 0.5
TILT_DEG, TILT_S = 2.0, 1.0
NOISE_FACTOR = 2.0
WARMUP_S = 120.0
RESET_S = 2.0
SPORADIC_SHARE = 0.001

FAULTS = {
    "knock": f"the desk rings for {KNOCK_S:g} s",
    "tilt": f"the sensor turns by {TILT_DEG:g} degrees about x and stays there",
    "noise": f"the white noise grows {NOISE_FACTOR:g} times, for good",
    "reset": f"{RESET_S:g} s of silence, a boot banner, and clocks and counters from zero",
    "warmup": f"the bias settles with a time constant of {WARMUP_S:g} s",
    "nan": f"1 sample in {1 / SPORADIC_SHARE:g} has a NaN",
    "drop": f"1 sample in {1 / SPORADIC_SHARE:g} is never sent",
    "corrupt": f"1 sample in {1 / SPORADIC_SHARE:g} has a damaged byte",
}
_LASTING = ("warmup", "nan", "drop", "corrupt")  # states rather than events: they hold from the start unless told


@dataclass(frozen=True)
class Fault:
    """One of FAULTS, and when it happens or begins."""

    kind: str
    start_s: float

    def __post_init__(self) -> None:
        if self.kind not in FAULTS:
            raise InputError(f"unknown fault {self.kind!r}: choose from {', '.join(FAULTS)}")

    @classmethod
    def usual(cls, kind: str, duration_s: float = math.inf) -> "Fault":
        """The fault from the start if it is a lasting state, else midway, or a minute into an endless run."""
        if kind in _LASTING:
            return cls(kind, 0.0)
        return cls(kind, duration_s / 2 if math.isfinite(duration_s) else 60.0)


def start_times(faults: Iterable[Fault | str]) -> dict[str, list[float]]:
    """For every kind of fault, the times in seconds at which one starts. A bare name starts at its usual time."""
    timed = [Fault.usual(fault) if isinstance(fault, str) else fault for fault in faults]
    return {kind: [fault.start_s for fault in timed if fault.kind == kind] for kind in FAULTS}
