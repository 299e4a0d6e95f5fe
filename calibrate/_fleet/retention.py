"""Which of a device's snapshots is its latest, and which are kept. Arrival order decides neither."""

from collections.abc import Sequence
from typing import NamedTuple

MOST_SNAPSHOTS = 32  # a year of them is then spaced by a factor of about 1.5 in age
MOST_REGIMES = 32
MOST_EVENTS = 1000
_RUNS_KEPT = 8  # the last snapshot of a run is a finished calibration


class Stamp(NamedTuple):
    """A stored snapshot without its content. Stamps sort by time."""

    made_unix_s: float
    sequence: int
    run: str


def supersedes(new: Stamp, latest: Stamp | None, connected_run: str | None, is_news: bool) -> bool:
    """Within a run the sequence decides. Between runs the clock does, unless the broker says which one is live.

    A state folder restored from a backup counts again from where it was: so a later snapshot that `is_news` from its
    own daemon wins too.
    """
    if latest is None:
        return True
    if new.run == latest.run:
        return new.sequence > latest.sequence or (is_news and new.made_unix_s > latest.made_unix_s)
    return new > latest or new.run == connected_run


def thinned_out(stamps: Sequence[Stamp], latest: Stamp) -> list[Stamp]:
    """Those to delete, so that the rest lie about evenly in the logarithm of their age.

    The one that goes is the one whose neighbours are closest together for their age. The first, the latest, and the
    last of each recent run stay.
    """
    if len(stamps) <= MOST_SNAPSHOTS:
        return []
    kept, gone = sorted(stamps), []
    last_of_run = {stamp.run: stamp for stamp in kept}
    fixed = {latest, *sorted(last_of_run.values())[-_RUNS_KEPT:]}
    while len(kept) > MOST_SNAPSHOTS:
        times = [stamp.made_unix_s for stamp in kept]
        _, index = min(
            ((times[i + 1] - times[i - 1]) / (times[-1] - times[i - 1] or 1.0), i)
            for i in range(1, len(kept) - 1)
            if kept[i] not in fixed
        )
        gone.append(kept.pop(index))
    return gone
