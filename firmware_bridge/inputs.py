"""Internal face: the names of channels, units and protocols, and what a user may say about an input."""

from firmware_bridge._columns.questions import with_command
from firmware_bridge._columns.units import ACCEL_UNITS, GRAVITY, GYRO_UNITS, checked_unit
from firmware_bridge._protocols.registry import PROTOCOLS
from firmware_bridge._read import InputName, column_roles
from firmware_bridge._samples import CHANNELS, GYRO_CHANNELS, InputFinding, InputOptions

__all__ = [
    "ACCEL_UNITS",
    "CHANNELS",
    "GRAVITY",
    "GYRO_CHANNELS",
    "GYRO_UNITS",
    "PROTOCOLS",
    "InputFinding",
    "InputName",
    "InputOptions",
    "checked_unit",
    "column_roles",
    "with_command",
]
