"""PX4 ULog files through pyulog, and ArduPilot logs through pymavlink."""

import contextlib
import io
import itertools
from collections.abc import Generator, Iterator
from types import ModuleType
from typing import Any

import numpy as np

from firmware_bridge._extras import optional
from firmware_bridge._logs.dataflash import IMU_NAME, imu_messages
from firmware_bridge._logs.reading import BATCH, FileReading, library, refuse_columns
from firmware_bridge._logs.ulog_pieces import ulog_pieces
from firmware_bridge._samples import ACCEL_CHANNELS, CHANNELS, GYRO_CHANNELS, InputError, InputFinding, Layout, RawBlock

_XYZ = ("x", "y", "z")
_COMBINED = tuple(f"{vector}[{axis}]" for vector in ("gyro_rad", "accelerometer_m_s2") for axis in range(3))
_ULOG_TOPICS = {
    "sensor_combined": (CHANNELS, _COMBINED),
    "sensor_gyro": (GYRO_CHANNELS, _XYZ),
    "sensor_accel": (ACCEL_CHANNELS, _XYZ),
}
_GYR, _ACC = ("GyrX", "GyrY", "GyrZ"), ("AccX", "AccY", "AccZ")
_DATAFLASH_MESSAGES = {"IMU": (CHANNELS, _GYR + _ACC), "GYR": (GYRO_CHANNELS, _GYR), "ACC": (ACCEL_CHANNELS, _ACC)}

Topic = tuple[str, int]  # a name and an instance


def read_ulog(reading: FileReading) -> Iterator[RawBlock]:
    what = "a PX4 ULog file"
    refuse_columns(reading, what)
    pyulog = optional("pyulog", "ulog", what)
    topics = None
    for piece in ulog_pieces(reading, list(_ULOG_TOPICS)):
        with library(what):
            found = {(entry.name, entry.multi_id): entry.data for entry in pyulog.ULog(io.BytesIO(piece)).data_list}
            topics = topics or _choose(list(found), list(_ULOG_TOPICS), reading)
            blocks = [_ulog_block(topic, found[topic]) for topic in topics if topic in found]
        yield from blocks


def _ulog_block(topic: Topic, data: dict[str, np.ndarray]) -> RawBlock:
    channels, fields = _ULOG_TOPICS[topic[0]]
    clock = "timestamp_sample" if "timestamp_sample" in data else "timestamp"
    return RawBlock(
        _layout("PX4 ULog", topic, channels, fields, clock, 1e-6),
        np.column_stack([data[field] for field in fields]).astype(float),
        data[clock].astype(np.int64),
        temperature_c=data["temperature"].astype(float) if "temperature" in data else None,
    )


def read_dataflash(reading: FileReading, binary: bool) -> Iterator[RawBlock]:
    what = "an ArduPilot log"
    refuse_columns(reading, what)
    readers = optional("pymavlink.DFReader", "mavlink", what)
    read = imu_messages if binary else _text_messages
    with library(what), contextlib.closing(read(reading, readers)) as messages:
        found = {_topic(message) for message in itertools.islice(messages, BATCH)}
    for topic in _choose(list(found), list(_DATAFLASH_MESSAGES), reading):
        with contextlib.closing(read(reading, readers)) as messages:
            yield from _dataflash_blocks(topic, (message for message in messages if _topic(message) == topic))


def _text_messages(reading: FileReading, readers: ModuleType) -> Generator[Any, None, None]:
    log = readers.DFReader_text(reading.path)
    with log.filehandle:
        types = list(filter(IMU_NAME.fullmatch, log.name_to_id))
        while types and (message := log.recv_match(type=types)) is not None:
            reading.share = log.offset / log.data_len
            yield message


def _topic(message: Any) -> Topic:
    name = message.get_type()
    return name[:3], int(name[3]) - 1 if name[3:] else int(getattr(message, "I", 0))


def _dataflash_blocks(topic: Topic, messages: Iterator[Any]) -> Iterator[RawBlock]:
    channels, fields = _DATAFLASH_MESSAGES[topic[0]]
    while True:
        with library("an ArduPilot log"):
            if not (batch := list(itertools.islice(messages, BATCH))):
                return
            names = batch[0].get_fieldnames()
            clock = next(name for name in ("SampleUS", "TimeUS", "TimeMS") if name in names)
            values = np.array([[getattr(message, field) for field in fields] for message in batch], float)
            ticks = np.array([getattr(message, clock) for message in batch], np.int64)
            temperature = np.array([message.T for message in batch], float) if "T" in names else None
        layout = _layout("ArduPilot log", topic, channels, fields, clock, 1e-3 if clock == "TimeMS" else 1e-6)
        yield RawBlock(layout, values, ticks, temperature_c=temperature)


def _label(topic: Topic) -> str:
    return f"{topic[0]}[{topic[1]}]"


def _choose(found: list[Topic], names: list[str], reading: FileReading) -> list[Topic]:
    """The topics that --topic lists; else the first instance of the combined one, `names[0]`, or of the other two."""
    labels = {_label(topic).lower(): topic for topic in sorted(found)}
    choices = ", ".join(map(_label, labels.values()))
    if not found:
        raise InputError(f"has no IMU samples: switch on the logging of {names[0]}")
    if reading.options.topic:
        wanted = [name.strip().lower() for name in reading.options.topic.split(",")]
        wanted = [name if name.endswith("]") else f"{name}[0]" for name in wanted]
        if not set(wanted) <= set(labels):
            raise InputError(f"has no IMU topic {reading.options.topic}: choose among {choices} with --topic")
        if len({labels[name][0] for name in wanted}) < len(wanted):
            raise InputError("--topic names two IMUs: fit them one at a time")
        return [labels[name] for name in wanted]
    first = {name: min(topic for topic in found if topic[0] == name) for name, _ in found}
    chosen = [first[names[0]]] if names[0] in first else [first[name] for name in names[1:] if name in first]
    if any(topic[0] == other[0] and topic != other for topic in chosen for other in found):
        read = f"Read {', '.join(map(_label, chosen))}."
        reading.report(InputFinding("several_imus", "note", read, f"--topic chooses among {choices}."))
    return chosen


def _layout(
    format: str, topic: Topic, channels: tuple[str, ...], fields: tuple[str, ...], clock: str, tick_s: float
) -> Layout:
    sources = tuple(f"{_label(topic)} {field}" for field in fields)
    return Layout(format, channels, sources, "rad/s", "m/s^2", tick_s=tick_s, clock="device", time_source=clock)
