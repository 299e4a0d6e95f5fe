"""`run --print-unit` and `run --print-alerts`: the files that put the daemon into service."""

import argparse
from collections.abc import Iterator, Sequence
from importlib import resources
from pathlib import Path

from calibrate._common.errors import UsageError
from calibrate._gateway.unit import STATE_FOLDER, unit_file
from calibrate._upstream.address import is_url

_READ = ("mqtt_ca", "mqtt_cert", "mqtt_key", "mqtt_password_file")


def alert_rules() -> str:
    return resources.files("calibrate._gateway").joinpath("alerts.yml").read_text(encoding="utf-8")


def unit(args: argparse.Namespace, sensors: Sequence[argparse.Namespace]) -> str:
    """The service runs what this command would, but for --print-unit."""
    if not args.config:
        raise UsageError("the unit runs a configuration file: add --config FILE.toml")
    words = [*_other_words(args.command_line), "--config", str(Path(args.config).resolve())]
    if not any(sensor.state for sensor in sensors):
        words += ["--state", str(STATE_FOLDER)]
    elif not all(sensor.state for sensor in sensors):
        raise UsageError(f'only some sensors have a state: add state = "{STATE_FOLDER}" at the top of {args.config}')
    written, read = [], []
    for sensor in sensors:
        share = sensor.upstream if sensor.upstream and not is_url(sensor.upstream) else None
        written += [sensor.state, sensor.out, share, sensor.record and Path(sensor.record).parent]
        read += [*(getattr(sensor, name) for name in _READ), *(sensor.calibration or ())]
    return unit_file(words, [Path(path) for path in written if path], [Path(path) for path in read if path])


def _other_words(command_line: Sequence[str]) -> Iterator[str]:
    words = iter(command_line)
    for word in words:
        if word == "--config":
            next(words)
        elif word != "--print-unit" and not word.startswith("--config="):
            yield word
