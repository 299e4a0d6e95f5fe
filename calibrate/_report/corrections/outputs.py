"""The folder that --out names for a correction: its flags, and the files that go into it."""

import argparse
import logging
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from calibrate._common.errors import UsageError
from calibrate._common.files import require_writable, write_file
from calibrate._common.keyword_values import parsed
from calibrate._corrections.correction import Correction, triads
from calibrate._corrections.stored import FILE_NAME, dump_correction, read_correction
from calibrate._report.corrections import autopilots, c_header, intrinsics, toolkits
from calibrate._report.corrections.export import CannotExportError, CorrectionExport
from calibrate._report.outputs import PAGE_FILE, missing_for_pages

_log = logging.getLogger(__name__)

# The name for --format, and its writer, which gives the text of each file by name.
TARGETS: dict[str, Callable[[CorrectionExport], dict[str, str]]] = {
    "kalibr": intrinsics.kalibr,
    "openvins": intrinsics.openvins,
    "imu_tk": toolkits.imu_tk,
    "px4": autopilots.px4,
    "ardupilot": autopilots.ardupilot,
    "imu_calib": toolkits.imu_calib,
    "c": c_header.c_header,
}
_SPELLINGS = {name.replace("_", ""): name for name in (*TARGETS, "all")} | {"ros": "imu_calib", "header": "c"}
_EARLIER_NAME = "calibration.earlier.json"
_INSTANCES = range(4)  # PX4's


def add_correction_flags(parser: argparse._ActionsContainer, required: bool = False) -> None:
    what = f"write {FILE_NAME} and the exports there" if required else f"write {FILE_NAME} and report.html there"
    parser.add_argument("--out", metavar="DIR", required=required, help=what)
    parser.add_argument(
        "--format",
        type=_targets,
        action="extend",
        metavar="NAME,...",
        help=f"exports for --out: {', '.join(TARGETS)}, or all{' (the default)' if required else ''}",
    )
    parser.add_argument(
        "--instance", type=_instance, metavar="N", help="which of an autopilot's IMUs this is, from 0 (default: 0)"
    )
    parser.add_argument(
        "--device-id",
        type=_device_ids,
        metavar="ACCEL,GYRO",
        help="PX4's CAL_ACCn_ID and CAL_GYROn_ID, or one for both",
    )


@dataclass(frozen=True)
class CorrectionOutputs:
    """Make it before reading any samples: it tries the folder."""

    folder: Path | None = None
    formats: tuple[str, ...] = ()
    instance: int = 0
    device_ids: tuple[int, ...] = ()

    @classmethod
    def from_args(cls, args: argparse.Namespace) -> Self:
        return cls.from_keywords(args.out, args.format, args.device_id, args.instance)

    @classmethod
    def from_keywords(
        cls,
        out: str | os.PathLike[str] | None = None,
        format: str | Sequence[str] | None = None,
        device_id: int | str | Sequence[int] | None = None,
        instance: int | None = None,
    ) -> Self:
        given: dict[str, Any] = {}
        for flag, value, parse in (
            ("--format", format, _targets),
            ("--device-id", device_id, _device_ids),
            ("--instance", instance, _instance),
        ):
            if value is not None and out is None:
                raise UsageError(f"{flag} applies to the files of --out: add --out DIR")
            if value is not None:
                given[flag] = parsed(flag.removeprefix("--"), value, parse)
        if out is None:
            return cls()
        require_writable(Path(out))
        return cls(
            Path(out), tuple(given.get("--format", ())), given.get("--instance", 0), given.get("--device-id", ())
        )

    def write(self, correction: Correction, title: str, page: Callable[[], str] | None = None) -> list[Path]:
        """The paths written, the page first; nothing without a folder. An export that cannot be is only warned of."""
        if self.folder is None:
            return []
        _keep_earlier(self.folder, correction)
        # The numbers are safe on disk before the page, which needs the most time and memory, is begun.
        paths = [write_file(self.folder, FILE_NAME, dump_correction(correction))]
        files, refusals = self.exports(correction, title)
        paths += [write_file(self.folder, name, text.encode()) for name, text in files.items()]
        for name, reason in refusals.items():
            _log.log(logging.WARNING if name in self.formats else logging.INFO, "left out %s: %s", name, reason)
        if page and (missing := missing_for_pages()):
            _log.warning("%s was not written, as %s is not installed", self.folder / PAGE_FILE, missing)
        elif page:
            paths.insert(0, write_file(self.folder, PAGE_FILE, page().encode()))
        return paths

    def exports(self, correction: Correction, title: str) -> tuple[dict[str, str], dict[str, str]]:
        """The text of each file, and for each format that cannot hold the correction, why."""
        export = CorrectionExport(correction, title, self.instance, self.device_ids)
        files: dict[str, str] = {}
        refusals = {}
        for name in filter(lambda name: name in self.formats or "all" in self.formats, TARGETS):
            try:
                files |= TARGETS[name](export)
            except CannotExportError as error:
                refusals[name] = str(error)
        return files, refusals


def _keep_earlier(folder: Path, correction: Correction) -> None:
    """Poses and a sweep that are sent to one folder must not cost each other."""
    try:
        earlier = read_correction(folder / FILE_NAME)
    except UsageError:
        return
    if triads(earlier).keys() - triads(correction).keys() or (earlier.thermal and not correction.thermal):
        kept = write_file(folder, _EARLIER_NAME, (folder / FILE_NAME).read_bytes())
        _log.warning("%s had parts that the new one lacks, and is kept as %s: give both to use both", FILE_NAME, kept)


def _targets(text: str) -> list[str]:
    names = [re.sub("[-_ ]", "", name.lower()) for name in text.split(",")]
    if unknown := [name for name in names if name not in _SPELLINGS]:
        raise argparse.ArgumentTypeError(f"unknown format {unknown[0]!r}: choose from {', '.join(TARGETS)}, all")
    return [_SPELLINGS[name] for name in names]


def _instance(text: str) -> int:
    if text not in map(str, _INSTANCES):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 to {_INSTANCES[-1]}")
    return int(text)


def _device_ids(text: str) -> tuple[int, ...]:
    """The accelerometer's and the gyro's."""
    words = [word.strip() for word in text.split(",")]
    if len(words) > 2 or not all(re.fullmatch("[0-9]{1,10}", word) and 0 < int(word) < 2**31 for word in words):
        raise argparse.ArgumentTypeError(f"{text!r} is not one or two device ids, such as 2490378,2490386")
    return int(words[0]), int(words[-1])
