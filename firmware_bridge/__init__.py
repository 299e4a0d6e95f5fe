"""IMU samples from files and ports, in SI units on a repaired clock."""

from firmware_bridge._read import read
from firmware_bridge._samples import Block, BlockReader, InputError

__all__ = ["Block", "BlockReader", "InputError", "read"]
