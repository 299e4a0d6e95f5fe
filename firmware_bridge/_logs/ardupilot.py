"""ArduPilot logs, binary or text, through pymavlink."""

import contextlib
import itertools
import math
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from firmware_bridge._extras import optional
from firmware_bridge._logs.autopilots import SLOWEST_IMU_HZ, Fields, Topic, choose_topics, thinning, topic_layout
from firmware_bridge._logs.dataflash import WANTED, binary_messages
from firmware_bridge._logs.reading import BATCH, FileReading, library, refuse_columns
from firmware_bridge._samples import ACCEL_CHANNELS, GYRO_CHANNELS, InputFinding, Layout, RawBlock

_WHAT = "an ArduPilot log"
_GYR = dict(zip(GYRO_CHANNELS, ("GyrX", "GyrY", "GyrZ"), strict=True))
_ACC = dict(zip(ACCEL_CHANNELS, ("AccX", "AccY", "AccZ"), strict=True))
_MESSAGES = {"GYR": _GYR, "ACC": _ACC, "IMU": _GYR | _ACC}
_POST_FILTER, _PRE_AND_POST_FILTER = 4, 8  # bits of INS_RAW_LOG_OPT
_REMEDY = "Switch on raw IMU logging in LOG_BITMASK, which adds the GYR and ACC messages."
_FILTERED_IMU = InputFinding(
    "filtered",
    "caution",
    "ArduPilot's IMU message is low-pass filtered and then thinned, so its noise is not the sensor's own.",
    _REMEDY,
)
_FILTERED_GYR = InputFinding(
    "filtered",
    "caution",
    "INS_RAW_LOG_OPT has GYR logged behind the autopilot's filters, so its noise is not the sensor's own.",
    "Clear the post-filter bit of INS_RAW_LOG_OPT.",
)


def read_ardupilot(reading: FileReading, binary: bool) -> Iterator[RawBlock]:
    refuse_columns(reading, _WHAT)
    readers = optional("pymavlink.DFReader", "mavlink", _WHAT)
    with contextlib.closing((binary_messages if binary else _text_messages)(reading, readers)) as messages:
        streams = None
        while True:
            with library(_WHAT):
                batch = [(_topic(message), message) for message in itertools.islice(messages, BATCH)]
                streams = streams or _choose_streams(batch, reading)
                blocks = [block for stream in streams for block in stream.blocks(batch)]
            yield from blocks
            if len(batch) < BATCH:
                return


def _text_messages(reading: FileReading, readers: ModuleType) -> Generator[Any, None, None]:
    log = readers.DFReader_text(reading.path)
    with log.filehandle:
        types = list(filter(WANTED.fullmatch, log.name_to_id))
        while types and (message := log.recv_match(type=types)) is not None:
            reading.share = log.offset / log.data_len
            yield message


def _topic(message: Any) -> Topic:
    name = message.get_type()
    if name[3:].isdigit():
        return Topic(name[:3], int(name[3:]) - 1)
    return Topic(name, int(getattr(message, "I", 0)))


def _choose_streams(batch: list[tuple[Topic, Any]], reading: FileReading) -> list["_DataflashStream"]:
    samples = Counter(topic for topic, _ in batch if topic.name in _MESSAGES)
    parameters = {message.Name: message.Value for topic, message in batch if topic.name == "PARM"}
    filtered = int(parameters.get("INS_RAW_LOG_OPT", 0)) & (_POST_FILTER | _PRE_AND_POST_FILTER) == _POST_FILTER
    findings = {"IMU": (_FILTERED_IMU,), "GYR": (_FILTERED_GYR,) if filtered else (), "ACC": ()}
    chosen = choose_topics(samples, _MESSAGES, reading, "switch on raw IMU logging in LOG_BITMASK")
    return [_DataflashStream(topic, fields, findings[topic.name]) for topic, fields in chosen.items()]


class _DataflashStream:
    """One message's samples, with the temperature that the same IMU's last IMU message gave."""

    def __init__(self, topic: Topic, fields: Fields, findings: tuple[InputFinding, ...]) -> None:
        self._topic, self._fields, self._findings = topic, fields, findings
        self._thermometer, self._temperature_c = Topic("IMU", topic.instance), math.nan
        self._layout: Layout | None = None

    def blocks(self, batch: list[tuple[Topic, Any]]) -> Iterator[RawBlock]:
        messages, temperatures = [], []
        for topic, message in batch:
            if topic == self._thermometer:  # zero means that there is none
                self._temperature_c = getattr(message, "T", None) or getattr(message, "Temp", None) or math.nan
            if topic == self._topic:
                messages.append(message)
                temperatures.append(self._temperature_c)
        if not messages:
            return
        clock = next(name for name in ("SampleUS", "TimeUS", "TimeMS") if name in messages[0].get_fieldnames())
        ticks = np.array([getattr(message, clock) for message in messages], np.int64)
        values = np.array([[getattr(message, field) for field in self._fields.values()] for message in messages], float)
        if self._layout is None:
            micros = 1000 if clock == "TimeMS" else 1
            findings = self._findings or thinning(self._topic, ticks * micros, SLOWEST_IMU_HZ, _REMEDY)
            self._layout = topic_layout("ArduPilot log", self._topic, self._fields, clock, 1e-6 * micros, findings)
        if np.isnan(temperatures).all():
            yield RawBlock(self._layout, values, ticks)
        else:
            layout = replace(self._layout, temperature_source=f"{self._thermometer} T")
            yield RawBlock(layout, values, ticks, temperature_c=np.array(temperatures))
