"""Do the numbers hold on a real sensor? No truth is known, so its recordings are held against each other.

    EDGE_OGMM_DATA=FOLDER python -m benchmarks.coasting [agreement] [drift] [pooling]

It reads every FOLDER/adis/adis16405_*.csv.gz: time, then three rates in deg/s and three accelerations in g, at 100 Hz.
"""

import functools
import itertools
import os
import sys
from pathlib import Path

import allan_variance
import numpy as np

from benchmarks.sensors import RATE_HZ, run_parts, table
from calibrate import Calibrator
from calibrate._noise.pooling.combine import pool
from calibrate._noise.result import FilterModel
from calibrate._noise.snapshot import Snapshot

AXES = ("gx", "gy", "gz", "ax", "ay", "az")
SENSORS = {"gyroscope": AXES[:3], "accelerometer": AXES[3:]}
TERMS = {"N": "noise_density", "B": "bias_instability", "K": "random_walk"}
PIECES = 8
HORIZONS_S = (3, 10, 30, 100, 300)
SETTLING_S = 660  # of aiding, before the filter is first left to coast


@functools.cache
def recordings():
    paths = sorted(Path(os.environ.get("EDGE_OGMM_DATA", ".")).glob("adis/adis16405_*.csv.gz"))
    if len(paths) < 2:
        sys.exit("set EDGE_OGMM_DATA to a folder with at least two recordings in adis/")
    to_si = [np.pi / 180] * 3 + [9.80665] * 3
    return [np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:] * to_si for path in paths]


def samples(run, piece=None):
    return recordings()[run] if piece is None else np.array_split(recordings()[run], PIECES)[piece]


@functools.cache
def snapshot(run, piece=None):
    calibrator = Calibrator(RATE_HZ, AXES)
    calibrator.update(samples(run, piece))
    return Snapshot.load(calibrator.snapshot())


@functools.cache
def result(run, piece=None):
    return snapshot(run, piece).result()


def runs():
    return range(len(recordings()))


def agreement():
    def agree(one, other):
        """Whether their difference lies within the two arms that face each other, added in squares."""
        lower, upper = sorted((one, other), key=lambda estimate: estimate.value)
        return upper.value - lower.value <= np.hypot(lower.high - lower.value, upper.value - upper.low)

    def row(sensor):
        series = [
            [result(run, piece).channels[axis] for piece in range(PIECES)] for run in runs() for axis in SENSORS[sensor]
        ]
        pairs = [pair for pieces in series for pair in itertools.combinations(pieces, 2)]
        shares = (np.mean([agree(getattr(a, term), getattr(b, term)) for a, b in pairs]) for term in TERMS.values())
        every = [channel for pieces in series for channel in pieces]
        width = np.median([channel.noise_density.precision or np.inf for channel in every])
        ready = np.mean([channel.ready for channel in every])
        return [sensor, len(pairs), *(f"{share:.0%}" for share in shares), f"±{width:.1%}", f"{ready:.0%}"]

    header = ["sensor", "pairs", *(f"{term} agrees" for term in TERMS), "N, median interval", "pieces ready"]
    table(f"Eighths of one recording, within their 95% intervals; {len(runs())} recordings", header, map(row, SENSORS))


def coast(model, seconds):
    """The actual and the predicted variance of the integrated error at each horizon, (2, horizons).

    A Kalman filter with this model is given the error of every second's mean, and from each second on is also left to
    predict the sum of the next ones. `seconds` is (n,).
    """
    decay = np.exp([0.0, *(-1 / state.correlation_time_s for state in model.gauss_markov)])
    drive = np.square([model.random_walk, *(state.sigma for state in model.gauss_markov)])
    drive[1:] *= 1 - decay[1:] ** 2
    white, states = model.noise_density**2, np.empty((len(seconds), len(decay)))
    state, covariance = np.zeros(len(decay)), np.diag([1e4 * white, *(one.sigma**2 for one in model.gauss_markov)])
    state[0], settled = seconds[0], None
    for second, mean in enumerate(seconds):
        states[second] = state
        gain = covariance.sum(axis=1) / (covariance.sum() + white)
        state = decay * (state + gain * (mean - state.sum()))
        covariance = np.outer(decay, decay) * (covariance - np.outer(gain, covariance.sum(axis=0))) + np.diag(drive)
        if second == len(seconds) // 2:  # steady by then; a filter with no slow term is taken at its average
            settled = covariance
    totals, variances = np.append(0.0, np.cumsum(seconds)), []
    for horizon in HORIZONS_S:
        carried = np.cumsum(decay ** np.arange(horizon)[:, None], axis=0)  # what a state adds to the sum, by then
        misses = (totals[horizon:] - totals[:-horizon] - states[: len(totals) - horizon] @ carried[-1])[SETTLING_S:]
        expected = horizon * white + carried[-1] @ settled @ carried[-1] + np.sum(carried[:-1] ** 2 * drive)
        variances.append((np.mean(misses**2), expected))
    return np.transpose(variances)


