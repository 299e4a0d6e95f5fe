"""ROS 1 bags and ROS 2 bags (sqlite3 and MCAP), through rosbags."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from firmware_bridge._columns.names import sensor_of_file
from firmware_bridge._extras import optional
from firmware_bridge._logs.reading import BATCH, FileReading, library, refuse_columns
from firmware_bridge._samples import CHANNELS, InputError, Layout, RawBlock

_IMU = "sensor_msgs/msg/Imu"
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
            messages = bag.messages([connection for connection in bag.connections if connection.topic == topic])
            layout = None
            while True:
                with library(what):
                    batch = [_row(deserialize(data, _IMU), at) for _, at, data in itertools.islice(messages, BATCH)]
                if not batch:
                    break
                stamps, received, values = (np.array(column) for column in zip(*batch, strict=True))
                layout = layout or _layout(what.removeprefix("a "), topic, stamps, values)
                reading.share += len(batch) / max(1, total)
                ticks = received if layout.clock == "host" else stamps
                yield RawBlock(layout, values[:, [CHANNELS.index(name) for name in layout.channels]], ticks)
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


def _row(message: Any, received_ns: int) -> tuple[int, int, tuple[float, ...]]:
    stamp, gyro, accel = message.header.stamp, message.angular_velocity, message.linear_acceleration
    return stamp.sec * 10**9 + stamp.nanosec, received_ns, (gyro.x, gyro.y, gyro.z, accel.x, accel.y, accel.z)


def _layout(format: str, topic: str, stamps: np.ndarray, values: np.ndarray) -> Layout:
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
    )
