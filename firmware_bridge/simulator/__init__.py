"""A simulated IMU: its signal, the bytes that it sends, and a pseudo-terminal to send them on."""

from firmware_bridge.simulator._encoder import Encoder, make_encoder
from firmware_bridge.simulator._faults import FAULTS, Fault
from firmware_bridge.simulator._handling import HandledImu
from firmware_bridge.simulator._sensor import SimulatedImu
from firmware_bridge.simulator._terminal import PseudoTerminal

__all__ = ["FAULTS", "Encoder", "Fault", "HandledImu", "PseudoTerminal", "SimulatedImu", "make_encoder"]
