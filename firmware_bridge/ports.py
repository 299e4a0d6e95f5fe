"""Internal face: the parts from which a daemon keeps a port open for good."""

from firmware_bridge._live.link import Link, Outage, load_parser
from firmware_bridge._live.port import PortError, is_port, open_port
from firmware_bridge._live.reader import SILENT_S, Closed, Data, Opened, Overflow, PortReader, Silence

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
    "Silence",
    "is_port",
    "load_parser",
    "open_port",
]
