"""Stochastic GMM (Chen, Lee, Liao, Seo, Shin and Song), as section 5.1 of the paper gives it: one epoch, no warm-up."""

import numpy as np
from scipy.special import chdtrc

from benchmarks.paper.rivals.offline import projection
from benchmarks.paper.rivals.smoothing import slope, step
from benchmarks.paper.study import Estimate
from edge_ogmm import LongRunVariance
from edge_ogmm._numerics.linalg import apply, dot, whitener
from edge_ogmm.kernels import kernel

DECAY = 0.501  # the learning rate is η₀ k^−DECAY


class SGMM:
    """For g = z·r(y − x'θ): linear if `tau` is None, else smoothed quantile regression with h = scale·√(p/N).

    η₀ is set by the `kappa` quantile of the first batch's gradients. With `lrv`, the weights are the inverse recursive
    long-run variance, renewed after each batch. An estimate is NaN if η₀ does not exist or the iterates diverge.
    """

    def __init__(self, initial, kappa=0.5, tau=None, scale=1.0, lrv=False):
        self.iterate, self.params = np.array(initial), np.array(initial)
        self.kappa, self.tau, self.scale, self.uses_lrv = kappa, tau or 0.0, scale, lrv
        self.count = self.steps = 0

    def update(self, batch):
        y, x, z = batch[0], batch[1], batch[-1]
        bandwidth = self.scale * np.sqrt(x.shape[1] / (self.count or len(y)))
        if self.count:
            sums = (self.jacobian_sum, self.inverse_sum, self.information, self.moment_sum)
            shape = (self.tau, bandwidth, self.uses_lrv)
            residuals = descend(y, x, z, self.iterate, self.params, sums, shape, self.rate, self.count, self.steps)
            self.steps += len(y)
        else:
            residuals = self.begin(y, x, z, bandwidth)
        self.count += len(y)
        if self.uses_lrv and abs(residuals).max() < 1e50:
            self.lrv.update(z * residuals[:, None])
            self.weigh(self.count * self.lrv.value)

    def begin(self, y, x, z, bandwidth):
        residuals, gains = y - x @ self.params, np.ones(len(y))
        if self.tau:
            residuals, gains = step(residuals / bandwidth) + self.tau - 1, slope(residuals / bandwidth) / bandwidth
        self.jacobian_sum, self.moment_sum = -(z.T * gains) @ x, np.zeros(z.shape[1])
        self.weigh((z.T * residuals**2) @ z)
        self.lrv = LongRunVariance(z.shape[1])
        # Each gradient has rank one, so its spectral norm is a product of two lengths.
        pulled = z @ projection(self.jacobian_sum / len(y), self.inverse_sum).T
        size = np.quantile(np.linalg.norm(pulled, axis=1) * np.linalg.norm(x, axis=1) * gains, self.kappa) / x.shape[1]
        self.rate = 1 / size if size else np.nan
        return residuals

    def weigh(self, variance_sum):
        self.inverse_sum = np.linalg.pinv(variance_sum, hermitian=True)
        self.information = self.jacobian_sum.T @ self.inverse_sum @ self.jacobian_sum

    def estimate(self):
        root, steps = whitener(self.information), max(self.steps, 1)
        statistic = self.count * self.moment_sum @ self.inverse_sum @ self.moment_sum / steps
        p_value = chdtrc(len(self.moment_sum) - len(self.params), statistic) if self.steps else np.nan
        return Estimate(self.params.copy(), root.T @ root * self.count / steps, p_value)


@kernel
def residual(error, tau, bandwidth):
    """r and its derivative."""
    return (step(error / bandwidth) + tau - 1, slope(error / bandwidth) / bandwidth) if tau else (error, 1.0)


@kernel
def descend(y, x, z, iterate, average, sums, shape, rate, count, steps):
    """One step for each row. A = Σ∇g, S⁻¹ = (Σgg')⁻¹ and A'S⁻¹A follow by rank-one updates. Returns each row's r."""
    jacobian, inverse, information, moment = sums
    tau, bandwidth, frozen_weights = shape
    (q, p), residuals = jacobian.shape, np.empty(len(y))
    for i in range(len(y)):
        r, gain = residual(y[i] - dot(x[i], iterate), tau, bandwidth)
        u = apply(inverse, z[i])
        a, c, root = apply(jacobian.T, u), dot(z[i], u), whitener(information)
        direction = apply(root.T, apply(root, a))
        for k in range(p):
            iterate[k] -= rate * (steps + i + 1) ** -DECAY * (count + i) * direction[k] * r
            average[k] += (iterate[k] - average[k]) / (steps + i + 1)
        shrink = 0.0 if frozen_weights else r * r / (1 + r * r * c)
        kept = gain * (1 - shrink * c)
        for k in range(p):
            for m in range(p):
                cross = a[k] * x[i, m] + a[m] * x[i, k] - gain * c * x[i, k] * x[i, m]
                information[k, m] -= shrink * a[k] * a[m] + kept * cross
        averaged, _ = residual(y[i] - dot(x[i], average), tau, bandwidth)
        for j in range(q):
            moment[j] += z[i, j] * averaged
            for m in range(q):
                inverse[j, m] -= shrink * u[j] * u[m]
            for k in range(p):
                jacobian[j, k] -= gain * z[i, j] * x[i, k]
        residuals[i] = r
    return residuals
