"""One stream's account of what was lost, cut or set aside: events for the journal, and counts for its regime."""

from calibrate._noise.analysis.summary import RegimeSummary
from calibrate._noise.journal import Journal
from calibrate._noise.result import Event, EventKind
from calibrate._noise.screening import cells, staging
from calibrate._noise.screening.regimes import Outcome

_SCATTERED_S, _ADJACENT_S = 60.0, 1.0  # how far apart brief events, and lasting ones, may lie and still be merged

# For each cause: its key in `left_out` (None when the samples never arrived), its reason, and how events merge.
_GAPS = {
    staging.LOST: (None, "samples were lost", _SCATTERED_S),
    staging.RESET: (None, "the clock went back, as after a reset", _ADJACENT_S),
    staging.NOT_FINITE: ("not_finite", "values were missing or not finite", _SCATTERED_S),
    staging.BAD_STAMP: ("bad_timestamp", None, 0.0),  # a real jump is reported once the next stamp confirms it
    staging.SKIPPED: ("skipped", "skipped on request", _SCATTERED_S),
}
_MOVED, _TILTED, _OUTAGE = "a knock or motion", "the level moved, as after a tilt", "an outage"
_TURNED = "it was turned to another pose"
_CUTS = {
    cells.SPIKE: ("isolated spikes", _SCATTERED_S),
    cells.KNOCK: (_MOVED, _ADJACENT_S),
    cells.CLIP: ("clipping", _ADJACENT_S),
    cells.MOTION: (_MOVED, _ADJACENT_S),
    cells.FROZEN: ("every value was frozen, or clipped", _ADJACENT_S),
    cells.STEP: (_MOVED, _ADJACENT_S),
}

_TimeSpan = tuple[float, float]  # start and end, in seconds


class StreamAccount:
    """Channels are given as bits."""

    def __init__(self, channels: tuple[str, ...], journal: Journal) -> None:
        self._channels, self._journal = channels, journal
        self.disturbed = self.missing = self.frozen = 0  # samples in the present regime

    def outage(self, span_s: _TimeSpan, count: int) -> None:
        self._journal.record(Event("gap", *span_s, self._channels, _OUTAGE, count), _ADJACENT_S)

    def gap(self, cause: int, start_s: float, end_s: float, count: int, rate_hz: float) -> None:
        key, reason, join_s = _GAPS[cause]
        if cause == staging.LOST and end_s - start_s > staging.longest_closed_s(1 / rate_hz):
            reason, join_s = _OUTAGE, _ADJACENT_S
        elif cause != staging.SKIPPED:
            self.missing += count
        if reason:
            self._journal.record(Event("gap", start_s, end_s, self._channels, reason, count), join_s)
        if key:
            self._journal.left_out[key] += count

    def absence(self, span_s: _TimeSpan, bits: int, count: int) -> None:
        event = Event("gap", *span_s, self._named(bits), "a channel was absent or stuck", count)
        self._journal.record(event, _SCATTERED_S)

    def cut(self, verdict: int, span_s: _TimeSpan, bits: int, count: int, has_begun: bool) -> None:
        """A sensor that is frozen before it `has_begun` to give samples is only starting."""
        if verdict == cells.BREAK:
            self._journal.left_out["beside_outage"] += count
            return
        reason, join_s = _CUTS[verdict]
        self._journal.record(Event("disturbance", *span_s, self._named(bits), reason, count), join_s)
        self._journal.left_out["disturbance"] += count
        self.disturbed += count * (verdict != cells.FROZEN)
        self.frozen += count * (verdict == cells.FROZEN and has_begun)

    def step(self, span_s: _TimeSpan, bits: int, turned: bool = False) -> None:
        self._journal.record(Event("step", *span_s, self._named(bits), _TURNED if turned else _TILTED, 0), 0.0)

    def outcome(self, outcome: Outcome) -> None:
        span_s, names = (outcome.start_s, outcome.end_s), self._named(outcome.channels)
        if outcome.moved:
            self._journal.record(Event("step", *span_s, names, _TILTED, 0))
            return
        what = "the noise took another shape" if outcome.misfit else "the noise level differed"
        kind: EventKind = "change" if outcome.ended else "misfit" if outcome.misfit else "disturbance"
        reason = f"{what} from here on" if outcome.ended else f"{what} for a while"
        event = Event(kind, *span_s, names, reason, outcome.samples)
        self._journal.record(event, -1.0 if outcome.ended else _ADJACENT_S)
        self._journal.left_out["odd_batch"] += outcome.samples
        if not outcome.ended:
            self.disturbed += outcome.samples

    def end_regime(self, regime: RegimeSummary) -> None:
        self._journal.archive(regime)
        self._journal.left_out["earlier_regime"] += regime.used
        self.disturbed = self.missing = self.frozen = 0

    def _named(self, bits: int) -> tuple[str, ...]:
        return tuple(name for index, name in enumerate(self._channels) if bits >> index & 1)
