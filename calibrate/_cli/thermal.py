"""`edge-ogmm thermal`: each axis's offset against temperature, from recordings or a port."""

import argparse
import logging
import math
import signal
from collections.abc import Iterator

import numpy as np

from calibrate._cli import flags
from calibrate._common import flag_values, numerals
from calibrate._report.corrections.outputs import CorrectionOutputs, add_correction_flags
from firmware_bridge import Block, BlockReader
from firmware_bridge.ports import PortError, is_port

_log = logging.getLogger(__name__)
_NEWS_EVERY_S = 60.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Cool the sensor, then leave it still while it warms by 10 °C or more; better, let it cool again too."
    )
    parser.add_argument(
        "inputs", nargs="+", metavar="FILE|PORT", help="the sensor at rest while it warms or cools; - is stdin"
    )
    flags.add_input_flags(parser)
    group = parser.add_argument_group("port")
    group.add_argument("--baud", type=flag_values.positive_integer, default=115200, help="default: 115200")
    group.add_argument(
        "--duration", type=flag_values.positive_duration, help="how long to listen, such as 2h (default: until Ctrl-C)"
    )
    group = parser.add_argument_group("output")
    add_correction_flags(group)
    flags.add_json_flag(group)


def execute(args: argparse.Namespace) -> int:
    from rich.console import Console

    from calibrate._api.thermal import concluded
    from calibrate._cli import present
    from calibrate._cli.progress import with_progress
    from calibrate._corrections.combining import load_corrections, require_same_units
    from calibrate._corrections.thermal.learner import ThermalLearner
    from calibrate._report.thermal.terminal import thermal_view

    earlier, blocks = (
        load_corrections(args.calibration),
        flags.read(args, args.inputs, baud=args.baud, duration=args.duration),
    )
    outputs, learner, live = CorrectionOutputs.from_args(args), ThermalLearner(), is_port(args.inputs[0])
    with present.explaining_compilation():
        usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            for block in _listening(blocks) if live else with_progress(blocks):
                require_same_units(earlier, block)
                learner.add_block(block)
        except KeyboardInterrupt:
            if not live:
                raise
        finally:
            signal.signal(signal.SIGTERM, usual)
        result = concluded(learner, blocks.describe(), earlier)
    try:
        if args.json:
            flags.print_json(result.to_dict())
        else:
            Console().print(thermal_view(result))
    finally:  # also when stdout has been closed, as by `| head`
        present.announce(outputs.write(result, result._title, result._page))
    if not args.out and not args.json:
        _log.info("Nothing was saved: --out DIR writes calibration.json and a report.")
    return 0


def _listening(blocks: BlockReader) -> Iterator[Block]:
    """A port's blocks, with news of the temperature. A cable that falls out ends the sweep, and does not lose it."""
    from calibrate._corrections.thermal.thermometer import SLOWEST_S

    low, high, latest, due_s = math.inf, -math.inf, math.nan, 0.0
    try:
        for block in blocks:
            yield block
            if block.temperature_c is not None and len(read := block.temperature_c[np.isfinite(block.temperature_c)]):
                low, high, latest = min(low, read.min()), max(high, read.max()), read[-1]
            now_s = float(block.times_s[-1])
            if math.isnan(latest) and now_s > SLOWEST_S:  # there is no thermometer, so listening on is of no use
                return
            if now_s >= due_s:
                due_s = now_s + _NEWS_EVERY_S
                news = (
                    "no temperature yet" if math.isnan(latest) else f"{latest:.1f} °C, {low:.1f} to {high:.1f} so far"
                )
                _log.info("%s  %s. Keep the sensor still; Ctrl-C ends the sweep", numerals.clock(now_s), news)
    except PortError as error:
        if not due_s:
            raise
        _log.warning("%s. Using what came before", error)
