"""What PX4's and ArduPilot's logs share: several versions of each IMU's signal, few of them the sensor's own."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._logs.reading import FileReading
from firmware_bridge._samples import ACCEL_CHANNELS, GYRO_CHANNELS, InputError, InputFinding, Layout

SLOWEST_IMU_HZ = 200.0  # neither autopilot reads its IMU more slowly
_CLEARLY_MORE = 1.5  # between two rates: beyond jitter and the odd loss, and short of every second sample

Fields = Mapping[str, str]  # the field of each channel


class Topic(NamedTuple):
    name: str
    instance: int

    def __str__(self) -> str:
        return f"{self.name}[{self.instance}]"


def choose_topics(
    samples: Mapping[Topic, int], known: Mapping[str, Fields], reading: FileReading, remedy: str
) -> dict[Topic, Fields]:
    """What to read of which topics, given how many samples each has at the log's start.

    `known` lists the best first. A sensor is taken from a later one only if that has clearly more samples.
    """
    if not samples:
        raise InputError(f"has no IMU samples: {remedy}")
    choices = ", ".join(map(str, sorted(samples)))
    listed = _listed(reading.options.topic, samples, choices) if reading.options.topic else None
    chosen: dict[Topic, Fields] = {}
    for channels in (GYRO_CHANNELS, ACCEL_CHANNELS):
        best = None
        for name in (name for name in known if channels[0] in known[name]):
            instances = [topic for topic in listed or samples if topic.name == name]
            same_imu = [topic for topic in instances if any(topic.instance == other.instance for other in chosen)]
            if instances and (best is None or samples[min(same_imu or instances)] > _CLEARLY_MORE * samples[best]):
                best = min(same_imu or instances)
        if best:
            chosen[best] = {**chosen.get(best, {}), **{channel: known[best.name][channel] for channel in channels}}
    if listed and len(chosen) < len(listed):
        raise InputError("--topic names the same sensor twice, or two IMUs: fit them one at a time")
    if not listed and any(topic.name == other.name and topic != other for topic in chosen for other in samples):
        read = f"Read {', '.join(map(str, chosen))}."
        reading.report(InputFinding("several_imus", "note", read, f"--topic chooses among {choices}."))
    return chosen


def _listed(flag: str, samples: Mapping[Topic, int], choices: str) -> list[Topic]:
    labels = {str(topic).lower(): topic for topic in samples}
    wanted = [name.strip().lower() for name in flag.split(",")]
    wanted = [name if name.endswith("]") else f"{name}[0]" for name in wanted]
    if not set(wanted) <= set(labels):
        raise InputError(f"has no IMU topic {flag}: choose among {choices} with --topic")
    return [labels[name] for name in wanted]


def thinning(topic: Topic, stamps_us: NDArray[np.int64], sent_hz: float, remedy: str) -> tuple[InputFinding, ...]:
    """A caution if the logger kept only some of the samples, which the autopilot made at `sent_hz` or more."""
    step_s = 1e-6 * float(np.median(np.diff(stamps_us))) if len(stamps_us) > 1 else 0.0
    if not step_s * sent_hz > _CLEARLY_MORE:
        return ()
    reason = (
        f"{topic.name} is logged at {1 / step_s:.3g} Hz, thinned without averaging from {sent_hz:.0f} Hz or more, so "
        f"its noise density is at least {(step_s * sent_hz) ** 0.5:.1f} times the sensor's."
    )
    return (InputFinding("thinned", "caution", reason, remedy),)


def topic_layout(
    format: str, topic: Topic, fields: Fields, clock: str, tick_s: float, findings: tuple[InputFinding, ...]
) -> Layout:
    sources = tuple(f"{topic} {field}" for field in fields.values())
    return Layout(
        format,
        tuple(fields),
        sources,
        "rad/s",
        "m/s^2",
        tick_s=tick_s,
        clock="device",
        time_source=clock,
        findings=findings,
    )
