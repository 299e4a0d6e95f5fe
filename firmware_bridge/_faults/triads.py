"""The sensors of a stream, which are watched one by one."""

from typing import NamedTuple

from firmware_bridge._columns.units import GRAVITY
from firmware_bridge._samples import ACCEL_CHANNELS, GYRO_CHANNELS

# Just under the narrowest ranges from end to end: 12 bits, ±125 °/s and ±2 g.
_SPAN_COUNTS, _SPAN_RAD_S, _SPAN_M_S2 = 4000.0, 4.2, 3.8 * GRAVITY


class SensorAxes(NamedTuple):
    """The three axes of one sensor, or as many of them as the stream has."""

    name: str
    channels: tuple[str, ...]
    first: int  # its first column
    in_counts: bool

    @property
    def is_gyro(self) -> bool:
        return self.channels[0] in GYRO_CHANNELS

    @property
    def span(self) -> float:
        """A step this large may cross the sensor's whole range."""
        return _SPAN_COUNTS if self.in_counts else _SPAN_RAD_S if self.is_gyro else _SPAN_M_S2


def triads_of(channels: tuple[str, ...], raw_channels: tuple[str, ...]) -> list[SensorAxes]:
    sensors = {"gyro": GYRO_CHANNELS, "accelerometer": ACCEL_CHANNELS}
    present = {name: tuple(filter(channels.__contains__, axes)) for name, axes in sensors.items()}
    return [
        SensorAxes(name, own, channels.index(own[0]), own[0] in raw_channels) for name, own in present.items() if own
    ]
