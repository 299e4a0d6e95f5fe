"""`edge-ogmm run`: the daemon."""

import argparse
import contextlib
import math
import os
import re
import socket
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from calibrate._cli import config, flags
from calibrate._common import flag_values
from calibrate._common.errors import UsageError
from calibrate._gateway.goal import Goal
from calibrate._gateway.options import SensorOptions
from calibrate._gateway.uplink.sender import Sender, add_upstream_flags

if TYPE_CHECKING:
    from calibrate._corrections.corrector import Corrector
    from calibrate._gateway.sensor import Sensor
    from calibrate._gateway.service import Service

# Some sensors show no random walk however long they are recorded, and `--until` must end for them too.
_UNTIL_AT_MOST_S = 24 * 3600.0
_READY = "ready"
_ADDRESS = re.compile(r"(?:(?:\[(?P<six>[^\]]+)\]|(?P<host>[^:]+)):)?(?P<port>[0-9]{1,5})")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("port", nargs="?", metavar="PORT", help="a device such as /dev/ttyUSB0, or a pyserial URL")
    parser.add_argument("--baud", type=flag_values.positive_integer, default=115200, help="default: 115200")
    add = parser.add_argument_group("daemon").add_argument
    add("--state", metavar="DIR", help="keep checkpoints there, and resume from them")
    add("--checkpoint-every", type=flag_values.positive_duration, default=60.0, metavar="SECONDS", help="default: 60")
    add("--device", default=_host_name(), metavar="NAME", help="the sensor's name (default: this host's)")
    add(
        "--wait", action="store_true", help="keep trying, rather than exit, when the port or its samples cannot be used"
    )
    add("--thermal", action="store_true", help="also learn how the bias follows the temperature, as days pass")
    add("--heartbeat", action="store_true", help="send MAVLink heartbeats, for which PX4 on USB waits")
    add("--record", metavar="FILE", help="append the raw bytes to a capture, which `fit` can read")
    add("--metrics", type=_address, metavar="[HOST:]PORT", help="serve Prometheus metrics (default host: 127.0.0.1)")
    add("--config", metavar="FILE.toml", help="read flags from a file, for one sensor or several")
    add("--print-unit", action="store_true", help="print a systemd unit that runs this --config, and exit")
    add("--print-alerts", action="store_true", help="print Prometheus alert rules for --metrics, and exit")
    add = parser.add_argument_group("when to stop (default: on Ctrl-C or SIGTERM)").add_argument
    add(
        "--until",
        type=_until,
        metavar="ready|PERCENT",
        help="when every axis is ready for a filter, or noise density and random walk are known to, say, 10%%",
    )
    add("--max-duration", type=flag_values.positive_duration, metavar="DURATION", help="such as 3h (with --until: 24h)")
    add("--max-samples", type=flag_values.positive_integer, metavar="N", help="when the recording holds this many")
    flags.add_input_flags(parser)
    flags.add_model_flags(parser)
    flags.add_output_flags(parser)
    add_upstream_flags(parser)


def execute(args: argparse.Namespace) -> int:
    if os.name != "posix":
        raise UsageError("`run` needs Linux or macOS: record to a file here, and use `edge-ogmm fit`")
    if args.print_alerts:
        from calibrate._cli.service_files import alert_rules

        print(alert_rules(), end="")
        return 0
    sensor_args: dict[str | None, argparse.Namespace] = {None: args}
    if args.config:
        sensor_args = config.load(args.config, args.command_line, add_arguments)
    options = [_options(name, own) for name, own in sensor_args.items()]
    if args.print_unit:
        from calibrate._cli.service_files import unit

        print(unit(args, list(sensor_args.values())), end="")
        return 0
    from calibrate._report.outputs import Outputs

    for sensor in options:
        _refuse_missing_port(sensor)
    senders = [Sender.from_args(sensor_args[sensor.name], sensor.device, sensor.state) for sensor in options]
    outputs = [Outputs.from_args(own) for own in sensor_args.values()]
    shared = next(iter(sensor_args.values()))
    with contextlib.ExitStack() as stack:
        sensors, service = _serve(stack, options, senders, shared.metrics)
        from calibrate._cli.run_end import conclude

        return conclude(sensors, service, outputs, shared)


