"""Our own frame, which firmware/ogmm_frame.c writes and docs/protocols.md specifies."""

import math
import struct
from binascii import crc_hqx
from collections import deque
from itertools import chain, groupby

import numpy as np

from firmware_bridge._protocols.framing import INCOMPLETE, INVALID, Framer, FrameRun, Framing
from firmware_bridge._samples import CHANNELS, GYRO_CHANNELS, Layout, RawBlock

VERSION = 1
DESCRIPTOR, TEMPERATURE = 0x80, 0x40  # bits of the third byte of a frame; the six below them are the axes
HEADER_BYTES, CRC_BYTES = 4, 2
LONGEST_PAYLOAD = 64
# Samples that wait for their descriptor. It is sent before every 64th, so this outlasts several damaged ones.
MOST_WAITING = 512

_DESCRIPTOR = struct.Struct("<4BfI4f")
_NUMBER_TYPES = ("<i2", "<i4", "<f4")
_GYRO_UNITS = ("raw", "rad/s", "deg/s")
_ACCEL_UNITS = ("raw", "m/s^2", "g")


def _measure(data: bytes, start: int) -> int:
    if len(data) < start + HEADER_BYTES:
        return INCOMPLETE
    if data[start + 1] != 0x1D or not 0 < data[start + 3] <= LONGEST_PAYLOAD:
        return INVALID
    length = HEADER_BYTES + data[start + 3] + CRC_BYTES
    if len(data) < start + length:
        return INCOMPLETE
    return length if crc_hqx(data[start + 2 : start + length], 0xFFFF) == 0 else INVALID


class _FrameGroup:
    """The meaning of the samples that follow one descriptor."""

    def __init__(self, descriptor: bytes) -> None:
        """Raises ValueError, saying why, if the descriptor cannot be used."""
        payload = descriptor[HEADER_BYTES:-CRC_BYTES]
        if payload[0] != VERSION:
            raise ValueError(f"is of version {payload[0]}, and this release reads version {VERSION}: upgrade edge-ogmm")
        try:
            _, number, gyro_unit, accel_unit, rate_hz, tick_hz, *scales = _DESCRIPTOR.unpack_from(payload)
            number_type, gyro, accel = _NUMBER_TYPES[number], _GYRO_UNITS[gyro_unit], _ACCEL_UNITS[accel_unit]
        except (struct.error, IndexError):
            raise ValueError("is too short, or has an unknown number format or unit: check the firmware") from None
        channels = tuple(channel for bit, channel in enumerate(CHANNELS) if descriptor[2] >> bit & 1)
        gyro_scale, accel_scale, self._temperature_scale, self._temperature_offset = scales
        self._scales = np.array([gyro_scale if channel in GYRO_CHANNELS else accel_scale for channel in channels])
        if not (channels and self._scales.all() and all(map(math.isfinite, [rate_hz, *scales])) and rate_hz >= 0):
            raise ValueError("has no axes, a scale of zero, or a rate or scale that is no number: check the firmware")
        count = len(channels) + bool(descriptor[2] & TEMPERATURE)
        self._record = np.dtype(
            [("head", "V5"), ("sequence", "<u2"), ("ticks", "<u4"), ("values", number_type, (count,)), ("crc", "V2")]
        )
        self._full_scale = np.iinfo(number_type).max if number_type != "<f4" else np.inf
        self.descriptor = descriptor
        self.layout = Layout(
            format=OgmmDecoder.name,
            channels=channels,
            sources=channels,
            gyro_unit=gyro if channels[0] in GYRO_CHANNELS else None,
            accel_unit=accel if channels[-1] not in GYRO_CHANNELS else None,
            rate_hz=rate_hz or None,
            tick_s=1 / tick_hz if tick_hz else None,
            tick_modulus=2**32 if tick_hz else None,
            clock="device" if tick_hz else "unknown",
            counter_modulus=2**16,
            time_source="ticks" if tick_hz else None,
            temperature_source="temperature" if descriptor[2] & TEMPERATURE else None,
        )

    def describes(self, frame: bytes) -> bool:
        """Whether a sample of these channels was written under this descriptor, and not under an earlier or later."""
        return frame[HEADER_BYTES] == self.descriptor[-1] and len(frame) == self._record.itemsize

    def block(self, frames: list[bytes]) -> RawBlock:
        records = np.frombuffer(b"".join(frames), self._record)
        width = len(self._scales)
        with np.errstate(invalid="ignore"):  # a signalling NaN is one more non-finite value
            numbers = records["values"].astype(np.float64)
            extra = numbers[:, width:] * self._temperature_scale + self._temperature_offset
        return RawBlock(
            self.layout,
            numbers[:, :width] * self._scales,
            ticks=records["ticks"].astype(np.int64) if self.layout.tick_s else None,
            counter=records["sequence"].astype(np.int64),
            temperature_c=extra[:, 0] if extra.size else None,
            clipped=np.abs(numbers[:, :width]).max(axis=1) >= self._full_scale,
        )


class OgmmDecoder:
    """A `Decoder`. Each set of channels is a stream of its own, with its own descriptor and sequence numbers."""

    name = "ogmm"
    framing = Framing(b"\xb7", _measure, convincing_run=3)

    def __init__(self) -> None:
        self._framer = Framer(self.framing)
        self._streams: dict[int, _FrameGroup] = {}
        self._waiting: deque[bytes] = deque()
        self._fault: str | None = None
        self.losses = self._framer.losses

    def decode(self, data: bytes) -> list[RawBlock]:
        """The samples that these bytes complete."""
        return self._decode(self._framer.split(data))

    def finish(self) -> list[RawBlock]:
        """The samples still held when the input ends."""
        return self._decode(self._framer.split(b"", final=True))

    def advice(self) -> str | None:
        """Why valid frames give no samples, if that is so."""
        if self._fault:
            return f"the descriptor of the ogmm frames {self._fault}"
        if self._waiting:
            return "the ogmm samples have come without their descriptor: send every byte that the encoder returns"
        return None

    def _decode(self, runs: list[FrameRun]) -> list[RawBlock]:
        samples: dict[int, list[tuple[_FrameGroup, bytes]]] = {}
        for frame in chain.from_iterable(run.frames for run in runs):
            channels = frame[2] & ~DESCRIPTOR
            if frame[2] & DESCRIPTOR:
                ready = self._describe(channels, frame)
            elif channels in self._streams and self._streams[channels].describes(frame):
                ready = [frame]
            else:
                self._hold(frame)
                continue
            for sample in ready:
                samples.setdefault(channels, []).append((self._streams[channels], sample))
        return [
            stream.block([frame for _, frame in run])
            for pairs in samples.values()
            for stream, run in groupby(pairs, key=lambda pair: pair[0])
        ]

    def _hold(self, frame: bytes) -> None:
        self._waiting.append(frame)
        if len(self._waiting) > MOST_WAITING:
            self._waiting.popleft()
            self.losses.bad_frames += 1

    def _describe(self, channels: int, descriptor: bytes) -> list[bytes]:
        """Take a descriptor, and return the samples that were waiting for it."""
        if channels not in self._streams or self._streams[channels].descriptor != descriptor:
            try:
                self._streams[channels], self._fault = _FrameGroup(descriptor), None
            except ValueError as error:
                self._streams.pop(channels, None)
                self._fault = str(error)
                return []
        waiting = [frame for frame in self._waiting if frame[2] == channels]
        self._waiting = deque(frame for frame in self._waiting if frame[2] != channels)
        ready = [frame for frame in waiting if self._streams[channels].describes(frame)]
        self.losses.bad_frames += len(waiting) - len(ready)
        return ready
