"""Internal face: the χ², t and normal functions that intervals and tests need, without SciPy.

All take and give scalars, and NaN for an argument outside their domain. Degrees of freedom may be fractional.
"""

import math

from edge_ogmm.kernels import kernel

_ROUNDING = 1e-16
_SETTLED = 1e-9  # a Newton step in the logarithm after which the error, its square, is rounding
_MAX_STEPS = 100
_UNIFORM_SHAPE = 2000.0  # from here two terms of Temme's expansion give ten digits, and the series grow long
_NORMAL_DOF = 1e5  # from here two terms of the Cornish-Fisher expansion do, and the log-gammas begin to cancel
_LOG_LARGEST = 709.0


def chi2_tail(dof: float, x: float) -> float:
    """P(χ² > x)."""
    if not (0 < dof < math.inf and x >= 0):
        return math.nan
    return float(x == 0) if x in (0, math.inf) else math.exp(_log_gamma_tail(float(dof) / 2, float(x) / 2, True))


def chi2_quantile(dof: float, upper_tail: float) -> float:
    """The x with P(χ² > x) = `upper_tail`."""
    if not (0 < dof < math.inf and 0 <= upper_tail <= 1):
        return math.nan
    if upper_tail in (0, 1):
        return 0.0 if upper_tail else math.inf
    return 2 * _gamma_quantile(float(dof) / 2, float(upper_tail))


def normal_quantile(probability: float) -> float:
    """The z with P(Z < z) = `probability`."""
    return math.copysign(math.sqrt(chi2_quantile(1, 2 * min(probability, 1 - probability))), probability - 0.5)


def student_quantile(dof: float, probability: float) -> float:
    """The t with P(T < t) = `probability`."""
    z = normal_quantile(probability) if dof > 0 else math.nan
    if z == 0 or not math.isfinite(z):
        return z
    t = z * (1 + (z * z + 1) / (4 * dof) + (5 * z**4 + 16 * z * z + 3) / (96 * dof * dof))
    if dof >= _NORMAL_DOF:
        return t
    # Newton's method, as for the gamma distribution: log |T| has a log-concave density too.
    log_t, target = math.log(abs(t)), math.log(2 * min(probability, 1 - probability))
    for _ in range(_MAX_STEPS):
        log_tail, slope = _log_student_tails(dof, log_t)
        step = (log_tail - target) / slope
        log_t += step
        if abs(step) < _SETTLED:
            break
    return math.copysign(math.exp(log_t) if log_t < _LOG_LARGEST else math.inf, z)


def warm_up() -> None:
    chi2_tail(1, chi2_quantile(1, 0.5))


@kernel
def _log_gamma_density(shape: float, x: float) -> float:
    """Of log X, at log x."""
    if shape < _UNIFORM_SHAPE:
        return shape * math.log(x) - x - math.lgamma(shape)
    excess = (x - shape) / shape
    return 0.5 * math.log(shape / (2 * math.pi)) - shape * (excess - math.log1p(excess)) - 1 / (12 * shape)  # Stirling


