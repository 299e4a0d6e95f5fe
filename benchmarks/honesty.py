"""Coverage, false alarms and detection delay by simulation, and the fit to real sensors.

    python -m benchmarks.honesty [coverage] [alarms] [delay] [real]

`real` needs the recordings in the folder that EDGE_OGMM_DATA names.
"""

import collections
import csv
import itertools
import os
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks.sensors import (
    DENSITY,
    INSTABILITY,
    RATE_HZ,
    SIGMA,
    WALK,
    calibrated,
    clean,
    flickering,
    knocked,
    run_parts,
    table,
)
from calibrate import Calibrator
from calibrate._noise.analysis.coasting import coasting_deviation
from calibrate._noise.analysis.solve import request
from calibrate._noise.result import DEFAULT_HORIZON_S, FilterModel, GaussMarkov
from edge_ogmm.gmwm import Curve, fit_curve, model_name, term_variances


def heavy_tailed(rng, seconds):
    return rng.standard_t(6, seconds * RATE_HZ) * SIGMA / 1.5**0.5 + clean(rng, seconds, density=0)


def low_passed(rng, seconds):
    return lfilter([0.6], [1, -0.4], clean(rng, seconds))


def weak_walk(rng, seconds):
    return clean(rng, seconds, walk=WALK / 10)


def with_outliers(rng, seconds):
    y = clean(rng, seconds)
    return y + (rng.random(len(y)) < 0.01) * rng.choice([-10, 10], len(y)) * SIGMA


def often_knocked(rng, seconds):
    y = clean(rng, seconds)
    for start in range(30 * RATE_HZ, len(y) - 4 * RATE_HZ, 6 * RATE_HZ):
        y[start : start + RATE_HZ] += rng.normal(0, 0.3, RATE_HZ)
    return y


def true_drift(walk, instability):
    """Over the default horizon. Flicker is a Gauss-Markov state for each decade, which is right to a few percent."""
    sigma = instability * np.sqrt(np.log(10) / np.pi)
    states = tuple(GaussMarkov(sigma, time_s) for time_s in np.logspace(-2, 4, 7)) if instability else ()
    return coasting_deviation(FilterModel(DENSITY, walk, states), DEFAULT_HORIZON_S)


def coverage():
    def row(simulate, seconds, runs, walk=WALK, instability=0.0, **options):
        rng = np.random.default_rng(1)
        found = [calibrated(simulate(rng, seconds), **options).channels["gx"] for _ in range(runs)]
        shares = [
            np.mean([getattr(one, name).low <= truth <= getattr(one, name).high for one in found])
            for name, truth in (("noise_density", DENSITY), ("bias_instability", instability), ("random_walk", walk))
        ]
        drift = true_drift(walk, instability)
        shares.append(np.mean([one.drift.low <= drift <= one.drift.high for one in found]))
        shares += np.mean(
            [(one.ready, one.random_walk.resolved, one.fit.p_value < 0.05) for one in found], axis=0
        ).tolist()
        name = simulate.__name__.replace("_", " ") + "".join(f", `--{flag}`" for flag in options)
        return [name, f"{seconds // 60} min", runs, *(f"{share:.0%}" for share in shares)]

    cases = [(clean, 60, 1000), (clean, 1200, 2000), (clean, 10800, 500)]
    cases += [(simulate, 1200, 500) for simulate in (knocked, often_knocked, heavy_tailed, low_passed)]
    cases += [(weak_walk, 1200, 500, WALK / 10), (flickering, 1200, 500, WALK, INSTABILITY)]
    cases += [(flickering, 10800, 200, WALK, INSTABILITY)]
    robust = (row(simulate, 1200, 500, robust=True) for simulate in (clean, with_outliers))
    table(
        "Share of 95% intervals that cover the truth",
        ["signal", "length", "runs", "N", "B", "K", "drift", "ready", "K resolved", "J rejects at 5%"],
        itertools.chain(itertools.starmap(row, cases), robust),
    )


def alarms():
    def row(simulate, runs=200, hours=10):
        rng = np.random.default_rng(2)
        results = [calibrated(simulate(rng, 3600 * hours)) for _ in range(runs)]
        kinds = collections.Counter(event.kind for result in results for event in result.events)
        left_out = np.mean([sum(result.left_out.values()) / result.samples for result in results])
        cautions = sum(result.channels["gx"].verdict.status == "caution" for result in results)
        counts = (kinds[kind] for kind in ("change", "step", "misfit", "disturbance"))
        return [simulate.__name__.replace("_", " "), runs * hours, *counts, f"{left_out:.4%}", f"{cautions} of {runs}"]

    table(
        "False alarms on one undisturbed axis",
        ["signal", "hours", "changes", "steps", "misfits", "disturbances", "left out", "cautions"],
        (row(*case) for case in ((clean,), (flickering, 50), (heavy_tailed, 50))),
    )


