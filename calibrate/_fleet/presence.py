"""Whether a collector is at work. Without one every device looks lost, and none may be."""

from dataclasses import dataclass
from typing import Literal

from calibrate._common import numerals
from calibrate._fleet.database import Database

CollectorState = Literal["listening", "failing", "stopped", "finished"]

NOTE_EVERY_S = 10.0
_DEAD_AFTER_S = 6 * NOTE_EVERY_S
_NOTE = """INSERT INTO ogmm_collectors AS held VALUES (?, ?, ?, ?)
    ON CONFLICT (worker) DO UPDATE SET state = excluded.state, problem = excluded.problem,
        heard_unix_s = CASE WHEN excluded.heard_unix_s > 0 THEN excluded.heard_unix_s ELSE held.heard_unix_s END"""


@dataclass(frozen=True)
class CollectorOutage:
    """Field names are JSON keys."""

    state: CollectorState  # of the one that worked last; "listening" if it died
    since_unix_s: float  # 0 if none ever worked
    reason: str


def note(database: Database, worker: str, state: CollectorState, heard_unix_s: float, problem: str = "") -> None:
    """`heard_unix_s` is when it last had its broker or folder, or 0 if it has not since it started."""
    with database.transaction():
        database.run(_NOTE, (worker, state, heard_unix_s, problem))


def outage(database: Database, now_unix_s: float, stale_after_s: float) -> CollectorOutage | None:
    """None while any collector works, or if none has left word. Call it within a transaction."""
    rows = database.run("SELECT state, heard_unix_s, problem FROM ogmm_collectors ORDER BY heard_unix_s")
    patience_s = {"listening": _DEAD_AFTER_S, "finished": stale_after_s}
    if not rows or any(state in patience_s and now_unix_s - heard <= patience_s[state] for state, heard, _ in rows):
        return None
    state, heard_unix_s, problem = rows[-1]
    cause = {
        "listening": "The collector has died, or cannot reach this database: look at `edge-ogmm collect`",
        "failing": f"The collector is cut off: {problem}",
        "stopped": "The collector was stopped: start `edge-ogmm collect`",
        "finished": "`edge-ogmm collect --once` has not been run again",
    }.get(state, "The collector is not at work")
    silence = f" for {numerals.duration(max(now_unix_s - heard_unix_s, 0.0))}" if heard_unix_s else ""
    return CollectorOutage(state, heard_unix_s, f"Nothing has been collected{silence}. {cause}")