@kernel
def _log_gamma_tail(shape: float, x: float, upper: bool) -> float:
    """The logarithm of the regularised incomplete gamma function Q, or of P. Equations are those of the DLMF."""
    density = _log_gamma_density(shape, x)
    above = x > shape + 1
    if shape >= _UNIFORM_SHAPE and abs(x - shape) < shape / 4:  # 8.12.4; further out the series are short again
        excess = (x - shape) / shape
        if abs(excess) < 1e-3:  # where the closed forms cancel
            eta = excess * math.sqrt(1 - excess * (2 / 3 - excess * (1 / 2 - excess * (2 / 5 - excess / 3))))
            terms = -1 / 3 + eta * (1 / 12 - eta * 2 / 135) - (1 / 540 + eta / 288) / shape
        else:
            eta = math.copysign(math.sqrt(2 * (excess - math.log1p(excess))), excess)
            second = 1 / (eta * eta * eta) - (1 / excess + 1 + excess / 12) / (excess * excess)
            terms = 1 / excess - 1 / eta + second / shape
        sign = 1.0 if upper else -1.0
        z = sign * eta * math.sqrt(shape / 2)
        tail = math.erfc(z) / 2 + sign * terms * math.exp(-z * z) / math.sqrt(2 * math.pi * shape)
        return math.log(max(tail, 0.0))
    steps = 0.0
    if above:  # Legendre's continued fraction for Q, by Lentz's method
        base = x + 1 - shape
        total = below = 1 / base
        ratio, change = math.inf, 0.0
        while abs(change - 1) > 4 * _ROUNDING:
            steps, base = steps + 1, base + 2
            below = 1 / (base + steps * (shape - steps) * below)
            ratio = base + steps * (shape - steps) / ratio
            change = below * ratio
            total *= change
    else:  # 8.7.1, for P
        total = term = 1 / shape
        while term > total * _ROUNDING:
            steps += 1
            term *= x / (shape + steps)
            total += term
    near = min(density + math.log(total), 0.0)
    return near if above == upper else math.log1p(-math.exp(near))


@kernel
def _gamma_quantile(shape: float, upper_tail: float) -> float:
    """Newton's method on the logarithm of the smaller tail. That is concave in log x, so it converges from anywhere."""
    upper = upper_tail < 0.5
    sign, target = (1.0, math.log(upper_tail)) if upper else (-1.0, math.log1p(-upper_tail))
    root = math.sqrt(-2 * target)
    z = sign * (root - (2.30753 + 0.27061 * root) / (1 + root * (0.99229 + 0.04481 * root)))  # Hastings
    cube_root = 1 - 1 / (9 * shape) + z / math.sqrt(9 * shape)  # Wilson and Hilferty
    least = (math.log1p(-upper_tail) + math.lgamma(shape + 1)) / shape  # P < xᵃ/Γ(a+1), and equal to it for small x
    x = max(shape * cube_root * cube_root * cube_root, math.exp(least))
    if x < _ROUNDING:
        return x
    for _ in range(_MAX_STEPS):
        log_tail = _log_gamma_tail(shape, x, upper)
        step = sign * (log_tail - target) * math.exp(log_tail - _log_gamma_density(shape, x))
        if not math.isfinite(step):  # the tail underflows
            break
        x *= math.exp(min(step, 1.0))
        if abs(step) * math.sqrt(1 + shape) < _SETTLED:
            break
    return x


def _log_student_tails(dof: float, log_t: float) -> tuple[float, float]:
    """log P(|T| > t), and how steeply it falls with log t."""
    half, log_odds = dof / 2, 2 * log_t - math.log(dof)
    log_x = -max(log_odds, 0) - math.log1p(math.exp(-abs(log_odds)))  # x = dof / (dof + t²)
    log_rest = log_x + log_odds
    density = half * log_x + log_rest / 2 + math.lgamma(half + 0.5) - math.lgamma(half) - math.lgamma(0.5)
    if math.exp(log_x) < (half + 1) / (half + 2.5):
        log_tail = density + math.log(_beta_fraction(half, 0.5, math.exp(log_x)))
    else:
        log_tail = math.log1p(-math.exp(density) * _beta_fraction(0.5, half, math.exp(log_rest)))
    return log_tail, 2 * math.exp(density - log_tail)


def _beta_fraction(a: float, b: float, x: float) -> float:
    """The regularised incomplete beta function over xᵃ(1−x)ᵇ/B(a, b): DLMF 8.17.22, by Lentz's method."""
    total, below, ratio, change, step = 1 / a, 1.0, math.inf, 0.0, 0
    while abs(change - 1) > 4 * _ROUNDING:
        step += 1
        m = step // 2
        term = x * (-(a + m) * (a + b + m) if step % 2 else m * (b - m)) / ((a + step - 1) * (a + step))
        below, ratio = 1 / (1 + term * below), 1 + term / ratio
        change = below * ratio
        total *= change
    return total
