"""`edge-ogmm demo --poses`: a simulated hand does what the guidance says, without the waiting."""

import argparse
import itertools
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from calibrate._api.poses import learn_poses
from calibrate._cli import flags, poses, present
from calibrate._corrections.correction import triads
from calibrate._corrections.poses.guide import Prompt
from calibrate._corrections.poses.triad import DEVIATIONS
from calibrate._report.corrections.outputs import CorrectionOutputs
from firmware_bridge import Block
from firmware_bridge.inputs import CHANNELS, GRAVITY
from firmware_bridge.simulator import HandledImu

_BLOCK_SAMPLES = 25


class ObedientHand:
    """A `BlockReader` that stands for a port, and for the user at it."""

    def __init__(self, imu: HandledImu) -> None:
        self._imu = imu

    def __iter__(self) -> Iterator[Block]:
        for first in itertools.count(0, _BLOCK_SAMPLES):
            yield Block(CHANNELS, self._imu.read(_BLOCK_SAMPLES), self._imu.rate_hz, start_s=first / self._imu.rate_hz)

    def describe(self) -> dict[str, Any]:
        return {"port": "simulated IMU"}

    def progress(self) -> tuple[int, int | None]:
        return 0, None

    def hear(self, prompt: Prompt) -> None:
        poses.say(prompt)
        if prompt.attitude is not None:
            self._imu.aim(prompt.attitude)


def execute(args: argparse.Namespace) -> int:
    outputs = CorrectionOutputs.from_keywords(args.out or tempfile.mkdtemp(prefix="edge-ogmm-demo-"))
    hand = ObedientHand(imu := HandledImu())
    with present.explaining_compilation():
        result = learn_poses(hand, GRAVITY, None, None, hand.hear)
    paths = outputs.write(result, result._title, result._page)
    truth = {name: {"matrix": imu.matrices[name].tolist(), "bias": imu.biases[name].tolist()} for name in imu.matrices}
    if args.json:
        flags.print_json(result.to_dict() | {"truth": truth})
        return 0
    poses.print_result(result)
    print("\nAgainst the truth:")
    for name, triad in triads(result).items():
        errors = abs(np.vstack([triad.matrix, triad.bias]) - np.vstack([imu.matrices[name], imu.biases[name]]))
        stds = np.array([*triad.matrix_std, triad.bias_std], float)
        covered = (errors <= DEVIATIONS * stds)[stds > 0]
        print(
            f"  {name:13}  matrix within {errors[:3].max():.1e}; {covered.sum()} of {len(covered)} intervals cover it"
        )
    print(f"The report is {paths[0]}")
    print("For your own IMU: edge-ogmm poses /dev/ttyUSB0 --out imu-out")
    return 0
