import numpy as np

from edge_ogmm.gmwm import FINE_LEVELS, POWER_WIDTH, STAGES, WIDTH, RunningSpectrum, WaveletMoments, update_both


def update_moments(moments, samples, start, stop, absent, sums, chunks, done):
    power = np.zeros((len(samples), STAGES, POWER_WIDTH))
    update_both(moments, RunningSpectrum(len(samples)), (samples, start, stop, absent), (sums, chunks, power), done)


def update_spectrum(spectrum, y, start, stop, power):
    sums = np.zeros((1, WIDTH)), np.zeros((1, len(y) // 1024 + 1, FINE_LEVELS)), power
    update_both(WaveletMoments(1), spectrum, (y[None], start, stop, 0), sums, 0)
