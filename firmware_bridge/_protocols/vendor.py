"""What the decoders of vendors' protocols share. A protocol supplies its framing and the reading of one frame."""

from abc import ABC, abstractmethod
from typing import ClassVar

from firmware_bridge._protocols.framing import Framer, FrameRun, Framing
from firmware_bridge._protocols.streams import SensorMessage, StreamSorter
from firmware_bridge._samples import RawBlock

INT64_MASK = 2**63 - 1  # an unsigned 64-bit time must fit the signed ticks of a block


class VendorDecoder(ABC):
    """A `Decoder` for a device that sends gyro and accelerometer vectors among other things."""

    name: ClassVar[str]
    framing: ClassVar[Framing]
    remedy: ClassVar[str]  # which outputs to switch on, and how
    survey_length: ClassVar[int] = 32  # the most messages that are watched before outputs are chosen

    def __init__(self, framing: Framing | None = None) -> None:
        self._framer = Framer(framing or self.framing)
        self._sorter = StreamSorter(self.name, self.survey_length)
        self._interruptions = 0
        self._unfinished: SensorMessage | None = None  # for protocols that spread a message over several frames
        self.losses = self._framer.losses

    @abstractmethod
    def _read(self, frame: bytes, message: SensorMessage) -> SensorMessage | None:
        """Fill in and return the blank `message` from a checked frame, or None. The contents may be nonsense."""

    def decode(self, data: bytes) -> list[RawBlock]:
        """The samples that these bytes complete."""
        self._sort(self._framer.split(data))
        return self._sorter.take()

    def finish(self) -> list[RawBlock]:
        """The samples still held when the input ends."""
        self._sort(self._framer.split(b"", final=True))
        if self._unfinished is not None:
            self._sorter.add(self._unfinished)
            self._unfinished = None
        self._sorter.settle()
        return self._sorter.take()

    def advice(self) -> str | None:
        """Why valid frames give no samples, if that is so."""
        if stalled := self._sorter.stalled():
            return (
                f"the {self.name} device has stopped sending {' and '.join(stalled)} as before, and its new outputs "
                "would not continue the same signal: start again now that it is reconfigured"
            )
        if self._sorter.has_streams or self._framer.longest_run < self.framing.convincing_run:
            return None
        if self._sorter.surveyed:
            return f"only {self._sorter.surveyed} {self.name} samples have come so far: wait, or raise the output rate"
        return f"the {self.name} frames are valid but hold no gyro or accelerometer samples: {self.remedy}"

    def _sort(self, runs: list[FrameRun]) -> None:
        read, add = self._read, self._sorter.add
        for frames, offset, after_loss in runs:
            self._interruptions += after_loss
            for frame in frames:
                if (message := read(frame, SensorMessage(offset, self._interruptions, {}, {}))) is not None:
                    add(message)
                offset += len(frame)
