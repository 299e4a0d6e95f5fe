"""How `run` ends: each sensor's result on stdout and in its files, and the exit status."""

import argparse
import contextlib
import signal
from collections.abc import Mapping, Sequence

from calibrate._cli import curves, flags, present
from calibrate._common.errors import WRONG_USE
from calibrate._gateway.sensor import Sensor
from calibrate._gateway.service import Service
from calibrate._noise.result import NoiseResult
from calibrate._report.outputs import Outputs

_THERMAL_FOLDER = "thermal"  # within --out, which may itself hold the calibration.json that --calibration names


def conclude(sensors: Sequence[Sensor], service: Service, outputs: Sequence[Outputs], args: argparse.Namespace) -> int:
    results = {sensor: sensor.result() for sensor in sensors if sensor not in service.failed}
    # Each sensor's files are written even if the terminal has gone, or another sensor's cannot be.
    with contextlib.ExitStack() as afterwards:
        for sensor, files in reversed(list(zip(sensors, outputs, strict=True))):
            state, title = sensor.state, sensor.options.device
            if files.folder and state.thermal and state.thermal.curves:
                folder = files.folder / _THERMAL_FOLDER
                afterwards.callback(curves.write_with_page, folder, state.thermal, state.own_input, title)
            if (result := results.get(sensor)) and result.samples:
                afterwards.callback(present.write_files, files, result, state.device, title)
        with contextlib.suppress(OSError) if service.stopped_by == signal.SIGHUP else contextlib.nullcontext():
            _print_json(results) if args.json else _print(results, args.verbose)
    # Being told to stop is no failure, however little had come.
    statuses = [0 if service.stopped_by == signal.SIGTERM else present.exit_status(one) for one in results.values()]
    if service.failed or any(sensor.save_problem for sensor in sensors):
        return WRONG_USE
    return max(statuses)


def _print(results: Mapping[Sensor, NoiseResult], verbose: bool) -> None:
    for sensor, result in results.items():
        if result.samples:
            present.print_table(result, heading=sensor.options.name, verbose=verbose)
            if learning := sensor.state.thermal:
                curves.show(learning.curves, learning.pending, verbose)


def _print_json(results: Mapping[Sensor, NoiseResult]) -> None:
    documents = {}
    for sensor, result in results.items():
        learning = sensor.state.thermal
        thermal = curves.json_keys(learning.curves, learning.pending) if learning else {}
        documents[sensor.options.name] = result.to_dict() | thermal
    if documents:
        flags.print_json(documents.get(None) or {"sensors": documents})
