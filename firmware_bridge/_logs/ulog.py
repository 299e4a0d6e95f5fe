"""PX4 ULog files, through pyulog."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._extras import optional
from firmware_bridge._logs.autopilots import SLOWEST_IMU_HZ, Fields, Topic, choose_topics, thinning, topic_layout
from firmware_bridge._logs.reading import DAMAGED, FileReading, library, refuse_columns
from firmware_bridge._logs.thermometer import HeldTemperature
from firmware_bridge._logs.ulog_pieces import ulog_pieces
from firmware_bridge._samples import ACCEL_CHANNELS, CHANNELS, GYRO_CHANNELS, Layout, RawBlock

_WHAT = "a PX4 ULog file"
_GYRO, _ACCEL = (dict(zip(channels, "xyz", strict=True)) for channels in (GYRO_CHANNELS, ACCEL_CHANNELS))
_COMBINED = [f"{vector}[{axis}]" for vector in ("gyro_rad", "accelerometer_m_s2") for axis in range(3)]
_TOPICS = {
    "sensor_gyro_fifo": _GYRO,
    "sensor_accel_fifo": _ACCEL,
    "sensor_combined": dict(zip(CHANNELS, _COMBINED, strict=True)),
    "sensor_gyro": _GYRO,
    "sensor_accel": _ACCEL,
}
_SELECTION, _STATUS = "sensor_selection", "vehicle_imu_status"
_REMEDY = "Log sensor_combined at its full rate, or the raw FIFOs (bits 8 and 9 of SDLOG_PROFILE)."

_Columns = dict[str, NDArray[Any]]
_Piece = dict[Topic, _Columns]


def read_ulog(reading: FileReading) -> Iterator[RawBlock]:
    refuse_columns(reading, _WHAT)
    pyulog = optional("pyulog", "ulog", _WHAT)
    streams = None
    for data in ulog_pieces(reading, [*_TOPICS, _SELECTION, _STATUS]):
        with library(_WHAT):
            log = pyulog.ULog(io.BytesIO(data))
            if log.file_corruption:
                reading.report(DAMAGED)
            piece = {Topic(entry.name, entry.multi_id): entry.data for entry in log.data_list}
            if streams is None:
                samples = {topic: _count(topic, piece[topic]) for topic in piece if topic.name in _TOPICS}
                chosen = choose_topics(samples, _TOPICS, reading, "switch on the logging of sensor_combined")
                streams = [_UlogStream(topic, fields, piece) for topic, fields in chosen.items()]
            blocks = [block for stream in streams for block in stream.blocks(piece)]
        yield from blocks


def _is_fifo(topic: Topic) -> bool:
    return topic.name.endswith("_fifo")


def _count(topic: Topic, columns: _Columns) -> int:
    return int(columns["samples"].sum()) if _is_fifo(topic) else len(columns["timestamp"])


def _clock(columns: _Columns) -> str:
    return "timestamp_sample" if "timestamp_sample" in columns else "timestamp"


def _first(columns: _Columns | None, field: str) -> Any:
    return columns[field][0] if columns and field in columns else None


class _UlogStream:
    """One topic's samples, with the temperature of the chip that they come from."""

    def __init__(self, topic: Topic, fields: Fields, first: _Piece) -> None:
        self._topic, self._fields = topic, fields
        self._sensor = "gyro" if GYRO_CHANNELS[0] in fields else "accel"
        selected = _first(first.get(Topic(_SELECTION, 0)), f"{self._sensor}_device_id")
        self._device = _first(first[topic], "device_id") or selected
        self._layout = self._describe(first)
        self._thermometer: Topic | None = None
        self._temperature = HeldTemperature()

    def _describe(self, first: _Piece) -> Layout:
        topic, columns = self._topic, first[self._topic]
        stamps_us = columns[_clock(columns)].astype(np.int64)
        findings = () if _is_fifo(topic) else thinning(topic, stamps_us, self._sent_hz(first), _REMEDY)
        return topic_layout("PX4 ULog", topic, self._fields, _clock(columns), 1e-6, findings)

    def _sent_hz(self, first: _Piece) -> float:
        """The rate at which the topic was published, as far as the log tells."""
        if self._topic.name == "sensor_combined":  # each is the mean over its own interval
            interval = np.median(first[self._topic].get("gyro_integral_dt", 0))
            return 0.0 if not interval > 0 else 1 / interval if interval < 1 else 1e6 / interval  # once in seconds
        for topic, status in first.items():
            if topic.name == _STATUS and _first(status, f"{self._sensor}_device_id") == self._device:
                return float(np.median(status.get(f"{self._sensor}_rate_hz", 0))) or SLOWEST_IMU_HZ
        return SLOWEST_IMU_HZ

    def blocks(self, piece: _Piece) -> Iterator[RawBlock]:
        if self._thermometer is None and (found := self._find_thermometer(piece)):
            self._thermometer, self._layout = found, replace(self._layout, temperature_source=f"{found} temperature")
        if self._thermometer and (readings := piece.get(self._thermometer)):
            self._temperature.add(readings[_clock(readings)], readings["temperature"])
        if columns := piece.get(self._topic):
            values, stamps_us = self._unpack(columns) if _is_fifo(self._topic) else self._rows(columns)
            yield RawBlock(self._layout, values, stamps_us, temperature_c=self._temperature.at(stamps_us))

    def _find_thermometer(self, piece: _Piece) -> Topic | None:
        """The topic itself, else the same chip's slower one. Some gyros have none, but their accelerometers do."""
        own = [topic for topic in piece if self._device and _first(piece[topic], "device_id") == self._device]
        instance = own[-1].instance if own else self._topic.instance
        beside = [Topic(f"sensor_{sensor}", instance) for sensor in (self._sensor, "gyro", "accel")]
        for topic in [self._topic, *own, *beside]:
            if np.isfinite(piece.get(topic, {}).get("temperature", np.nan)).any():
                return topic
        return None

    def _rows(self, columns: _Columns) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        values = np.column_stack([columns[field] for field in self._fields.values()])
        return values.astype(float), columns[_clock(columns)].astype(np.int64)

    def _unpack(self, columns: _Columns) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """A message holds a burst of counts, `dt` microseconds apart, and the time of the last."""
        room = sum(name.startswith("x[") for name in columns)
        counts = np.stack([[columns[f"{axis}[{at}]"] for at in range(room)] for axis in "xyz"]).T
        still_to_come = np.minimum(columns["samples"].astype(int), room)[:, None] - 1 - np.arange(room)
        stamps_us = columns[_clock(columns)].astype(np.int64)[:, None] - np.rint(still_to_come * columns["dt"][:, None])
        filled = still_to_come >= 0
        return (counts * columns["scale"].astype(float)[:, None, None])[filled], stamps_us[filled].astype(np.int64)
