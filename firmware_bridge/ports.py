"""Internal face: the parts from which a daemon keeps a port open for good."""

from firmware_bridge._live.link import Link, Outage, load_parser
from firmware_bridge._live.port import PortError, SharedPortError, is_port, open_port, silence_advice
from firmware_bridge._live.reader import SILENT_S, Closed, Data, Opened, Overflow, PortReader, Silence
from firmware_bridge._live.sharing import sharing_problem

__all__ = [
    "SILENT_S",
    "Closed",
    "Data",
    "Link",
    "Opened",
    "Outage",
    "Overflow",
    "PortError",
    "PortReader",
    "SharedPortError",
    "Silence",
    "is_port",
    "load_parser",
    "open_port",
    "sharing_problem",
    "silence_advice",
]
