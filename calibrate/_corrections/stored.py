"""calibration.json, to and from its text. A file may come from anywhere, so nothing in it is taken on trust."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np

from calibrate._common.errors import UsageError
from calibrate._corrections.correction import (
    COLDEST_C,
    FORMAT,
    HOTTEST_C,
    MAX_DEGREE,
    TRIADS,
    VERSION,
    Correction,
    CorrectionFinding,
    OffsetCurve,
    Origin,
    Reading,
    ThermalChannel,
    ThermalCorrection,
    TriadCorrection,
)
from calibrate._noise.result import Status
from firmware_bridge.inputs import CHANNELS

FILE_NAME = "calibration.json"
MAX_BYTES = 2**20  # a real file has some tens of kilobytes
_LARGEST = 1e15  # far beyond any count, and its products stay within the 32-bit floats of the exports' targets
_WORST_CONDITION = 1e6  # a real triad's matrix is near a multiple of a rotation, whose condition number is 1
_DEEPEST = 16  # nested lists and objects in `details`
_MOST_FINDINGS, _LONGEST_TEXT = 100, 2000


def dump_correction(correction: Correction) -> bytes:
    return (json.dumps(correction.to_dict(), indent=1, allow_nan=False) + "\n").encode()


def read_correction(path: str | os.PathLike[str]) -> Correction:
    """From a file, or from the folder that holds it. Raises UsageError."""
    name = os.path.join(path, FILE_NAME) if os.path.isdir(path) else os.fspath(path)
    try:
        with open(name, "rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise _unusable(name, error.strerror) from error
    if len(content) > MAX_BYTES:
        raise _unusable(name, f"it is larger than {MAX_BYTES >> 20} MiB")
    try:
        document = json.loads(content, object_pairs_hook=_unique_keys)
    except (ValueError, RecursionError) as error:
        raise _unusable(name, f"it is not valid JSON ({error!s:.100})") from None
    return parse_correction(document, name)


def parse_correction(document: Any, name: str = "the dictionary") -> Correction:
    """From what `Correction.to_dict` gave. Keys that are not known are ignored. Raises UsageError."""
    try:
        top = _Node(document, "")
        top["format"].choice((FORMAT,), FORMAT)
        version = top["version"].value
        if type(version) is int and version > VERSION:
            raise UsageError(f"{name} has version {version!s:.20} and only {VERSION} is known: upgrade edge-ogmm")
        top["version"].choice(range(1, VERSION + 1), VERSION)
        sensors = {sensor: _triad(top[sensor]) for sensor in TRIADS if top[sensor].given}
        thermal = _thermal(top["thermal"]) if top["thermal"].given else None
        if not sensors and not thermal:
            raise _MalformedError("it has no accelerometer, gyroscope or thermal part")
        findings = tuple(map(_finding, top["findings"].items(0, _MOST_FINDINGS)))
        return Correction(**sensors, thermal=thermal, findings=findings, details=top["details"].free_form())
    except _MalformedError as error:
        raise _unusable(name, str(error)) from None


def _unusable(name: str, cause: str | None) -> UsageError:
    return UsageError(
        f"cannot use {name} as a calibration: {cause}. Give the {FILE_NAME} that `edge-ogmm poses` or "
        "`edge-ogmm thermal` wrote to --out"
    )


class _MalformedError(ValueError):
    pass


class _Node:
    """A value of the document, which knows its place so that a refusal can name it."""

    def __init__(self, value: Any, place: str) -> None:
        self.value, self.place, self.given = value, place, value is not None

    def must(self, holds: object, be: str) -> None:
        if not holds:
            raise _MalformedError(f"{self.place or 'it'} must be {be}")

    def __getitem__(self, key: str) -> "_Node":
        self.must(isinstance(self.value, Mapping), "a JSON object")
        return _Node(self.value.get(key), f"{self.place}.{key}".lstrip("."))

    def items(self, fewest: int, most: int) -> list["_Node"]:
        values = self.value if self.given else []
        size = most if fewest == most else f"at most {most}"
        self.must(isinstance(values, list | tuple) and fewest <= len(values) <= most, f"a list of {size}")
        return [_Node(value, f"{self.place}[{index}]") for index, value in enumerate(values)]

    def number(self, low: float = -_LARGEST, high: float = _LARGEST) -> float:
        is_number = isinstance(self.value, int | float) and not isinstance(self.value, bool)
        self.must(is_number and low <= self.value <= high, f"a number from {low:g} to {high:g}")
        return float(self.value)

    def numbers(self, fewest: int, most: int) -> tuple[float, ...]:
        return tuple(item.number() for item in self.items(fewest, most))

    def temperature(self) -> float:
        return self.number(COLDEST_C, HOTTEST_C)

    def deviations(self) -> tuple[float | None, ...]:
        return tuple(item.number(0) if item.given else None for item in self.items(3, 3)) if self.given else (None,) * 3

    def choice(self, choices: Sequence[Any], default: Any = None) -> Any:
        value = self.value if self.given else default
        self.must(type(value) is type(choices[0]) and value in choices, " or ".join(map(json.dumps, choices)))
        return value

    def text(self) -> str:
        """On one line, and without the control characters that would steer a terminal."""
        self.must(isinstance(self.value, str), "text")
        return "".join(letter if letter.isprintable() else " " for letter in self.value[:_LONGEST_TEXT])

    def free_form(self) -> Mapping[str, Any]:
        self.must(not self.given or isinstance(self.value, Mapping), "a JSON object")
        level = [self.value]
        for _ in range(_DEEPEST):
            nests = (one.values() if isinstance(one, Mapping) else one for one in level if isinstance(one, dict | list))
            level = [item for nest in nests for item in nest]
        self.must(not level, f"nested at most {_DEEPEST} deep")
        return self.value or {}


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        raise ValueError("a key appears twice")
    return members


def _triad(node: _Node) -> TriadCorrection:
    matrix = tuple(row.numbers(3, 3) for row in node["matrix"].items(3, 3))
    gains = np.linalg.svd(matrix, compute_uv=False)
    node["matrix"].must(gains[-1] > max(gains[0] / _WORST_CONDITION, 1 / _LARGEST), "invertible")
    rows = node["matrix_std"].items(3, 3) if node["matrix_std"].given else [node["matrix_std"]] * 3
    return TriadCorrection(
        matrix,
        node["bias"].numbers(3, 3),
        tuple(row.deviations() for row in rows),
        node["bias_std"].deviations(),
        node["reading"].choice(get_args(Reading), "si"),
        node["temperature_c"].temperature() if node["temperature_c"].given else None,
    )


def _thermal(node: _Node) -> ThermalCorrection:
    reference_c, channels = node["reference_c"].temperature(), node["channels"]
    axes = {name: _axis(channels[name], reference_c) for name in CHANNELS if channels[name].given}
    channels.must(axes and set(channels.value) <= set(CHANNELS), f"some of {', '.join(CHANNELS)}")
    return ThermalCorrection(reference_c, axes)


def _axis(node: _Node, reference_c: float) -> ThermalChannel:
    node["coefficients"].must(node["coefficients"].given, "given")
    low, high = (end.temperature() for end in node["range_c"].items(2, 2))
    node["range_c"].must(low <= reference_c <= high, "a lowest and a highest temperature, with reference_c between")
    curve = OffsetCurve()
    if node["curve"].given:
        points = len(node["curve"]["temperature_c"].items(0, MAX_BYTES))
        curve = OffsetCurve(*(node["curve"][key].numbers(points, points) for key in OffsetCurve.__dataclass_fields__))
    return ThermalChannel(
        node["coefficients"].numbers(0, MAX_DEGREE),
        (low, high),
        node["lag_s"].number(0) if node["lag_s"].given else 0.0,
        curve,
        node["repeatable"].choice((True, False), True),
        node["reading"].choice(get_args(Reading), "si"),
        node["details"].free_form(),
    )


def _finding(node: _Node) -> CorrectionFinding:
    return CorrectionFinding(
        node["code"].text(),
        node["status"].choice(get_args(Status)),
        node["reason"].text(),
        node["next_step"].text(),
        node["origin"].choice(get_args(Origin)),
        tuple(item.choice(CHANNELS) for item in node["channels"].items(0, len(CHANNELS))),
    )
