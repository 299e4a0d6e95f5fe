"""Several runs side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from calibrate._noise.pooling.pooled import Pool
from calibrate._noise.result import ChannelResult, NoiseResult, plain
from calibrate._report import units

if TYPE_CHECKING:
    from calibrate._noise.snapshot import Snapshot

MAX_RUNS = 8  # beyond that neither the curves nor their colours can be told apart

Axes = dict[str, dict[int, ChannelResult]]  # for each axis, its result in each run that has it


@dataclass(frozen=True)
class Run:
    title: str
    result: NoiseResult
    snapshot: "Snapshot"


def run_folder(index: int) -> str:
    """Where a run's own report and exports go, beside the comparison."""
    return f"run-{index + 1}"


def comparison_json(runs: Sequence[Run], pool: Pool | None = None) -> dict[str, Any]:
    document = {"runs": [{"source": run.title, **run.result.to_dict()} for run in runs]}
    return document | {"pooled": plain(pool)} if pool else document


def comparable(runs: Sequence[Run]) -> dict[tuple[str, str], Axes]:
    """The axes by sensor and unit, so that raw counts are never set against SI values."""
    groups: dict[tuple[str, str], Axes] = {}
    for sensor, names in units.SENSORS.items():
        for name in names:
            for index, run in enumerate(runs):
                if channel := run.result.channels.get(name):
                    groups.setdefault((sensor, channel.unit), {}).setdefault(name, {})[index] = channel
    return groups
