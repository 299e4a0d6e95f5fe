import copy
import math

import numpy as np
import pytest
from scipy.signal import lfilter

from edge_ogmm import codec
from edge_ogmm._lrv import bandwidth as automatic
from edge_ogmm._lrv.recursion import LongRunVariance

KERNELS = [(1, 1), (1, 1.5), (1, 2), (2, 2.7), (3, 1), (3, 2), (5, 1.1)]


def autoregression(seed, rho, *shape):
    return lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=shape), axis=0)


def naive_dependence(x):
    largest, length = 0.1, 1
    while (blocks := len(x) // length) >= 16:
        means = x[: blocks * length].reshape(blocks, length, -1).mean(1)
        rho = 1 - (np.diff(means, axis=0) ** 2).sum(0) / (2 * blocks * means.var(0))
        rho = max(0, (abs(rho) - 1.5 / blocks**0.5 if length == 1 else rho - 4 / blocks**0.5).max())
        largest, length = max(largest, length * 2 * rho / (1 - rho**2)), 2 * length
    return largest


def naive_lrv(x, order, memory):
    """The paper's double sum and its rule for s', with s and t chosen from the rows so far."""
    n = len(x)
    windows, span, next_span, bandwidth, review = [0], 0, 0, 1, 16
    for count in range(1, n + 1):
        if windows[-1] + 1 < memory * span:
            windows.append(windows[-1] + 1)
        else:
            windows.append(span)
            span = next_span
        if count == review:
            s, t = automatic.select(naive_dependence(x[:count]), count, order, memory)
            next_span, bandwidth, review = max(next_span, s), max(bandwidth, t), math.ceil(1.125 * count)
    i, j = np.indices((n, n))
    kernel = (1 - (abs(i - j) / bandwidth) ** order) * (abs(i - j) <= np.array(windows)[np.maximum(i, j)])
    centred = x - x.mean(0)
    return centred.T @ kernel @ centred / n, bandwidth


def fed(x, *kernel):
    lrv = LongRunVariance(x.shape[1], *kernel)
    lrv.update(x)
    return lrv


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("rho", [0.0, 0.8])
def test_equals_the_double_sum(kernel, rho):
    x = 1e4 + autoregression(1, rho, 700, 3) @ np.triu(np.ones((3, 3)))
    expected, bandwidth = naive_lrv(x, *kernel)
    lrv = fed(x, *kernel)
    assert (lrv.count, lrv.bandwidth) == (700, bandwidth)
    np.testing.assert_allclose(lrv.value, expected, rtol=1e-9)


@pytest.mark.parametrize("kernel", KERNELS)
def test_any_split_copy_or_restore_gives_the_same_bits(kernel):
    x = autoregression(2, 0.9, 2000, 2)
    lrv = LongRunVariance(2, *kernel)
    for part in np.split(x, np.sort(np.random.default_rng(0).integers(0, 2000, 60) ** 2 // 2000)):
        lrv.update(part)
        state = codec.unpack(codec.pack("lrv", 1, lrv._state()), "lrv", 1)[1]
        lrv = copy.deepcopy(LongRunVariance._from_state(state))
    np.testing.assert_array_equal(lrv.value, fed(x, *kernel).value)


@pytest.mark.parametrize("kernel", [(1, 1), (1, 2), (3, 1), (3, 2)])
def test_error_on_an_autoregression(kernel):
    errors = [fed(autoregression(seed, 0.7, 50_000, 1), *kernel).value[0, 0] * 0.3**2 - 1 for seed in range(20)]
    assert np.sqrt(np.mean(np.square(errors))) < 0.08  # the best Bartlett estimate reaches about 0.055


def test_sliding_a_high_order_window_does_not_drift():
    assert fed(autoregression(3, 0.5, 2_000_000, 1), 5, 1).value[0, 0] == pytest.approx(4, rel=0.03)


def test_sees_a_slow_component_under_white_noise():
    x = autoregression(4, 0, 400_000, 1) + 0.02 * autoregression(5, 0.99, 400_000, 1)  # lag-one correlation 0.02
    assert fed(x).value[0, 0] == pytest.approx(1 + 4, rel=0.25)


@pytest.mark.parametrize("rows", [30, 60, 200])
def test_short_independent_series_lose_little_to_the_sample_covariance(rows):
    samples = [autoregression(seed, 0, rows, 6) for seed in range(200)]
    values = np.array([fed(x, 1, 2).value for x in samples])
    plain = np.array([np.cov(x.T) for x in samples])
    assert np.linalg.eigvalsh(values).min() > 0
    assert np.einsum("kii->", values) / 1200 == pytest.approx(1, abs=0.07)
    assert np.std(values - np.eye(6)) < 1.3 * np.std(plain - np.eye(6))


def test_memory_two_keeps_no_rows():
    def size(rows, memory):
        return sum(np.size(value) for value in fed(autoregression(6, 0.95, rows, 2), 1, memory)._state().values())

    assert size(100, 2) == size(100_000, 2) < size(100, 1) < size(100_000, 1)


def test_an_indefinite_estimate_is_floored_in_any_basis():
    x = np.diff(autoregression(7, 0, 301, 3), axis=0)  # its long-run variance is zero
    assert np.linalg.eigvalsh(naive_lrv(x, 3, 1)[0]).min() < 0
    value = fed(x, 3, 1).value
    assert np.linalg.eigvals(np.linalg.solve(np.cov(x.T, bias=True), value)).real.min() == pytest.approx(300**-0.5)
    units = np.array([1e-9, 1, 1e9])
    np.testing.assert_allclose(fed(x * units, 3, 1).value, value * np.outer(units, units), rtol=1e-8)


def test_a_constant_column_is_zero_and_spares_the_others():
    x = autoregression(8, 0.5, 500, 1)
    value = fed(np.column_stack([x, np.full(500, 9.8)])).value
    np.testing.assert_allclose(value, np.diag([fed(x).value[0, 0], 0]), rtol=1e-12)


def test_nothing_is_known_before_two_rows():
    lrv = LongRunVariance(2)
    assert not lrv.value.any()
    lrv.update([1, 2])
    assert lrv.count == 1 and not lrv.value.any()


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.zeros((5, 3)), r"shape \(n, 2\)"),
        ([[1, 2], [3, np.nan]], r"nan at \[1, 1\]"),
        ([[1e200, 0]], "rescale"),
        ([[1j, 0]], "real numbers"),
        ([[1, 2], [3]], "rectangular"),
    ],
)
def test_bad_rows_change_nothing(x, message):
    lrv = fed(autoregression(9, 0.5, 100, 2))
    before = codec.pack("lrv", 1, lrv._state())
    with pytest.raises(ValueError, match=message):
        lrv.update(x)
    assert codec.pack("lrv", 1, lrv._state()) == before


@pytest.mark.parametrize("settings", [{"dim": 0}, {"dim": 2.5}, {"order": 0}, {"memory": 0.5}, {"memory": np.nan}])
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        LongRunVariance(**{"dim": 1, **settings})


@pytest.mark.parametrize(
    "damage",
    [{"ring": np.zeros((1, 3))}, {"order": 2}, {"offset": np.full(2, np.inf)}, {"counters": np.arange(7)[::-1].copy()}],
)
def test_damaged_state_is_refused(damage):
    with pytest.raises(ValueError):
        LongRunVariance._from_state(fed(autoregression(10, 0.5, 100, 2))._state() | damage)
