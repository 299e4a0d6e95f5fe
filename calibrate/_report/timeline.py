"""The recording as lanes of marks: what was used, what was left out, and where the noise changed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from calibrate._common import numerals
from calibrate._noise.result import Event, NoiseResult
from calibrate._report import phrases

# Marks closer than this share of the recording would touch on a screen, so they are drawn as one.
RESOLUTION = 0.003
# Merged events can span hours and cost a few samples: a stretch is drawn as lost only if most of it was.
SOLID_SHARE = 0.5

_EVENT_LANES = {"disturbance": "Disturbed", "gap": "Gaps", "step": "Steps", "misfit": "Misfits", "change": "Changes"}


@dataclass(frozen=True)
class Mark:
    kind: str  # its class in the stylesheet
    left: float  # in percent of the recording
    width: float
    tip: str
    brief: bool  # it stands for brief events with good samples between them


def lanes(result: NoiseResult) -> dict[str, list[Mark]]:
    """The regimes with what was cut from them, then a lane for each kind of event that occurred."""
    total_s = max(result.duration_s, *(event.end_s for event in result.events), 1e-9)

    def stretch(kind: str, start_s: float, end_s: float, words: str, brief: bool = False) -> Mark:
        tip = f"{words}, {numerals.clock(start_s)} to {numerals.clock(end_s)}"
        return Mark(kind, 100 * start_s / total_s, 100 * (end_s - start_s) / total_s, tip, brief)

    def is_sparse(events: Sequence[Event]) -> bool:
        start_s, end_s = _span(events)
        return 0 < sum(event.samples for event in events) < SOLID_SHARE * (end_s - start_s) * result.rate_hz

    # A snapshot keeps when the present regime began, and not those before it.
    earlier = [(regime.start_s, regime.end_s) for regime in result.history] or [(0.0, result.regime_start_s)]
    regimes = [stretch("earlier", start_s, end_s, "Earlier regime") for start_s, end_s in earlier if end_s > start_s]
    if any(channel.samples_used for channel in result.channels.values()):
        regimes.append(stretch("used", result.regime_start_s, result.duration_s, "Used"))
    marks = {"Used": regimes}
    for kind, label in _EVENT_LANES.items():
        for sparse in (True, False):  # apart, or a lasting event would swallow the scattered ones around it
            events = [one for one in result.events if one.kind == kind and is_sparse([one]) == sparse]
            for group in _groups(events, RESOLUTION * total_s):
                start_s, end_s = _span(group)
                words = group[0].reason if len(group) == 1 else phrases.counted(len(group), kind)
                brief = is_sparse(group) and end_s - start_s > RESOLUTION * total_s
                marks.setdefault(label, []).append(stretch(kind, start_s, end_s, words, brief))
                # A disturbance seen on one axis is cut from all, but a gap costs only the axes that it names.
                whole_device = kind != "gap" or set(group[0].channels) >= set(result.channels)
                if group[0].samples and whole_device and not is_sparse(group):
                    regimes.append(stretch("cut", start_s, end_s, "Not used"))
    return marks


def _span(events: Sequence[Event]) -> tuple[float, float]:
    return events[0].start_s, max(event.end_s for event in events)


def _groups(events: Iterable[Event], within_s: float) -> list[list[Event]]:
    groups: list[list[Event]] = []
    end_s = 0.0
    for event in sorted(events, key=lambda event: event.start_s):
        if not groups or event.start_s > end_s + within_s:
            groups.append([])
        groups[-1].append(event)
        end_s = max(end_s, event.end_s)
    return groups