def delay():
    def detect(rng, density, walk):
        """Seconds from a change until a result reports it, asking every 30 s, and the error of the onset reported."""
        onset_s = rng.integers(1800, 2000)
        y = np.r_[clean(rng, onset_s, walk=0), clean(rng, 3600, density * DENSITY, 0)]
        steps = rng.normal(0, WALK / RATE_HZ**0.5, len(y))
        steps[onset_s * RATE_HZ :] *= walk
        y += np.cumsum(steps)
        calibrator = Calibrator(RATE_HZ, ["gx"], model="WN+FL+RW")
        calibrator.update(y[: onset_s * RATE_HZ])
        for asked, block in enumerate(y[onset_s * RATE_HZ :].reshape(-1, 30 * RATE_HZ), 1):
            calibrator.update(block)
            if change := next((event for event in calibrator.result().events if event.kind == "change"), None):
                return 30 * asked, abs(change.start_s - onset_s)
        return None

    def row(density, walk, runs=40):
        rng = np.random.default_rng(3)
        found = np.array([one for _ in range(runs) if (one := detect(rng, density, walk))]).reshape(-1, 2)
        figures = [f"{np.median(column):.0f} / {column.max():.0f}" if len(column) else "" for column in found.T]
        return [f"N × {density}" if walk == 1 else f"K × {walk}", f"{len(found)} of {runs}", *figures]

    table(
        "Detecting a lasting change within an hour",
        ["change", "found", "delay, s (median / worst)", "onset error, s (median / worst)"],
        itertools.starmap(row, ((1.1, 1), (1.2, 1), (1.3, 1), (0.7, 1), (5, 1), (1, 5), (1, 10))),
    )


def worst_misfit(tau_s, fitted, observed):
    return np.abs(np.divide(fitted, observed) - 1)[(np.array(tau_s) >= 0.1) & (np.array(tau_s) <= 100)].max()


def recording_row(path):
    calibrator = Calibrator(100)
    calibrator.update(np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:] * np.repeat([np.pi / 180, 9.80665], 3))
    channels = calibrator.result().channels.values()
    misfits = [worst_misfit(one.allan.tau_s, one.allan.fitted, one.allan.deviation) for one in channels]
    return [path.name, len(misfits), f"{np.median(misfits):.1%}", f"{max(misfits):.1%}"]


def published_row(sensor, rows):
    misfits = []
    for _, levels in itertools.groupby(rows, lambda row: row["channel"]):
        variance, rate_hz, samples = np.array([[row["wv"], row["rate_hz"], row["samples"]] for row in levels], float).T
        scales = 2.0 ** np.arange(1, len(variance) + 1)
        solution = fit_curve(Curve(variance, samples - scales + 1, samples[0]), request(rate_hz[0], None, None))
        fitted = solution.amplitudes[:, 0] @ term_variances(solution.kinds, solution.shapes[:, 0].copy(), len(scales))
        misfit = worst_misfit(scales / 2 / rate_hz, np.sqrt(fitted * variance[0]), np.sqrt(variance))
        misfits.append((misfit, model_name(tuple(solution.kinds))))
    worst, model = max(misfits)
    return [
        f"{sensor} (curve)",
        len(misfits),
        f"{np.median([one for one, _ in misfits]):.1%}",
        f"{worst:.1%} ({model})",
    ]


def real():
    if "EDGE_OGMM_DATA" not in os.environ:
        return print("\nReal sensors were skipped: EDGE_OGMM_DATA is not set.")
    data = Path(os.environ["EDGE_OGMM_DATA"])
    with open(data / "reference/wavelet_variances.csv") as file:
        curves = [published_row(*one) for one in itertools.groupby(csv.DictReader(file), lambda row: row["sensor"])]
    return table(
        "Each axis's worst misfit in Allan deviation, from 0.1 s to 100 s",
        ["sensor", "axes", "median axis", "worst axis"],
        [*map(recording_row, sorted(data.glob("adis/adis*.csv.gz"))), *curves],
    )


if __name__ == "__main__":
    run_parts(__doc__, coverage, alarms, delay, real)
