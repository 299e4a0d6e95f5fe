"""edge-ogmm beside allantools, allan-variance and pandas, in one run.

    python -m benchmarks.peers [memory] [files] [errors] [startup]

Times are the best of several, by the wall clock. Linux only: peak memory comes from /proc.
"""

import functools
import io
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import allan_variance
import allantools
import numpy as np

from benchmarks.sensors import DENSITY, RATE_HZ, WALK, calibrated, clean, flickering, knocked, run_parts, table
from calibrate import Calibrator
from firmware_bridge.simulator import PseudoTerminal

COMMAND = str(Path(sys.executable).with_name("edge-ogmm"))
FAST_HZ, HOURS_S = 400, 4 * 3600
HEADER = "gx (rad/s),gy (rad/s),gz (rad/s),ax (m/s^2),ay (m/s^2),az (m/s^2)\n"
PANDAS_AND_OADEV = """
import sys, allantools, pandas
frame = pandas.read_csv(sys.argv[1])
for name in frame:
    allantools.oadev(frame[name].to_numpy(), rate=400, data_type="freq", taus="octave")
"""
RUNS, PEER_RUNS = 600, 30  # the peers take ten times as long, and their errors need fewer digits


def best_s(job, repeats=5):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def memory():
    y = clean(np.random.default_rng(0), HOURS_S, rate_hz=FAST_HZ)
    rows = list(y[:120_000].reshape(-1, 6))

    def push():
        calibrator = Calibrator(FAST_HZ)
        for row in rows:
            calibrator.push(row)

    def realtime():
        streams = [allantools.realtime.oadev_realtime(afs=list(2 ** np.arange(10)), tau0=1 / FAST_HZ) for _ in range(6)]
        for row in rows[:2000]:
            for stream, value in zip(streams, row, strict=True):
                stream.add_frequency(value)

    # In turns, as the speed of a shared machine changes by half within seconds.
    jobs = (lambda: calibrated(y, FAST_HZ), lambda: allantools.oadev(y, FAST_HZ, "freq", "octave"))
    ours, oadev = np.min([[best_s(job, 2) for job in jobs] for _ in range(15)], axis=0)
    peers = {
        "allantools `oadev`, curve only": oadev,
        "allan-variance, curve and fit": best_s(lambda: by_allan_variance(y, FAST_HZ), 2),
        "one pass over the data (`numpy.sum`)": best_s(y.sum, 20),
    }
    table(
        f"{len(y):,} samples in memory",
        ["work", "ms", "ns a sample", "time over ours"],
        (
            [name, f"{1e3 * seconds:.1f}", f"{1e9 * seconds / len(y):.2f}", f"{seconds / ours:.3g}"]
            for name, seconds in {"edge-ogmm: screening, spectrum, selection, intervals": ours, **peers}.items()
        ),
    )
    ours, theirs = best_s(push) / len(rows), best_s(realtime, 3) / 2000
    table(
        "Six axes, one sample at a time",
        ["`push`, µs", "allantools' realtime class, 10 scales, µs", "ratio"],
        [[f"{1e6 * ours:.2f}", f"{1e6 * theirs:.0f}", f"{theirs / ours:.0f}"]],
    )


def measured(*command):
    """Seconds and peak megabytes of a process."""
    start, peak = time.perf_counter(), 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
            peak = next((int(line.split()[1]) / 1024 for line in lines if line.startswith("VmHWM")), peak)
            time.sleep(0.01)
    if process.returncode:
        raise RuntimeError(f"{command[0]} ended with status {process.returncode}")
    return time.perf_counter() - start, peak


