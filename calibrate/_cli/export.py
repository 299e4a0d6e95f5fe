"""`edge-ogmm export`: stored calibrations, combined, for other tools and for firmware."""

import argparse

from calibrate._report.corrections.outputs import add_correction_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "calibrations", nargs="+", metavar="FILE", help="a calibration.json or its folder; several are combined"
    )
    add_correction_flags(parser, required=True)


def execute(args: argparse.Namespace) -> int:
    from calibrate._api.correcting import export
    from calibrate._cli import present

    chosen = {"format": args.format or "all", "device_id": args.device_id, "instance": args.instance}
    present.announce(export(args.calibrations, out=args.out, **chosen))
    return 0
