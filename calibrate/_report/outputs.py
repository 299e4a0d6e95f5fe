"""The folder that --out names: its flags, and the files that go into it."""

import argparse
import importlib
import json
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from calibrate._common.errors import UsageError
from calibrate._common.files import require_writable, write_file
from calibrate._noise.pooling.pooled import Pool
from calibrate._noise.result import NoiseResult
from calibrate._report import phrases
from calibrate._report.comparison import MAX_RUNS, Run, comparison_json, run_folder
from calibrate._report.exports import ALWAYS_WRITTEN, FORMATS, Export, Intrinsics
from calibrate._report.filter_noise import Inflation

if TYPE_CHECKING:
    from calibrate._noise.snapshot import Snapshot

_log = logging.getLogger(__name__)

SNAPSHOT_FILE, PAGE_FILE = "snapshot.msgpack", "report.html"
DEFAULT_TOPIC = "/imu0"
# Users inflate 2 to 20 times. A factor far beyond that is a slip, and one below 1 claims a better sensor than was seen.
MAX_INFLATION = 1000.0

_ROS_NAME = re.compile(r"[A-Za-z/~][A-Za-z0-9_/]{0,254}")


def add_verbose_flag(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--verbose", action="store_true", help="print every interval, model, event and finding, not one screen"
    )


def add_export_flags(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--format",
        type=_formats,
        action="extend",
        metavar="NAME,...",
        help=f"more files for --out: {', '.join(name for name in FORMATS if name not in ALWAYS_WRITTEN)}, or all",
    )
    for name, what in (("noise", "noise densities"), ("walk", "random walks")):
        parser.add_argument(
            f"--inflate-{name}",
            type=_factor,
            metavar="FACTOR",
            help=f"multiply the exported {what}; the measured values stay beside them",
        )
    parser.add_argument(
        "--rostopic",
        type=_topic,
        metavar="TOPIC",
        help=f"the topic to name in imu.yaml (default: the bag's own, else {DEFAULT_TOPIC})",
    )


