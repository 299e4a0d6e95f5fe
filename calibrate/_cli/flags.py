"""Flags that several commands share, and the types of their values."""

import argparse
import functools
import json
from collections.abc import Sequence
from typing import Any

import firmware_bridge
from calibrate._common.errors import UsageError
from calibrate._common.flag_values import duration, positive_integer, positive_number
from calibrate._noise.result import DEFAULT_HORIZON_S, plain
from calibrate._noise.settings import Settings
from firmware_bridge import BlockReader, InputError
from firmware_bridge.inputs import ACCEL_UNITS, GYRO_UNITS, PROTOCOLS, InputOptions, checked_unit, column_roles

MODEL_FLAGS = ("model", "levels", "no_screen", "robust", "skip", "horizon")
_INPUT_FLAGS = ("rate", "gyro_unit", "accel_unit", "columns", "protocol", "topic", "increments")  # as in InputOptions


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("input")
    group.add_argument("--rate", type=positive_number, metavar="HZ", help="sample rate, if the input has no clock")
    group.add_argument(
        "--gyro-unit",
        type=functools.partial(_unit, "gyro"),
        metavar="UNIT",
        help=f'{", ".join(GYRO_UNITS)}, or the size of a count, such as "1/131 deg/s"; if the input does not state it',
    )
    group.add_argument(
        "--accel-unit",
        type=functools.partial(_unit, "accel"),
        metavar="UNIT",
        help=f'{", ".join(ACCEL_UNITS)}, or such as "0.061 mg" (default: as stated, or from gravity)',
    )
    group.add_argument(
        "--increments", action="store_true", help="values are delta angles and velocities; the units still name rates"
    )
    group.add_argument(
        "--columns",
        type=column_roles,
        metavar="t,gx,gy,gz,ax,ay,az",
        help="what each column holds; also n for a counter, temp, and _ to skip one",
    )
    group.add_argument("--protocol", choices=PROTOCOLS, default="auto", help="wire protocol (default: auto)")
    group.add_argument("--topic", metavar="NAME", help="which IMU to read from a bag, log or table that holds several")
    group.add_argument(
        "--calibration",
        action="append",
        metavar="FILE",
        help="correct the samples first, with a calibration.json from `poses` or `thermal`; repeat to combine",
    )


def _unit(sensor: str, text: str) -> str:
    try:
        return checked_unit(text, sensor)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error).removeprefix(f"--{sensor}-unit ")) from None


def input_options(args: argparse.Namespace) -> InputOptions:
    return InputOptions(*(getattr(args, name) for name in _INPUT_FLAGS))


def read(args: argparse.Namespace, sources: Sequence[str], **port: Any) -> BlockReader:
    """Files or a port, read as the input flags say."""
    return firmware_bridge.read(sources, **{name: getattr(args, name) for name in _INPUT_FLAGS}, **port)


def add_model_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("model")
    group.add_argument("--model", default="auto", help="auto (the default), or a sum such as WN+RW or 2*GM+WN")
    group.add_argument("--levels", type=positive_integer, metavar="Q", help="fit only the first Q wavelet levels")
    group.add_argument("--no-screen", action="store_true", help="keep knocks, motion and changed batches in")
    group.add_argument("--robust", action="store_true", help="use an M-estimate that outliers do not inflate")
    group.add_argument(
        "--skip", type=duration, default=0.0, metavar="DURATION", help="leave out the warm-up, such as 10m"
    )
    add_horizon_flag(group, DEFAULT_HORIZON_S)


def add_horizon_flag(parser: argparse._ActionsContainer, default: float | None) -> None:
    what = "how long your filter must coast without aiding; `ready` is judged for it"
    usual = f"{default:g}s" if default else "as stored"
    parser.add_argument(
        "--horizon", type=duration, default=default, metavar="DURATION", help=f"{what} (default: {usual})"
    )


def settings(args: argparse.Namespace) -> Settings:
    """The model flags. A model that cannot be is refused here, before any input is read."""
    from calibrate._noise.device import Device

    chosen = Settings(args.model, args.levels, not args.no_screen, args.robust, args.skip, args.horizon)
    try:
        Device(chosen)
    except ValueError as error:
        raise UsageError(str(error)) from error
    return chosen


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    from calibrate._report.outputs import add_export_flags, add_verbose_flag

    group = parser.add_argument_group("output")
    group.add_argument("--out", metavar="DIR", help="write report.html, result.json and imu.yaml there")
    add_json_flag(group)
    add_verbose_flag(group)
    add_export_flags(group)


def add_json_flag(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document on stdout, and nothing else")


def print_json(document: Any) -> None:
    print(json.dumps(plain(document), allow_nan=False), flush=True)