def by_filter_model(run, piece, axis):
    return result(run, piece).channels[axis].filter_model


def by_two_terms(run, piece, axis):
    channel = result(run, piece).channels[axis]
    return FilterModel(channel.noise_density.value, channel.filter_walk)


def by_allan_variance(run, piece, axis):
    curve = allan_variance.compute_avar(samples(run, piece)[:, AXES.index(axis)], 1 / RATE_HZ)
    found, _ = allan_variance.estimate_parameters(*curve)
    return FilterModel(found["white"], found["walk"])


def drift():
    means = [samples(run).reshape(-1, RATE_HZ, len(AXES)).mean(axis=1) for run in runs()]

    @functools.cache
    def deviations(tuning, pieces):
        """(cases, 2, horizons): tuned on one recording or a piece of it, and run on all the others."""
        cases = itertools.product(runs(), pieces, enumerate(AXES))
        return np.sqrt(
            [
                sum(coast(model, means[other][:, column]) for other in runs() if other != run)
                for run, piece, (column, axis) in cases
                for model in [tuning(run, piece, axis)]
            ]
        )

    def row(length, pieces, name, tuning):
        actual, predicted = deviations(tuning, pieces).transpose(1, 0, 2)
        worst = np.exp(np.abs(np.log(actual / predicted)).max(axis=1))
        ours = deviations(by_filter_model, pieces)[:, 0]
        figures = (np.median(worst), worst.max(), *np.median(actual / predicted, axis=0)[[0, -1]])
        return [length, name, *(f"{value:.2f}" for value in (*figures, np.median(actual[:, -1] / ours[:, -1])))]

    tunings = {
        "filter_model": by_filter_model,
        "our N and K": by_two_terms,
        "allan-variance's N and K": by_allan_variance,
    }
    table(
        "A filter tuned on one recording coasts on the others: actual against predicted drift, from 3 s to 5 min",
        [
            "tuned from",
            "with",
            "off by, median",
            "worst axis",
            "ratio at 3 s",
            "at 5 min",
            "drift at 5 min over filter_model's",
        ],
        (
            row(length, pieces, *tuning)
            for length, pieces in (("the whole", (None,)), ("an eighth", (1, 3, 5, 7)))
            for tuning in tunings.items()
        ),
    )


def pooling():
    """Pieces of one recording share a turn-on, so the rows that predict another recording show what they miss."""

    def row(label, trials):
        inside = {term: [] for term in (*TERMS.values(), "drift", "bias")}
        for members, others in trials:
            found = pool(*({str(key): get(*key) for key in members} for get in (snapshot, result)))
            for other, axis, term in itertools.product(others, AXES, inside):
                pooled, value = getattr(found.channels[axis], term), getattr(result(*other).channels[axis], term).value
                inside[term].append(pooled.next_low <= value <= pooled.next_high)
        return [label, len(inside["bias"]), *(f"{np.mean(hits):.0%}" for hits in inside.values())]

    def pieces(which, parity):
        return [(run, piece) for run in which for piece in range(parity, PIECES, 2)]

    def rest(run):
        return [other for other in runs() if other != run]

    trials = {
        "four eighths; the other four": [(pieces([run], p), pieces([run], 1 - p)) for run in runs() for p in (0, 1)],
        "four eighths of each recording; the rest": [(pieces(runs(), p), pieces(runs(), 1 - p)) for p in (0, 1)],
        "four eighths; those of other recordings": [
            (pieces([run], p), pieces(rest(run), p)) for run in runs() for p in (0, 1)
        ],
    }
    header = ["pooled; held against", "cases", *TERMS, "drift", "bias"]
    table("Estimates that fall in the 95% range of one more run", header, itertools.starmap(row, trials.items()))


if __name__ == "__main__":
    run_parts(__doc__, agreement, drift, pooling)
