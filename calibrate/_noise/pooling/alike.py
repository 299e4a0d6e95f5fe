"""Which runs may be pooled."""

from collections.abc import Mapping

from calibrate._common import numerals
from calibrate._common.errors import UsageError
from calibrate._noise.analysis.summary import RegimeSummary
from calibrate._noise.snapshot import Snapshot

# The clocks of units of one type differ by a few percent. More is another setting, with another filter in the chip.
_SAME_RATE = 1.1


def require_alike(name: str, streams: Mapping[str, RegimeSummary]) -> None:
    """Raises UsageError unless the sums of this axis, by the title of their run, can be added."""
    slowest, fastest = (extreme(streams, key=lambda title: streams[title].rate_hz) for extreme in (min, max))
    if streams[fastest].rate_hz > _SAME_RATE * streams[slowest].rate_hz:
        slow, fast = (f"{numerals.rate(streams[title].rate_hz)} in {title}" for title in (slowest, fastest))
        raise UsageError(
            f"{name} was sampled at {slow} and {fast}. A sensor's noise depends on its rate: pool the runs at each "
            "rate by themselves, or compare them without --pool"
        )
    if len(kinds := {name in stream.raw: title for title, stream in streams.items()}) > 1:
        raise UsageError(f"{name} is in raw counts in {kinds[True]} and in SI in {kinds[False]}: fit both in one unit")
    if len(kinds := {stream.robust: title for title, stream in streams.items()}) > 1:
        raise UsageError(f"{kinds[True]} was fitted with --robust and {kinds[False]} without: fit both the same way")


def require_separate(runs: Mapping[str, Snapshot]) -> None:
    """Raises UsageError if two hold the same samples, which would pass for runs that agree perfectly."""
    seen: dict[object, str] = {}
    for title, snapshot in runs.items():
        marks: list[object] = [stream.sums.tobytes() for stream in snapshot.streams if stream.sums.any()]
        if snapshot.run:  # a daemon's snapshots are cumulative
            marks += [(snapshot.device, snapshot.run, stream.channels, stream.start_s) for stream in snapshot.streams]
        for mark in marks:
            if seen.setdefault(mark, title) != title:
                raise UsageError(f"{seen[mark]} and {title} hold the same samples: name each run once")


def calibration_warning(runs: Mapping[str, Snapshot]) -> str:
    """Units each have a calibration of their own, so only some being corrected is suspect. Empty if all is well."""
    corrected = [title for title, snapshot in runs.items() if (snapshot.input or {}).get("calibration")]
    if not 0 < len(corrected) < len(runs):
        return ""
    return (
        f"Only {len(corrected)} of the {len(runs)} runs, such as {corrected[0]}, had their samples corrected by "
        "--calibration. That difference counts as spread, above all in the bias."
    )
