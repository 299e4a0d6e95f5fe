"""filter_model.yaml: each axis's model with its matrices, and what the noise costs."""

import math
from collections.abc import Iterator

from calibrate._noise.result import FilterModel
from calibrate._report import phrases, units
from calibrate._report.costs import Costs
from calibrate._report.exports.export import Export
from calibrate._report.yaml_text import comment, diagonal, indented, matrix, real, row

VERSION = 1
_DECAY_DIGITS = 15  # a slow state's decay in one sample differs from 1 only in its last digits

_CONVENTION = (
    "The noise of each axis as a state-space model. Convention: the error of a reading is y = C x + v, and x holds the "
    "bias states: a random walk, then the Gauss-Markov terms. In continuous time dx/dt = A x + w, and Q and R are the "
    "two-sided spectral densities of w and v. In discrete time x[k+1] = A x[k] + w[k], and Q and R are covariances; "
    "for another dt, a state with correlation time T has A = exp(-dt/T) and Q = sigma^2 (1 - A^2), the walk has A = 1 "
    "and Q = random_walk^2 dt, and R = noise_density^2 / dt. Start a Gauss-Markov state with variance sigma^2, and the "
    "walk with that of the turn-on bias. Tones are left out."
)
_COSTS = (
    "Standard deviations after so long without aiding, on a level platform, from each sensor's worst axis and before "
    "any inflation. Velocity and position include the gravity that the gyro's tilt lets in. `predicted` is for a "
    "Kalman filter with the model above, and `two_terms` for one with imu.yaml. `recorded` is what the recording "
    "itself drifted, by its Allan curve, with the mean of the stretch before taken for the bias: a cruder estimate "
    "than a filter's, which drifts up to 1.4 times as much in angle and 1.8 in position, and more where there are "
    "tones. null is not known."
)


def filter_model(export: Export) -> str:
    noise, channels = export.noise, []
    for name, channel in export.result.channels.items():
        if model := noise.model(name):
            lines = [f'unit: "{channel.unit}"', *_turn_on_bias(export, name), *_model(model, channel.rate_hz)]
            channels += [f"{name}:", *indented(lines)]
    lines = [f"version: {VERSION}", *comment(export.inflation_note())]
    if absent := [name for axes in units.SENSORS.values() for name in axes if not noise.model(name)]:
        lines += comment(f"There is no model of {' '.join(absent)}.")
    lines += ["channels:" if channels else "channels: {}", *indented(channels), "", *_costs(export.costs)]
    return export.yaml(_CONVENTION, lines)


def _turn_on_bias(export: Export, name: str) -> Iterator[str]:
    if found := export.noise.turn_on_bias(name):
        yield f"turn_on_bias: {{mean: {real(found[0], 7)}, sigma: {real(found[1])}}}  # 1.96 sigma covers one more run"


def _model(model: FilterModel, rate_hz: float) -> Iterator[str]:
    step_s, states = 1 / rate_hz, model.gauss_markov
    decays = [0.0, *(-1 / state.correlation_time_s for state in states)]
    drives = [model.random_walk**2, *(2 * state.sigma**2 / state.correlation_time_s for state in states)]
    steps = [model.random_walk**2 * step_s]
    steps += [-(state.sigma**2) * math.expm1(-2 * step_s / state.correlation_time_s) for state in states]

    def system(transition: list[str], process: list[float], measurement: float) -> list[str]:
        lines = [*diagonal("A", transition), *diagonal("Q", [real(variance) for variance in process])]
        return [*lines, *matrix("C", [["1.0"] * len(process)]), *matrix("R", [[real(measurement)]])]

    yield f"noise_density: {real(model.noise_density)}"
    yield f"random_walk: {real(model.random_walk)}"
    yield "gauss_markov:" if states else "gauss_markov: []"
    for state in states:
        yield f"  - {{sigma: {real(state.sigma)}, correlation_time_s: {real(state.correlation_time_s)}}}"
    yield "continuous:"
    yield from indented(system([real(decay) for decay in decays], drives, model.noise_density**2))
    yield "discrete:"
    transition = [real(math.exp(decay * step_s), _DECAY_DIGITS) for decay in decays]
    yield from indented([f"dt_s: {real(step_s, 7)}", *system(transition, steps, model.noise_density**2 / step_s)])


def _costs(costs: Costs) -> Iterator[str]:
    if not (table := costs.table()):
        yield "coasting: null"
        return
    yield from comment(" ".join([_COSTS, *costs.remarks()]))
    yield "coasting:"
    yield f"  horizon_s: {row(repr(float(time_s)) for time_s in costs.horizons_s)}"
    for error, rows in table.items():
        yield f"  {error}:  # {units.ERROR_UNITS[error].si}"
        for source in phrases.COST_SOURCES:
            values = (getattr(cost, source) for cost in rows)
            yield f"    {source}: {row('null' if value is None else real(value, 3) for value in values)}"
