"""Kernels that minimise the GMWM objective.

The objective is |root · d|², where d_j = ±√(2(r − 1 − ln r)) with r = ν̂_j/ν_j, and `root` whitens the covariance of
r. To first order d is r − 1 and this is the usual J. But a coarse level has few degrees of freedom and a skewed ν̂,
while d stays close to normal; and as the weights are relative, they follow whichever hypothesis is being tested.
"""

import numpy as np

from edge_ogmm._numerics.linalg import apply, dot, least_squares
from edge_ogmm.gmwm._terms import GM, SIN, term_variances
from edge_ogmm.kernels import Array, Integers, kernel

# A model's parameters are an array with one column for each term, and these rows.
AMPLITUDE, SHAPE, LOWEST_SHAPE, HIGHEST_SHAPE, PINNED = range(5)

_PIN_WEIGHT = 1e5  # of the extra equation that holds the PINNED amplitudes' sum: far above any level's weight
_MOST_STEPS = 60
_CONVERGED = 1e-4  # a gain in the objective, which is on the scale of χ²
_HALVINGS = 6
_LONGEST_STEP, _LONGEST_TONE_STEP = 1.0, 0.03  # in logarithms; a tone's curve changes quickly with its frequency
_DIFFERENCE = 1e-6


@kernel
def deviance(ratio: float) -> float:
    """The signed root of 2(r − 1 − ln r)."""
    excess = ratio - 1
    if abs(excess) < 1e-4:
        return excess * (1 - excess / 3)
    return np.sign(excess) * np.sqrt(2 * (excess - np.log(ratio)))


@kernel
def nonnegative_least_squares(columns: Array, target: Array, start: Array) -> tuple[Array, float]:
    """Lawson and Hanson's method from a feasible start; `columns` is (p, q). Returns x and the squared residual."""
    count, size = columns.shape
    x, free, active, residual = start.copy(), np.empty(count, np.bool_), np.empty((count, size)), np.empty(size)
    for k in range(count):
        free[k] = x[k] > 0.0
    for _ in range(4 * count + 4):
        for k in range(count):
            for i in range(size):
                active[k, i] = columns[k, i] if free[k] else 0.0
        trial, fraction, blocker = least_squares(active, target)[0], 1.0, -1
        for k in range(count):
            if trial[k] < 0.0 and x[k] / (x[k] - trial[k]) < fraction:
                fraction, blocker = x[k] / (x[k] - trial[k]), k
        for i in range(size):
            residual[i] = target[i]
        for k in range(count):
            x[k] = 0.0 if k == blocker else max(x[k] + fraction * (trial[k] - x[k]), 0.0)
            for i in range(size):
                residual[i] -= x[k] * columns[k, i]
        if blocker >= 0:
            free[blocker] = False
            continue
        steepest, entering = 1e-10, -1
        for k in range(count):
            if not free[k]:
                slope = dot(columns[k], residual) / np.sqrt(dot(columns[k], columns[k]))
                if slope > steepest:
                    steepest, entering = slope, k
        if entering < 0:
            break
        free[entering] = True
    return x, dot(residual, residual)


@kernel
def combine(variances: Array, amplitudes: Array) -> Array:
    """The model's ν from its terms'."""
    total = np.zeros(variances.shape[1])
    for k in range(len(variances)):
        for j in range(len(total)):
            total[j] += amplitudes[k] * variances[k, j]
    return total


@kernel
def _objective(fitted: Array, observed: Array, root: Array) -> float:
    residual = np.empty(len(observed))
    for j in range(len(observed)):
        if not fitted[j] > 0.0:
            return np.inf
        residual[j] = deviance(observed[j] / fitted[j])
    white = apply(root, residual)
    return dot(white, white)


@kernel
def _linearise(fitted: Array, observed: Array, root: Array) -> tuple[Array, Array]:
    """Near `fitted` the objective is |target − weights · ν|². Both get a last, empty row for the pin."""
    rows, levels = root.shape
    weights, target = np.zeros((rows + 1, levels)), np.zeros(rows + 1)
    for j in range(levels):
        ratio = observed[j] / fitted[j]
        residual = deviance(ratio)
        slope = (ratio - 1) / residual if residual != 0.0 else 1.0
        for i in range(rows):
            weights[i, j] = root[i, j] * slope / fitted[j]
            target[i] += root[i, j] * (residual + slope)
    return weights, target


@kernel
def _columns(weights: Array, variances: Array, pins: Array) -> Array:
    columns = np.empty((len(variances), len(weights)))
    for k in range(len(variances)):
        for i in range(len(weights)):
            columns[k, i] = dot(weights[i], variances[k])
        columns[k, -1] = pins[k]
    return columns


