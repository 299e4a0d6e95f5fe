"""What the user chose for one sensor."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from calibrate._gateway.goal import Goal
from calibrate._noise.settings import Settings
from firmware_bridge.inputs import InputOptions

if TYPE_CHECKING:
    from calibrate._corrections.corrector import Corrector


@dataclass(frozen=True)
class SensorOptions:
    port: str
    baud: int
    device: str  # its name upstream, in reports and in metrics
    checkpoint_every_s: float
    name: str | None = None  # its table in the configuration, which labels its log lines
    input: InputOptions = field(default_factory=InputOptions)
    settings: Settings = field(default_factory=Settings)
    goal: Goal = field(default_factory=Goal)
    state: Path | None = None
    record: Path | None = None
    wait: bool = False
    heartbeat: bool = False
    corrector: "Corrector | None" = None  # of --calibration
    thermal: bool = False