def _options(name: str | None, args: argparse.Namespace) -> SensorOptions:
    if not args.port:
        raise UsageError("name the port, as in `edge-ogmm run /dev/ttyUSB0`, or set `port` in a --config file")
    max_duration_s = args.max_duration or (_UNTIL_AT_MOST_S if args.until else math.inf)
    ready = args.until == _READY
    return SensorOptions(
        port=args.port,
        baud=args.baud,
        device=args.device,
        checkpoint_every_s=args.checkpoint_every,
        name=name,
        input=flags.input_options(args),
        settings=flags.settings(args),
        goal=Goal(None if ready else args.until, max_duration_s, args.max_samples, ready),
        state=Path(args.state) if args.state else None,
        record=Path(args.record) if args.record else None,
        wait=args.wait,
        heartbeat=args.heartbeat,
        corrector=_corrector(args.calibration) if args.calibration else None,
        thermal=args.thermal,
    )


def _corrector(paths: list[str]) -> "Corrector":
    from calibrate._corrections.combining import load_corrections
    from calibrate._corrections.corrector import Corrector, file_names

    correction = load_corrections(paths)
    assert correction is not None
    return Corrector(correction, file_names(paths))


def _warm_ups(options: list[SensorOptions]) -> Iterator[Callable[[], None]]:
    if any(sensor.corrector for sensor in options):
        from calibrate._corrections import corrector

        yield corrector.warm_up
    if any(sensor.thermal for sensor in options):
        from calibrate._corrections.thermal import learner

        yield learner.warm_up


def _refuse_missing_port(options: SensorOptions) -> None:
    """Raise the port's own message now, rather than after compiling and making folders."""
    from firmware_bridge.ports import open_port

    if not options.wait and "://" not in options.port and not os.path.exists(options.port):
        open_port(options.port, options.baud).close()


def _serve(
    stack: contextlib.ExitStack,
    options: list[SensorOptions],
    senders: list[Sender | None],
    metrics: tuple[str, int] | None,
) -> tuple[list["Sensor"], "Service"]:
    from calibrate._gateway import lock, preload
    from calibrate._gateway.sensor import Sensor
    from calibrate._gateway.service import Service

    for sensor in options:
        if sensor.state:
            stack.enter_context(lock.hold(sensor.state))
    preload.load(*_warm_ups(options))
    on_terminal = sys.stderr.isatty()
    watched = on_terminal or metrics is not None
    sensors = [Sensor(sensor, watched, sender) for sensor, sender in zip(options, senders, strict=True)]
    service, chores = Service(sensors), []
    if metrics:
        from calibrate._gateway.metrics import MetricsServer

        server = MetricsServer(*metrics, sensors, wait=any(sensor.wait for sensor in options))
        stack.callback(server.close)
        chores.append(server.tend)
    if on_terminal:
        from calibrate._gateway.display import live_table

        with live_table(sensors) as redraw:
            service.run([*chores, redraw])
    else:
        service.run(chores)
    return sensors, service


def _host_name() -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "-", socket.gethostname().partition(".")[0])[:31] or "imu"


def _until(text: str) -> str | float:
    try:
        return text if text == _READY else flag_values.percentage(text)
    except argparse.ArgumentTypeError as error:
        raise argparse.ArgumentTypeError(f"{error}, nor the word {_READY}") from None


def _address(text: str) -> tuple[str, int]:
    if not (found := _ADDRESS.fullmatch(text)) or int(found["port"]) >= 2**16:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port such as 9464, or an address such as 0.0.0.0:9464")
    return found["six"] or found["host"] or "127.0.0.1", int(found["port"])