@dataclass(frozen=True)
class Outputs:
    folder: Path | None = None
    formats: tuple[str, ...] = ()
    inflation: Inflation = field(default_factory=Inflation)
    rostopic: str | None = None
    intrinsics: Intrinsics | None = None

    @classmethod
    def from_args(cls, args: argparse.Namespace) -> Self:
        if args.out is None:
            for name in ("format", "inflate_noise", "inflate_walk", "rostopic"):
                if getattr(args, name):
                    raise UsageError(f"--{name.replace('_', '-')} applies to the files of --out: add --out DIR")
            return cls()
        folder = Path(args.out)
        require_writable(folder)
        inflation = Inflation(args.inflate_noise or 1.0, args.inflate_walk or 1.0)
        return cls(folder, tuple(args.format or ()), inflation, args.rostopic)

    def write(self, result: NoiseResult, snapshot: "Snapshot", title: str) -> list[Path]:
        """The paths written, the page first; nothing without a folder."""
        if self.folder is None:
            return []
        # The numbers are safe on disk before the page, which needs the most time and memory, is begun.
        export, paths = self._write_run(result, snapshot, title)
        self._warn_of_placeholders(export)
        if not self._can_draw(str(self.folder / SNAPSHOT_FILE)):
            return paths
        from calibrate._report.page import report_page

        return [self._write_file(PAGE_FILE, report_page(export, snapshot.convergence()).encode()), *paths]

    def write_comparison(self, runs: Sequence[Run], pool: Pool | None = None) -> list[Path]:
        """The page of all the runs, a pool's exports, and a folder for each run if they are few."""
        if self.folder is None:
            return []
        paths = [self._write_json(comparison_json(runs, pool))]
        if pool:
            topic = self.rostopic or recorded_topic(runs[0].result)
            pooled = Export(pool.joint, f"{len(runs)} runs pooled", self.inflation, topic, self.intrinsics, pool)
            paths += self._write_exports(pooled)
            self._warn_of_placeholders(pooled)
        drawing = self._can_draw("the snapshots")
        for index, run in enumerate(runs if len(runs) <= MAX_RUNS else ()):
            paths.append(self.folder / run_folder(index))
            own = replace(self, folder=paths[-1])
            (own.write if drawing else own._write_run)(run.result, run.snapshot, run.title)
        if not drawing:
            return paths
        from calibrate._report.page import comparison_page, pool_page

        page = pool_page(pooled, runs) if pool else comparison_page(runs)
        return [self._write_file(PAGE_FILE, page.encode()), *paths]

    def _write_run(self, result: NoiseResult, snapshot: "Snapshot", title: str) -> tuple[Export, list[Path]]:
        export = Export(result, title, self.inflation, self.rostopic or recorded_topic(result), self.intrinsics)
        paths = [self._write_json(result.to_dict()), *self._write_exports(export)]
        return export, [*paths, self._write_file(SNAPSHOT_FILE, snapshot.dump())]

    def _write_exports(self, export: Export) -> list[Path]:
        formats = (FORMATS[name] for name in dict.fromkeys((*ALWAYS_WRITTEN, *self.formats)))
        return [self._write_file(file_name, writer(export).encode()) for file_name, writer in formats]

    def _warn_of_placeholders(self, export: Export) -> None:
        if self.folder and export.placeholders:
            path, keys = self.folder / FORMATS["kalibr"][0], phrases.listed(export.placeholders)
            _log.warning("%s holds placeholders for what was not measured; replace %s", path, keys)

    def _can_draw(self, sources: str) -> bool:
        """If not, it says how to make the page elsewhere."""
        assert self.folder is not None
        if missing := missing_for_pages():
            stale = ", and the one there is from an earlier run" if (self.folder / PAGE_FILE).exists() else ""
            _log.warning(
                "%s was not written, as %s is not installed%s. To make it, take %s to a computer with the whole of "
                "edge-ogmm, and give that to `edge-ogmm report`, with --out DIR",
                *(self.folder / PAGE_FILE, missing, stale, sources),
            )
        return not missing

    def _write_json(self, document: Mapping[str, Any]) -> Path:
        return self._write_file("result.json", (json.dumps(document, indent=2, allow_nan=False) + "\n").encode())

    def _write_file(self, name: str, content: bytes) -> Path:
        assert self.folder is not None
        return write_file(self.folder, name, content)


def missing_for_pages() -> str | None:
    """A library that every page needs and a small gateway may lack."""
    for name in ("Jinja2", "Matplotlib"):
        try:
            importlib.import_module(name.lower())
        except ImportError:
            return name
    return None


def recorded_topic(result: NoiseResult) -> str:
    topic = (result.input or {}).get("topic")
    return topic if isinstance(topic, str) and topic.startswith("/") and _ROS_NAME.fullmatch(topic) else DEFAULT_TOPIC


def _formats(text: str) -> list[str]:
    names = [re.sub("[-_ ]", "", name.lower()) for name in text.split(",")]  # so that ORB-SLAM3 is understood
    for name in names:
        if name not in (*FORMATS, "all"):
            raise argparse.ArgumentTypeError(f"unknown format {name!r}: choose from {', '.join(FORMATS)}, all")
    return list(FORMATS) if "all" in names else names


def _factor(text: str) -> float:
    try:
        if 1 <= float(text) <= MAX_INFLATION:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a factor from 1 to {MAX_INFLATION:g}, such as 5")


def _topic(text: str) -> str:
    if not _ROS_NAME.fullmatch(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a ROS topic, such as /imu/data_raw")
    return text


# How the text of each export flag is read.
EXPORT_VALUES: dict[str, Callable[[str], Any]] = {
    "format": _formats,
    "inflate_noise": _factor,
    "inflate_walk": _factor,
    "rostopic": _topic,
}
