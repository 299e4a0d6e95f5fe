"""`edge-ogmm compile`: build the kernels ahead of time."""

import argparse
import logging

_log = logging.getLogger(__name__)
PACKAGES = ("edge_ogmm", "firmware_bridge", "calibrate")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The module goes into the folder EDGE_OGMM_KERNELS; without that, into the installation or, if that is "
        "read-only, into ~/.cache/edge-ogmm/kernels. Building needs Numba, a C compiler and Python's headers; "
        "running needs none of them."
    )
    parser.add_argument(
        "--tune", action="store_true", help="build for this processor alone (default: any of its architecture)"
    )


def execute(args: argparse.Namespace) -> int:
    from edge_ogmm.kernels.build import build

    _log.info("building the kernels, which takes a minute or two, and longer on a small board")
    print(build(PACKAGES, args.tune))
    return 0
