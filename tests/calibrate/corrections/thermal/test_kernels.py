"""Each kernel against a slow twin."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from calibrate._corrections.thermal import record, wander
from calibrate._corrections.thermal.cells import CELL_S
from calibrate._corrections.thermal.lag import LAGS_S, best_lag, lagged


def naive_rows(times_s, values, degrees, clipped):
    """The cells that are neither clipped nor loud, but for the last, which is still open."""
    rows, usual = [], None
    for cell in np.unique(times_s // CELL_S)[:-1]:
        t, y, c = (one[times_s // CELL_S == cell] for one in (times_s, values, degrees))
        line = np.vander(np.arange(len(t)), 2)
        variance = np.linalg.lstsq(line, y, rcond=None)[1] / (len(t) - 2)
        loud = np.zeros(len(variance), bool) if usual is None else variance > 16 * usual
        usual = variance if usual is None else np.where(loud, 1.002 * usual, usual + (variance - usual) / 16)
        if not (loud.any() or clipped[times_s // CELL_S == cell].any()):
            read = np.isfinite(c)
            thermometer = [read.sum(), t[read].sum(), c[read].sum()]
            rows.append([len(t), t.sum(), *thermometer, 0, variance.sum() * (len(t) - 2), len(t) - 2, *y.sum(axis=0)])
    return np.array(rows)


def test_the_record_holds_the_sums_of_quiet_cells():
    rng, times_s = np.random.default_rng(0), np.arange(4000) / 8
    values = rng.normal([0, 9.8], 1e-3, (4000, 2)) + 2e-3 * times_s[:, None]  # a steep ramp is not loud
    values[[700, 2500], [0, 1]] += 0.5
    degrees, clipped = np.where(np.arange(4000) % 5, np.nan, 20 + times_s / 50), np.arange(4000) == 1500
    kept = record.ThermalRecord(("gx", "az"), ())
    assert kept.absorb(times_s, values, degrees, clipped) == 4000
    np.testing.assert_allclose(kept.rows, naive_rows(times_s, values, degrees, clipped), rtol=1e-9)
    assert kept.samples_cut == 3 * 32


def test_innovations_are_those_of_the_dense_covariance():
    rng, count = np.random.default_rng(1), 40
    gaps, fresh = rng.uniform(0.5, 3, count), np.isin(np.arange(count), [0, 17])
    white, walk, settling = rng.uniform(0.5, 2, count), rng.uniform(0, 0.3, count), np.array([0.7, 0.2, 0.4])
    columns, decays = rng.normal(5, 1, (count, 2)), np.exp(-gaps[:, None] / wander._FLICKER_ROWS)
    found, volume = wander._innovations(columns, white, walk, decays, settling, fresh)

    apart, total = np.abs(np.subtract.outer(gaps.cumsum(), gaps.cumsum())), walk.cumsum()
    cov = np.diag(white) + np.minimum.outer(total, total) + np.exp(-apart[..., None] / wander._FLICKER_ROWS) @ settling
    differences = np.diff(np.eye(count), axis=0)[~fresh[1:]]
    same_stretch = np.equal.outer(fresh.cumsum(), fresh.cumsum())
    root = np.linalg.cholesky(differences @ (cov * same_stretch) @ differences.T)
    np.testing.assert_allclose(found, np.linalg.solve(root, differences @ columns), atol=1e-10)
    assert volume == pytest.approx(2 * np.log(root.diagonal()).sum())


@pytest.mark.parametrize("lag_s", [5.0, 40.0, 400.0])
def test_the_lag_solves_its_equation(lag_s):
    def ambient(t):
        return 20 + np.sin(t / 110)  # a cycle of eleven rows

    times_s = np.arange(32.0, 3000, 64)
    truth = solve_ivp(lambda t, felt: (ambient(t) - felt) / lag_s, (0, 3000), [20.0], t_eval=times_s, rtol=1e-9).y[0]
    felt = lagged(np.diff(times_s), ambient(times_s), np.array([0.0, lag_s]))
    assert np.array_equal(felt[:, 0], ambient(times_s))
    assert np.abs(felt[10:, 1] - truth[10:]).max() < 0.02


def test_a_lag_needs_evidence_and_lies_between_the_grid_points():
    assert best_lag((LAGS_S - 47) ** 2) == pytest.approx(47, abs=0.1)
    assert best_lag(((LAGS_S - 47) / 30) ** 2) == 0
    assert best_lag(-LAGS_S) == LAGS_S[-1]