@kernel
def _shape_step(
    kinds: Integers, parameters: Array, variances: Array, weights: Array, target: Array, pins: Array
) -> Array:
    """The Gauss-Newton step of the free shapes, taken jointly with the positive amplitudes, then shortened."""
    count, levels = variances.shape
    amplitudes, nudged, step = parameters[AMPLITUDE], parameters[SHAPE].copy(), np.zeros(count)
    movable = np.zeros(count, np.bool_)
    for k in range(count):
        movable[k] = (
            kinds[k] >= GM and amplitudes[k] > 0.0 and parameters[LOWEST_SHAPE, k] < parameters[HIGHEST_SHAPE, k]
        )
        nudged[k] += _DIFFERENCE
    if not movable.any():
        return step
    moved = term_variances(kinds, nudged, levels)
    joint, joint_pins = np.zeros((2 * count, levels)), np.zeros(2 * count)
    for _ in range(count):
        for k in range(count):
            joint_pins[k] = pins[k] * amplitudes[k]
            for j in range(levels):
                joint[k, j] = amplitudes[k] * variances[k, j]
                joint[count + k, j] = movable[k] * amplitudes[k] * (moved[k, j] - variances[k, j]) / _DIFFERENCE
        solution, blocked, excess = least_squares(_columns(weights, joint, joint_pins), target)[0], False, 1.0
        for k in range(count):
            step[k] = solution[count + k]
            limit = parameters[HIGHEST_SHAPE if step[k] > 0.0 else LOWEST_SHAPE, k]
            if movable[k] and parameters[SHAPE, k] == limit:
                movable[k], blocked = False, True
            excess = max(excess, abs(step[k]) / (_LONGEST_TONE_STEP if kinds[k] == SIN else _LONGEST_STEP))
        for k in range(count):
            step[k] /= excess
        if not blocked:
            break
    return step


@kernel
def minimise(kinds: Integers, parameters: Array, observed: Array, root: Array) -> float:
    """Improve `parameters` in place and return the objective. The PINNED amplitudes keep their (positive) sum.

    Each step is exact for the amplitudes, in which ν is linear, and damped and bounded for the shapes, so the estimate
    cannot leave the parameter space.
    """
    count, levels = len(kinds), len(observed)
    amplitudes, shapes = parameters[AMPLITUDE], parameters[SHAPE]
    pinned_sum, pins, trial_shapes = dot(parameters[PINNED], amplitudes), np.zeros(count), np.empty(count)
    for k in range(count):
        if parameters[PINNED, k] > 0.0:
            pins[k] = _PIN_WEIGHT / pinned_sum
    variances = term_variances(kinds, shapes, levels)
    fitted = combine(variances, amplitudes)
    best = _objective(fitted, observed, root)
    cold = best == np.inf
    if cold:  # start with each term just under the curve, and take the first step with the curve's own weights
        for k in range(count):
            amplitudes[k] = amplitudes[k] if pins[k] else np.inf
            for j in range(0 if pins[k] else levels):
                amplitudes[k] = min(amplitudes[k], observed[j] / variances[k, j] / count)
        fitted = combine(variances, amplitudes)
        best = _objective(fitted, observed, root)
    for _ in range(_MOST_STEPS):
        weights, target = _linearise(observed if cold else fitted, observed, root)
        target[-1] = _PIN_WEIGHT if pinned_sum > 0.0 else 0.0
        step, before = _shape_step(kinds, parameters, variances, weights, target, pins), best
        moving = dot(step, step) > 0.0
        for attempt in range(0 if moving else _HALVINGS, 2 * _HALVINGS):
            # First shorten the shapes' step; then, with the shapes held, the amplitudes'.
            reach, share = (0.25**attempt, 1.0) if attempt < _HALVINGS else (0.0, 0.5 ** (attempt - _HALVINGS))
            for k in range(count):
                shape = shapes[k] + reach * step[k]
                trial_shapes[k] = min(max(shape, parameters[LOWEST_SHAPE, k]), parameters[HIGHEST_SHAPE, k])
            trial_variances = term_variances(kinds, trial_shapes, levels) if moving else variances
            trial = nonnegative_least_squares(_columns(weights, trial_variances, pins), target, amplitudes)[0]
            for k in range(count):
                trial[k] = share * trial[k] + (1 - share) * amplitudes[k]
            trial_fitted = combine(trial_variances, trial)
            value = _objective(trial_fitted, observed, root)
            if value < best:
                best, fitted, variances = value, trial_fitted, trial_variances
                for k in range(count):
                    amplitudes[k], shapes[k] = trial[k], trial_shapes[k]
            if value < before + _CONVERGED / 100:
                break
        if not (cold or before - best > _CONVERGED):
            break
        cold = False
    return best


@kernel
def explicit_amplitudes(variances: Array, amplitudes: Array, observed: Array, root: Array) -> Array:
    """The explicit OGMM step under non-negativity, with weights from the current amplitudes' ν."""
    fitted, weights = combine(variances, amplitudes), np.zeros((len(root) + 1, len(observed)))
    for i in range(len(root)):
        for j in range(len(observed)):
            weights[i, j] = root[i, j] / fitted[j]
    columns = _columns(weights, variances, np.zeros(len(variances)))
    return nonnegative_least_squares(columns, apply(weights, observed), amplitudes)[0]


@kernel
def best_shape(kinds: Integers, parameters: Array, observed: Array, root: Array, term: int, grid: Array) -> None:
    """Give one term the shape in `grid` that fits best, with all amplitudes free and the objective linearised."""
    levels, pins = len(observed), np.zeros(len(kinds))
    variances = term_variances(kinds, parameters[SHAPE], levels)
    weights, target = _linearise(observed, observed, root)
    columns, best, amplitudes = _columns(weights, variances, pins), np.inf, parameters[AMPLITUDE].copy()
    for index in range(len(grid)):
        candidate = term_variances(kinds[term : term + 1], grid[index : index + 1], levels)
        for i in range(len(root)):
            columns[term, i] = dot(weights[i], candidate[0])
        amplitudes, value = nonnegative_least_squares(columns, target, amplitudes)
        if value < best - _CONVERGED:
            best, parameters[SHAPE, term] = value, grid[index]
            for k in range(len(kinds)):
                parameters[AMPLITUDE, k] = amplitudes[k]
