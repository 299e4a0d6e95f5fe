"""A small use of all that the library offers, from which a build learns the types that its kernels take."""

import numpy as np

from edge_ogmm._ogmm.estimator import OGMM
from edge_ogmm.gmwm._modwt import HaarMODWT
from edge_ogmm.gmwm._terms import gauss_markov_variance
from edge_ogmm.moments import InstrumentalVariables


def warm_up() -> None:
    noise = np.random.default_rng(0).normal(size=(2, 2000, 4))
    HaarMODWT(2).update(noise.ravel())
    gauss_markov_variance(0.1, 2)  # for `Wavelet`, whose first fit would need SciPy
    for weighting, order in (("welford", 1), ("lrv", 2), ("lrv", 3)):  # each order has code of its own
        estimator = OGMM(InstrumentalVariables(), weighting, order=order)
        for rows in noise:
            batch = rows[:, 0] + rows[:, 3], rows[:, :2], rows[:, :3]
            estimator.update(batch)
        estimator.screen(batch)
        estimator.result()