def files():
    rng, text = np.random.default_rng(0), io.BytesIO()
    axes = np.column_stack([clean(rng, HOURS_S, rate_hz=FAST_HZ) for _ in range(6)])
    axes[:, 5] += 9.80665
    np.savetxt(text, axes, fmt="%.7f", delimiter=",")
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        file.writelines([HEADER.encode(), text.getbuffer()])
        file.flush()
        fit = COMMAND, "fit", file.name, "--rate", str(FAST_HZ), "--json"
        ours = min(measured(*fit) for _ in range(4))
        theirs = min(measured(sys.executable, "-c", PANDAS_AND_OADEV, file.name) for _ in range(3))
        file.writelines([text.getbuffer()] * 9)
        file.flush()
        longer = measured(*fit)
    results = {"edge-ogmm fit": ours, "pandas + `oadev`": theirs, "edge-ogmm fit, ten times the rows": longer}
    table(
        f"A CSV of 4 h at 400 Hz, six axes, {text.tell() / 1e6:.0f} MB: the whole process",
        ["work", "s", "peak MB", "time over ours"],
        (
            [name, f"{seconds:.2f}", f"{peak:.0f}", f"{seconds / ours[0]:.2f}"]
            for name, (seconds, peak) in results.items()
        ),
    )


def by_edge_ogmm(y):
    channel = calibrated(y).channels["gx"]
    return channel.noise_density.value, channel.random_walk.value


def by_allan_variance(y, rate_hz=RATE_HZ):
    parameters, _ = allan_variance.estimate_parameters(*allan_variance.compute_avar(y, 1 / rate_hz))
    return parameters["white"], parameters["walk"]


def by_lines(y):
    """allantools gives only the curve, so lines of slope ∓½ are fitted to it: up to 1 s, and past the minimum."""
    tau_s, deviation, _, _ = allantools.oadev(y, RATE_HZ, "freq", "octave")
    kept = tau_s <= len(y) / RATE_HZ / 10
    tau_s, deviation = tau_s[kept], deviation[kept]
    rising = slice(min(deviation.argmin() + 2, len(tau_s) - 1), None)
    white, walk = np.log(deviation * tau_s**0.5)[tau_s <= 1], np.log(deviation * (3 / tau_s) ** 0.5)[rising]
    return np.exp(white.mean()), np.exp(walk.mean())


def rms_percent(errors):
    """With its standard error, and no more digits than that supports."""
    squares = np.square(100 * errors)
    rms = np.sqrt(squares.mean())
    deviation = squares.std() / np.sqrt(len(squares)) / (2 * rms)
    decimals = -int(np.floor(np.log10(deviation)))
    return f"{round(rms, decimals):.{max(decimals, 0)}f} ± {round(deviation, decimals):.{max(decimals, 0)}f}"


def errors():
    def row(simulate, seconds):
        rng, found = np.random.default_rng(seconds), {by_edge_ogmm: [], by_allan_variance: [], by_lines: []}
        for run in range(RUNS // 4 if simulate is flickering else RUNS):
            y = simulate(rng, seconds)
            for method in list(found)[: None if run < PEER_RUNS else 1]:
                found[method].append(np.divide(method(y), [DENSITY, WALK]) - 1)
        cells = (rms_percent(np.array(errors)[:, term]) for term in (0, 1) for errors in found.values())
        return [simulate.__name__, f"{seconds // 60} min", *cells]

    table(
        f"Root-mean-square error in percent: {RUNS} runs of ours ({RUNS // 4} with flicker), {PEER_RUNS} of the peers",
        ["signal", "length", *(f"{term}: {name}" for term in "NK" for name in ("ours", "allan-variance", "lines"))],
        (row(simulate, seconds) for simulate in (clean, flickering, knocked) for seconds in (1200, 10800)),
    )


def until_listening():
    with PseudoTerminal() as terminal:
        start = time.perf_counter()
        with subprocess.Popen([COMMAND, "run", terminal.path], stderr=subprocess.PIPE, text=True) as process:
            if not any("listening" in line for line in process.stderr):
                raise RuntimeError("the daemon never listened")
            seconds = time.perf_counter() - start
            process.kill()
    return seconds


def startup():
    run = functools.partial(subprocess.run, capture_output=True, text=True, check=True)
    imports = run([sys.executable, "-X", "importtime", "-m", "calibrate", "--help"]).stderr
    table(
        "Start-up with a warm cache",
        ["`--help`, s", "`--help` loads Numba", "`run` until listening, s"],
        [
            [
                f"{best_s(lambda: run([COMMAND, '--help'])):.2f}",
                "yes" if "numba" in imports else "no",
                f"{min(until_listening() for _ in range(4)):.2f}",
            ]
        ],
    )


if __name__ == "__main__":
    run_parts(__doc__, memory, files, errors, startup)
