"""Recognising a protocol from its bytes."""

from collections.abc import Callable, Mapping

from firmware_bridge._protocols.framing import Framer, Framing
from firmware_bridge._samples import Decoder, RawBlock

# A decision is taken only at multiples of this, so that it cannot depend on how the bytes were split.
STEP_BYTES = 256
MOST_HELD_BYTES = 65536
CONVINCING_SAMPLES = 16  # of text: more than a boot banner has lines of numbers, or a wire protocol needs frames
# Frames that never touch, such as sentences behind a logger's time stamps, convince by their number and their share.
MANY_FRAMES, MOST_BYTES = 16, 0.5


class Recogniser:
    """Runs every protocol's framing over the same bytes."""

    def __init__(self, framings: Mapping[str, Framing]) -> None:
        self._framings = framings
        self._framers = {name: Framer(framing) for name, framing in framings.items()}
        self._seen_bytes = 0

    def step(self, data: bytes, final: bool = False) -> str | None:
        """The protocol that the bytes so far have shown themselves to be, if any."""
        self._seen_bytes += len(data)
        for name, framer in self._framers.items():
            framer.split(data, final)
            dense = framer.losses.frames >= MANY_FRAMES and framer.losses.skipped_bytes < MOST_BYTES * self._seen_bytes
            if dense or framer.longest_run >= self._framings[name].convincing_run:
                return name
        return None


class AutoDecoder:
    """A `Decoder` that finds out the protocol, then hands that protocol's decoder everything from the start."""

    def __init__(self, framings: Mapping[str, Framing], make: Callable[[str], Decoder]) -> None:
        self._recogniser = Recogniser(framings)
        self._make = make
        self._text = make("text")
        self._text_blocks: list[RawBlock] = []
        self._chosen: Decoder | None = None
        self._examined = bytearray()
        self._forgotten_bytes = 0
        self._unexamined = b""
        self.losses = self._text.losses

    def decode(self, data: bytes) -> list[RawBlock]:
        """The samples that these bytes complete."""
        if self._chosen is not None:
            return self._chosen.decode(data)
        data = self._unexamined + data
        whole = len(data) - len(data) % STEP_BYTES
        self._unexamined = data[whole:]
        for end in range(STEP_BYTES, whole + 1, STEP_BYTES):
            blocks = self._examine(data[end - STEP_BYTES : end])
            if blocks is not None:
                return blocks + self.decode(data[end:])
        return []

    def finish(self) -> list[RawBlock]:
        """The samples still held when the input ends."""
        blocks = self._examine(self._unexamined, final=True) if self._chosen is None else None
        return (blocks or []) + (self._chosen or self._text).finish()

    def advice(self) -> str | None:
        """Why input that looks valid has given no samples."""
        return (self._chosen or self._text).advice()

    def _examine(self, step: bytes, final: bool = False) -> list[RawBlock] | None:
        """All the samples so far if this step settles the protocol, else None."""
        self._examined += step
        if name := self._recogniser.step(step, final):
            self._chosen = self._make(name)
            self.losses = self._chosen.losses
            self.losses.skipped_bytes += self._forgotten_bytes
            return self._chosen.decode(bytes(self._examined))
        excess = max(0, len(self._examined) - MOST_HELD_BYTES)
        del self._examined[:excess]
        self._forgotten_bytes += excess
        self._text_blocks += self._text.decode(step)
        if final or sum(len(block.values) for block in self._text_blocks) >= CONVINCING_SAMPLES:
            self._chosen = self._text
            return self._text_blocks
        return None
