"""Error and coverage of `thermal`, beside a cubic fitted by least squares to the same samples.

python -m benchmarks.thermal [--runs 40] [--data FOLDER]
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np

import calibrate
import firmware_bridge
from benchmarks.rigs import sweeps
from benchmarks.rigs.sweeps import DAY_S, SimulatedSweep, SweepDesign, band_scores, learnt, simulate_sweep
from calibrate._corrections.thermal.learner import ThermalLearner, warm_up

_QUIET = 2e-6  # a walk small enough for the thermometer's faults to matter
_OUTDOORS = {"seconds": 3 * DAY_S, "rate_hz": 0.25, "walk": _QUIET, "flicker": 5e-5}
DESIGNS = {
    "3 h there and back, walk": SweepDesign(),
    "flicker, no walk": SweepDesign(walk=0, flicker=1e-4),
    "knocks and a step": SweepDesign(accidents=True),
    "whole degrees": SweepDesign(walk=_QUIET, thermometer_step_c=1),
    "thermometer noise of 0.5 °C": SweepDesign(walk=_QUIET, thermometer_noise_c=0.5),
    "noise of 0.1 °C, held for 30 s": SweepDesign(walk=_QUIET, thermometer_noise_c=0.1, thermometer_every=30),
    "one warm-up of 20 min": SweepDesign(sweeps.one_warming, 1200),
    "3 days and nights": SweepDesign(sweeps.days_and_nights, **_OUTDOORS),
    "3 days, air conditioned": SweepDesign(sweeps.air_conditioned, **_OUTDOORS),
}
# Learnt from, and tried on.
_RECORDINGS = (("tag_day_2", "tag_day_1"), ("tag_day_1", "tag_day_2"), ("chamber_sweep", "chamber_sweep"))
_READING = {"chamber_sweep": {"gyro_unit": "rad/s", "rate": 1.98}}


def plain_scores(sweep: SimulatedSweep, reference_c: float) -> np.ndarray:
    """As `band_scores`, with the usual standard errors."""
    rows, rises = [], np.vander(sweep.checked_c - reference_c, 4) * [1, 1, 1, 0]
    for axis, values in enumerate(sweep.values.T):
        params, cov = np.polyfit(sweep.temperature_c - reference_c, values, 3, cov=True)
        errors, reach = rises @ params - sweep.truth(axis, reference_c), 1.96 * np.sqrt(np.diag(rises @ cov @ rises.T))
        rows.append(np.column_stack([errors, np.abs(errors) <= reach, reach]))
    return np.vstack(rows)


def simulations(runs: int) -> None:
    print(
        "| simulation | rms error, rad/s | plain cubic | coverage | plain cubic | half-width / error |\n"
        + "|---" * 6
        + "|"
    )
    for seed, (name, design) in enumerate(DESIGNS.items()):
        rng, ours, plain = np.random.default_rng(seed), [], []
        for _ in range(runs):
            sweep = simulate_sweep(design, rng)
            result = learnt([sweep.block()])
            assert result.thermal
            ours.append(band_scores(sweep, result))
            plain.append(plain_scores(sweep, result.thermal.reference_c))
        (error, covered, width), (plain_error, plain_covered, _) = (
            np.mean(np.vstack(one) ** 2, axis=0) for one in (ours, plain)
        )
        print(
            f"| {name} | {error**0.5:.1e} | {plain_error**0.5:.1e} | {covered:.0%} | {plain_covered:.0%} "
            f"| {(width / error) ** 0.5:.1f} |",
            flush=True,
        )


def recordings(folder: Path) -> None:
    """The spread of one-minute means after correction, as a share of that before."""
    print("\n| learnt from, tried on | gx | gy | gz | ax | ay | az |\n" + "|---" * 7 + "|")
    for source, target in _RECORDINGS:
        (times_s, values, degrees), (tried_s, tried, tried_c) = _read(folder, source), _read(folder, target)
        found = learnt([firmware_bridge.Block(sweeps.CHANNELS, values, 1.0, times_s, degrees)])
        ours = calibrate.correct(tried, found, temperature_c=tried_c, times_s=tried_s)
        held_c = np.clip(tried_c, degrees.min(), degrees.max())
        plain = tried - np.vander(held_c, 4) @ np.polyfit(degrees, values, 3)
        minutes = np.flatnonzero(np.diff(tried_s // 60))[:-1]
        before, *after = (
            (np.add.reduceat(one, minutes)[:-1] / np.diff(minutes)[:, None]).std(axis=0) for one in (tried, ours, plain)
        )
        cells = (f"{a:.2f} ({b:.2f})" for a, b in zip(*(after / before), strict=True))
        print(f"| {source}, {target} | {' | '.join(cells)} |")


def _read(folder: Path, name: str) -> list[np.ndarray]:
    blocks = list(firmware_bridge.read(next(folder.glob(f"{name}.*")), **_READING.get(name, {})))
    return [np.concatenate([getattr(block, key) for block in blocks]) for key in ("times_s", "values", "temperature_c")]


def cost() -> None:
    fast = simulate_sweep(SweepDesign(seconds=300, rate_hz=1000), np.random.default_rng(0), 6)
    blocks, learner = [fast.block(slice(k, k + 50)) for k in range(0, len(fast.times_s), 50)], ThermalLearner()
    began = time.process_time()
    for block in blocks:
        learner.add_block(block)
    print(f"\nSix axes at 1 kHz, in blocks of 50: {(time.process_time() - began) / 300:.3%} of a core")
    long, learner = (
        simulate_sweep(SweepDesign(sweeps.days_and_nights, 98e3 * 4, 0.25), np.random.default_rng(0), 6),
        ThermalLearner(),
    )
    learner.add_block(long.block())
    began = time.process_time()
    learner.result()
    print(f"Full: {time.process_time() - began:.2f} s to solve, {len(learner.checkpoint()) / 1e3:.0f} kB of state")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40, help="of each simulation, with three axes each")
    parser.add_argument("--data", type=Path, default=os.environ.get("EDGE_OGMM_DATA"), help="holds thermal/")
    args = parser.parse_args()
    warm_up()
    if args.runs:
        simulations(args.runs)
    if args.data:
        recordings(args.data / "thermal")
    cost()


if __name__ == "__main__":
    main()
