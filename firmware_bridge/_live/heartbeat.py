"""MAVLink's heartbeat. PX4 sends nothing on USB until it has heard one."""

from collections.abc import Callable

from firmware_bridge._protocols.mavlink import load_dialect

HEARTBEAT_EVERY_S = 1.0
_SYSTEM = 255  # by custom no vehicle's


def heartbeat_maker() -> Callable[[], bytes]:
    """We speak as an onboard computer, and not as a ground station, whose silence could later set off a failsafe."""
    dialect = load_dialect()
    link = dialect.MAVLink(None, _SYSTEM, dialect.MAV_COMP_ID_ONBOARD_COMPUTER)
    kind = dialect.MAV_TYPE_ONBOARD_CONTROLLER, dialect.MAV_AUTOPILOT_INVALID

    def next_frame() -> bytes:
        link.seq = (link.seq + 1) % 256
        return bytes(link.heartbeat_encode(*kind, 0, 0, dialect.MAV_STATE_ACTIVE).pack(link))

    return next_frame
