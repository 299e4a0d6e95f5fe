"""Results built by hand, for the cases that a report must survive."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from calibrate._noise.result import (
    AllanCurve,
    ChannelResult,
    Drift,
    Estimate,
    Event,
    FilterModel,
    Finding,
    Fit,
    GaussMarkov,
    NoiseEstimate,
    NoiseResult,
    NoiseSpectrum,
    RankedModel,
    Regime,
    Term,
    Tone,
)

HOSTILE = '<img src=x onerror=alert(1)>"[/bold]\nupdate_rate: 5\x1b[2J\udcff $\\frac{$ {{ 7*7 }}'
GOOD = Finding("good", "good", "Noise density and random walk are known to 10%.", "Use these values.")
SHORT = Finding("short", "incomplete", "The random walk is not resolved.", "Record for at least 3 h more.")
READY = Finding("ready", "good", "The drift after 30 s is known to ±8%.", "Copy the numbers.")
WAITING = Finding("not_ready", "incomplete", "The drift after 30 s is known to ±50%.", "Record about 12 min more.")
TONE = Finding("tone", "note", "A tone at 0.55 Hz is fitted, and kept out of the noise density.", "")
GRAVITY = Finding("gravity", "caution", "At rest it shows 0.1 times gravity.", "Try --accel-unit g.")
DEAD = Finding("dead", "refused", "Every sample is the same.", "Check the wiring.")


def noise(value, precision=0.05, time_needed_s=0.0):
    return NoiseEstimate(value, value * (1 - precision), value * (1 + precision), True, precision, time_needed_s)


def bound(high):
    return NoiseEstimate(high / 7, 0.0, high, False, None, 10800.0)


def channel(density=1.7e-4, walk=2e-5, unit="rad/s", levels=18, **changes):
    tau = 0.01 * 2.0 ** np.arange(levels)
    white, walked = density / np.sqrt(tau), walk * np.sqrt(tau / 3)
    model, width = np.hypot(white, walked), np.sqrt(tau / 10800)
    seen = model * np.exp(0.5 * width * np.random.default_rng(0).normal(size=levels))
    curves = (tau, seen, seen * np.exp(-width), seen * np.exp(width), model)
    hertz = np.geomspace(0.01, 50, 150)
    spectrum = np.hypot(density, walk / (2 * np.pi * hertz)) / np.hypot(1, hertz / 20)
    drift = np.sqrt(density**2 * 30 + density * walk * 30**2 + walk**2 * 30**3 / 3)
    found = ChannelResult(
        unit=unit,
        rate_hz=100.0,
        samples_used=1_080_000,
        verdict=GOOD,
        bias=Estimate(-1.2345e-2, -1.2445e-2, -1.2245e-2, True),
        noise_density=noise(density, 0.0014),
        bias_instability=bound(density / 5),
        random_walk=noise(walk),
        filter_walk=walk,
        filter_walk_basis="measured",
        allan=AllanCurve(*(tuple(curve.tolist()) for curve in curves)),
        model="WN+RW",
        terms=(
            Term("WN", {"density": noise(density, 0.0014)}, tuple(white.tolist())),
            Term("RW", {"density": noise(walk)}, tuple(walked.tolist())),
        ),
        ranking=(RankedModel("WN+RW", 20.0), RankedModel("WN+FL+RW", 23.5), RankedModel("WN", 900.0)),
        fit=Fit(14.2, 16, 0.58, (0.04, float(tau[-1])), 0.0),
        spectrum=NoiseSpectrum(tuple(hertz.tolist()), tuple(spectrum.tolist()), 20.0),
        filter_model=FilterModel(density, walk),
        drift=Drift(30.0, drift, 0.92 * drift, 1.08 * drift, 0.08, 0.0),
        ready=True,
        readiness=READY,
    )
    return replace(found, **changes)


def unresolved(**changes):
    bounded = {"random_walk": bound(3e-5), "filter_walk": 3e-5, "filter_walk_basis": "upper_bound", "verdict": SHORT}
    return channel(**bounded | changes)


def waiting(seconds=720.0, **changes):
    drift = replace(channel().drift, precision=0.5, time_needed_s=seconds)
    return unresolved(**{"ready": False, "readiness": WAITING, "drift": drift} | changes)


def doubted(*findings, **changes):
    return channel(verdict=findings[0], findings=(*findings, GOOD), ready=False, readiness=findings[0], **changes)


def refused(unit="rad/s"):
    return ChannelResult(unit, 100.0, 0, DEAD, (DEAD,), allan=AllanCurve((0.01, 0.02), *[(0.0, 0.0)] * 3))


def gauss_markov():
    plain = channel()
    parameters = {"sigma": Estimate(4e-5, 3e-5, 5e-5, True), "correlation_time_s": Estimate(25.0, 12.0, 50.0, True)}
    tau = np.array(plain.allan.tau_s)
    hump = Term("GM", parameters, tuple((4e-5 / np.sqrt(37 / tau + tau / 50)).tolist()))
    return replace(
        plain,
        findings=(GOOD, TONE),
        model="GM+WN+RW",
        terms=(hump, *plain.terms),
        filter_walk=9e-5,
        filter_walk_basis="covering",
        tones=(Tone(0.55, 1e-3), Tone(0.6, 1e-4), Tone(49.0, 1e-4)),
        filter_model=FilterModel(1.7e-4, 2e-5, (GaussMarkov(9e-5, 3.0), GaussMarkov(4e-5, 25.0))),
    )


def gyro():
    return {"gx": channel(), "gy": channel(1.9e-4, 1e-5), "gz": channel(1.6e-4, 3e-5)}


def accel():
    return {name: channel(2e-3, 3e-4, "m/s^2") for name in ("ax", "ay", "az")}


def result(channels=None, **changes):
    return replace(
        NoiseResult(100.0, 1_080_000, 10800.0, gyro() | accel() if channels is None else channels, recorded_s=10800.0),
        **changes,
    )


def eventful():
    knocks = [Event("disturbance", 21.0 * i, 21.0 * i + 2, ("gx", "az"), "a knock", 200) for i in range(500)]
    others = [
        Event("change", 3600.0, 3600.0, ("gx",), "the noise rose by 30%", 0),
        Event("gap", 7000.0, 7400.0, (*gyro(), *accel()), HOSTILE, 40_000),
    ]
    return result(
        {"gx": gauss_markov(), "gy": unresolved(), "gz": refused()} | accel(),
        regime_start_s=3600.0,
        events=tuple(sorted(knocks + others, key=lambda event: event.start_s)),
        events_omitted=12,
        left_out={"disturbance": 100_000, "not_finite": 3},
        history=(Regime(0.0, 3600.0, gyro()),),
        temperature_c=(35.8, 43.6),
        warnings=(HOSTILE,),
        input={
            "format": "text",
            "files": [HOSTILE],
            "streams": [{"rate_hz": 100.0, "rate_from": "device time", HOSTILE: True}],
            "topic": HOSTILE,
        },
    )


NO_WALK = {"random_walk": NoiseEstimate()} | dict.fromkeys(
    ("filter_walk", "filter_walk_basis", "filter_model", "drift")
)
CASES = {
    "good": result,
    "eventful": eventful,
    "gyro only": lambda: result({"gx": channel()}),
    "raw": lambda: result({"gx": channel(3.0, 0.2, "raw")} | accel()),
    "two seconds": lambda: result(
        {"gx": waiting(levels=1, fit=Fit(), spectrum=NoiseSpectrum(), **NO_WALK)},
        samples=200,
        duration_s=2.0,
    ),
    "all refused": lambda: result({"gx": refused(), "az": ChannelResult("m/s^2", 100.0, 0, DEAD)}),
    "nothing yet": lambda: NoiseResult(np.nan, 0, 0.0, {}),
}


def stages(final):
    """The result as it might have stood earlier."""
    early = {name: replace(item, random_walk=bound(1e-4)) for name, item in final.channels.items()}
    return [Regime(0.0, final.duration_s / 16, early)] + [
        Regime(0.0, final.duration_s / part, final.channels) for part in (4, 1)
    ]


def snapshot_of(final):
    return SimpleNamespace(convergence=lambda: stages(final), dump=lambda: b"sums")
