"""A device's line in the fleet: the few numbers that are listed and compared, and its alarms."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from calibrate._common import numerals
from calibrate._fleet.views import archive
from calibrate._fleet.views.alarms import ALARM_CODES, Alarm, brief, snapshot_alarms
from calibrate._fleet.views.slopes import Slope
from calibrate._noise.result import Estimate, NoiseResult, Status
from calibrate._report import units
from calibrate._upstream.address import NAME, SENSOR_TYPE
from edge_ogmm.codec import FormatError

_NOTHING = NoiseResult(math.nan, 0, 0.0, {})


@dataclass(frozen=True, slots=True)
class Axis:
    unit: str
    status: Status
    estimates: Mapping[str, Estimate]  # of units.QUANTITIES


@dataclass(slots=True)
class Entry:
    name: str
    snapshot_id: str
    made_unix_s: float
    age_s: float
    online: bool | None  # None when no broker has told us
    samples: int
    duration_s: float
    recorded_s: float  # without outages
    rate_hz: float
    axes: dict[str, Axis]
    health: Mapping[str, Any]
    input_format: str
    alarms: list[Alarm] = field(default_factory=list)
    kind: str = ""  # the group that it is compared with
    slopes: Mapping[str, Slope] = field(default_factory=dict)  # by axis, from `run --thermal`
    stands_out: tuple[tuple[str, str], ...] = ()  # axes and noise terms

    @property
    def sensor_type(self) -> str | None:
        named = self.health.get(SENSOR_TYPE)
        return named if isinstance(named, str) and NAME.fullmatch(named) else None

    @property
    def alarm_codes(self) -> list[str]:
        return sorted({alarm.code for alarm in self.alarms}, key=ALARM_CODES.index)

    def worst(self, sensor: str, quantity: str) -> str:
        """The noisiest axis of a sensor, as text in datasheet units."""
        axes = [self.axes[name] for name in units.SENSORS[sensor] if name in self.axes]
        if not (known := [axis for axis in axes if level(axis.estimates[quantity])]):
            return numerals.UNKNOWN
        axis = max(known, key=lambda one: level(one.estimates[quantity]) or 0.0)
        estimate, unit = axis.estimates[quantity], units.unit_of(axis.unit, quantity)
        number = numerals.number((level(estimate) or math.nan) * unit.scale)
        return f"{'' if estimate.resolved else '<'}{number}{'' if unit.datasheet else ' raw'}"


def level(estimate: Estimate) -> float | None:
    """The value of a noise term, or its upper bound when it is not resolved."""
    number = estimate.value if estimate.resolved else estimate.high
    return number if numerals.known(number) and number > 0 else None


def read_entry(stored: archive.StoredSnapshot, now_unix_s: float) -> tuple[Entry, NoiseResult]:
    """With the alarms that the snapshot itself gives. One that cannot be read is an alarm, not an error."""
    try:
        snapshot, result = stored.open()
        health, alarms = snapshot.health, list(snapshot_alarms(snapshot.health, result))
    except FormatError as error:
        result, health, alarms = _NOTHING, {}, [Alarm("unreadable", brief(error))]
    axes = {
        name: Axis(channel.unit, channel.verdict.status, {key: getattr(channel, key) for key in units.QUANTITIES})
        for name, channel in result.channels.items()
    }
    entry = Entry(
        name=stored.device,
        snapshot_id=stored.id,
        made_unix_s=stored.made_unix_s,
        age_s=max(now_unix_s - stored.made_unix_s, 0.0),
        online=None,
        samples=result.samples,
        duration_s=result.duration_s,
        recorded_s=result.recorded_s,
        rate_hz=result.rate_hz,
        axes=axes,
        health=health,
        input_format=brief((result.input or {}).get("format") or "unnamed input"),
        alarms=alarms,
    )
    return entry, result
