"""ROS 1 bags and ROS 2 bags (sqlite3 and MCAP), through rosbags."""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from firmware_bridge._columns.names import sensor_of_file
from firmware_bridge._extras import optional
from firmware_bridge._logs.reading import BATCH, FileReading, library, refuse_columns
from firmware_bridge._samples import CHANNELS, InputError, Layout, RawBlock

_IMU = "sensor_msgs/msg/Imu"
# The field that holds the temperature, by the type of message.
_THERMOMETERS = {
    "sensor_msgs/msg/Temperature": "temperature",
    "std_msgs/msg/Float32": "data",
    "std_msgs/msg/Float64": "data",
}
_ANOTHER_PART = re.compile(r"baro|cpu|gpu|batt|motor|esc|water|ambient|air|pressure|environment")
_FIELDS = tuple(f"{vector}.{axis}" for vector in ("angular_velocity", "linear_acceleration") for axis in "xyz")


def read_bag(reading: FileReading, version: int) -> Iterator[RawBlock]:
    what = f"a ROS {version} bag"
    refuse_columns(reading, what)
    bags = optional(f"rosbags.rosbag{version}", "ros", what)
    types = optional("rosbags.typesys", "ros", what)
    # The Imu message has never changed, so its definition need not come from the bag, and older bags have none.
    store = types.get_typestore(types.Stores.ROS1_NOETIC if version == 1 else types.Stores.ROS2_HUMBLE)
    deserialize = store.deserialize_ros1 if version == 1 else store.deserialize_cdr
    with library(what, "try rosbag reindex" if version == 1 else "try ros2 bag reindex, or mcap recover"):
        bag = bags.Reader(Path(reading.path))
        bag.open()
    try:
        topics = _choose_topics(bag.connections, reading.options.topic)
        reading.topic = topics[0]
        total = sum(connection.msgcount for connection in bag.connections if connection.topic in topics)
        for topic in topics:
            thermometer = _thermometer(bag.connections, topic)
            connections = [connection for connection in bag.connections if connection.topic in (topic, thermometer)]
            rows, layout = _rows(bag.messages(connections), deserialize), None
            while True:
                with library(what):
                    batch = list(itertools.islice(rows, BATCH))
                if not batch:
                    break
                stamps, received, values, temperatures = (np.array(column) for column in zip(*batch, strict=True))
                layout = layout or _layout(what.removeprefix("a "), topic, stamps, values, thermometer)
                reading.share += len(batch) / max(1, total)
                yield RawBlock(
                    layout,
                    values[:, [CHANNELS.index(name) for name in layout.channels]],
                    received if layout.clock == "host" else stamps,
                    temperature_c=temperatures if thermometer else None,
                )
    finally:
        bag.close()


def _choose_topics(connections: list[Any], wanted: str | None) -> list[str]:
    topics = sorted(
        {connection.topic for connection in connections if connection.msgtype == _IMU and connection.msgcount}
    )
    if not topics:
        others = ", ".join(sorted({f"{connection.topic} ({connection.msgtype})" for connection in connections}))
        raise InputError(
            f"has no sensor_msgs/Imu messages; record the IMU's topic. It has: {others[:400] or 'nothing'}"
        )
    if wanted is None and len(topics) == 1:
        return topics
    if wanted is None:
        raise InputError(f"has several IMU topics: choose one of {', '.join(topics)} with --topic")
    by_name = {topic.lstrip("/"): topic for topic in topics}
    names = [name.strip().lstrip("/") for name in wanted.split(",")]
    if not set(names) <= set(by_name):
        raise InputError(f"has no IMU topic {wanted}: choose one of {', '.join(topics)} with --topic")
    if len(names) > 1 and sorted(str(sensor_of_file(name)) for name in names) != ["accel", "gyro"]:
        raise InputError("--topic takes one topic, or a gyro's and an accelerometer's: fit other IMUs one at a time")
    return [by_name[name] for name in names]


def _thermometer(connections: list[Any], imu: str) -> str | None:
    """The topic with the IMU's temperature: the one nearest to it by name that speaks of no other part."""
    nearness = {}
    for connection in connections:
        path = connection.topic.split("/")
        shared = sum(itertools.takewhile(bool, map(str.__eq__, imu.split("/"), path)))
        own = "/".join(path[shared:]).lower()
        field = _THERMOMETERS.get(connection.msgtype)
        is_temperature = connection.msgcount and (field == "temperature" or (field and "temp" in own))
        # A namespace or a number that the IMU's topic lacks is another sensor's.
        foreign = any(word not in imu.lower() for word in [*own.split("/")[:-1], *re.findall(r"\d+", own)])
        if is_temperature and not foreign and not _ANOTHER_PART.search(own):
            nearness[connection.topic] = (shared, "imu" in own)
    best = [topic for topic in nearness if nearness[topic] == max(nearness.values())]
    return best[0] if len(best) == 1 else None


def _rows(messages: Iterator[Any], deserialize: Callable[[bytes, str], Any]) -> Iterator[tuple[Any, ...]]:
    """Each Imu message's stamp, time of recording and values, with the last temperature recorded before it."""
    temperature_c = math.nan
    for connection, received_ns, data in messages:
        message = deserialize(data, connection.msgtype)
        if connection.msgtype in _THERMOMETERS:
            temperature_c = getattr(message, _THERMOMETERS[connection.msgtype])
        else:
            stamp, gyro, accel = message.header.stamp, message.angular_velocity, message.linear_acceleration
            values = (gyro.x, gyro.y, gyro.z, accel.x, accel.y, accel.z)
            yield stamp.sec * 10**9 + stamp.nanosec, received_ns, values, temperature_c


def _layout(format: str, topic: str, stamps: np.ndarray, values: np.ndarray, thermometer: str | None) -> Layout:
    """Cameras publish each sensor as an Imu topic of its own, with the other one's fields at zero."""
    sensor = sensor_of_file(topic)
    part = slice(0, 6)
    if sensor == "gyro" and not values[:, 3:].any():
        part = slice(3)
    elif sensor == "accel" and not values[:, :3].any():
        part = slice(3, None)
    stamped = stamps.max() > stamps.min()
    return Layout(
        format,
        tuple(CHANNELS)[part],
        tuple(f"{topic} {field}" for field in _FIELDS[part]),
        gyro_unit="rad/s",
        accel_unit="m/s^2",
        tick_s=1e-9,
        clock="unknown" if stamped else "host",
        time_source="header.stamp" if stamped else "time of recording",
        temperature_source=thermometer,
    )
