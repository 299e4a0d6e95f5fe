"""A live stream's bytes to blocks of samples, across the breaks that a port suffers."""

import dataclasses
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from firmware_bridge._blocks import rows
from firmware_bridge._live.rate_watch import RateWatch
from firmware_bridge._pipeline.pipeline import Pipeline
from firmware_bridge._protocols.registry import make_decoder
from firmware_bridge._samples import Block, InputOptions, Losses, RawBlock

# Fed to the decoder where bytes were lost. Text has no checksum, so the halves of two lines could join into a third
# that looks valid; with this between them it is malformed, and counted.
_SEAM = b"?\x00?"
_INSIDE_A_LINE = re.compile(rb"[-+.,;\t 0-9]|[eE][-+0-9]")


@dataclass(frozen=True)
class Outage:
    """Comes before the first block after a break."""

    seconds: float


def load_parser() -> None:
    """Have the bridge's kernels compiled before a port opens: compiling later would distort the rate of arrival."""
    from firmware_bridge._faults import watch
    from firmware_bridge._text import decoder

    decoder.warm_up()
    watch.warm_up()


class Link:
    """The decoder outlasts a break, because a sketch prints its header once; the clock, in the pipeline, does not.

    Times are time.monotonic(). `last_sample_s` is given when there were samples before this process began.
    """

    def __init__(self, options: InputOptions, last_sample_s: float | None = None) -> None:
        self.last_sample_s = last_sample_s  # when the decoder last gave one
        self.header = options.header  # the latest that a text stream printed
        self._options = options
        self._decoder, self._pipeline = make_decoder(options), Pipeline(options)
        self._cadences: dict[tuple[str, ...], RateWatch] = defaultdict(RateWatch)
        self._earlier = Losses()  # of decoders that were given up
        self._description: dict[str, Any] | None = None  # by the last pipeline that gave blocks
        self._handed_over_s = last_sample_s
        self._began_s: float | None = None  # when this pipeline had its first sample
        self._flowing = False  # whether it has given blocks
        self._is_text = self._bytes_were_lost = self._line_is_open = False

    @property
    def losses(self) -> Losses:
        pairs = zip(dataclasses.astuple(self._earlier), dataclasses.astuple(self._decoder.losses), strict=True)
        return Losses(*map(sum, pairs))

    def receive(self, data: bytes, first_s: float, last_s: float) -> list[Block | Outage]:
        """Bytes that arrived between two times. Raises InputError when their samples cannot be understood."""
        raws = self._decoder.decode(self._seam_before(data) + data)
        self._bytes_were_lost, self._line_is_open = False, not data.endswith((b"\n", b"\r"))
        items = []
        for raw in raws:
            self._is_text, self.header = raw.layout.format == "text", raw.layout.header or self.header
            if (row := self._cadences[raw.layout.channels].change_in(raw)) is not None:
                # A new clock measures the new rate, so that the engine can refuse it.
                items += self._condition(rows(raw, slice(row)), first_s, last_s) + self.flush()
                self.restart_clock()
                raw = rows(raw, slice(row, None))
            items += self._condition(raw, first_s, last_s)
        return items

    def flush(self) -> list[Block | Outage]:
        """The samples that the pipeline holds back."""
        return self._hand_over(self._pipeline.flush())

    def finish(self) -> list[Block | Outage]:
        """The same when no more will come. Raises InputError if their rate cannot be told."""
        return self._hand_over(self._pipeline.end_part())

    def restart_clock(self) -> None:
        self.describe()  # remembers what this pipeline understood
        self._cadences.clear()
        self._pipeline, self._began_s, self._flowing = Pipeline(self._options), None, False

    def mark_lost_bytes(self) -> None:
        self._bytes_were_lost = self._is_text

    def forget(self) -> None:
        """Recognise the stream afresh: it may be another device's by now."""
        self._earlier = self.losses
        self._decoder = make_decoder(dataclasses.replace(self._options, header=self.header))

    def advice(self) -> str | None:
        return self._decoder.advice()

    def describe(self) -> dict[str, Any] | None:
        """How the samples were understood; None until there have been some."""
        if self._flowing:
            self._description = self._pipeline.describe()
        return self._description and self._description | {"losses": dataclasses.asdict(self.losses)}

    def _condition(self, raw: RawBlock, first_s: float, last_s: float) -> list[Block | Outage]:
        self.last_sample_s, self._began_s = last_s, self._began_s or first_s
        return self._hand_over(self._pipeline.condition(raw, last_s))

    def _seam_before(self, data: bytes) -> bytes:
        if self._bytes_were_lost and _INSIDE_A_LINE.match(data):
            return _SEAM
        # What comes is a line of its own, and may be the header of a sketch that has just booted.
        return _SEAM + b"\n" if self._bytes_were_lost and self._line_is_open else b""

    def _hand_over(self, blocks: list[Block]) -> list[Block | Outage]:
        if not blocks:
            return []
        outage = []
        if not self._flowing and self._handed_over_s is not None and self._began_s is not None:
            outage.append(Outage(max(self._began_s - self._handed_over_s, 0.0)))
        self._flowing, self._handed_over_s = True, self.last_sample_s
        return [*outage, *blocks]
