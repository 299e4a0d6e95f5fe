"""Slow twins of the screening kernels."""

import numpy as np

from calibrate._noise.screening.cells import KEEP, KNOCK, SPIKE, STEP


def admit(rows, stamps, period):
    """The rows kept and the samples lost, for stamps that only skip."""
    return rows[np.isfinite(rows).all(axis=1)], int(np.sum(np.rint(np.diff(stamps) / period) - 1))


def despike(y, cell):
    y, scale, quantum = y.copy(), 0.0, np.inf
    for age, samples in enumerate(y.reshape(-1, cell), 1):
        centre = np.median(samples)
        scale += (np.sort(np.abs(samples - centre))[2 * cell // 3] - scale) / min(age, 256)
        quantum = min(quantum, np.diff(np.unique(samples)).min())
        wild = np.abs(samples - centre) > 4.25 * scale + quantum
        samples[wild] = (centre + scale * (-1) ** np.arange(cell))[wild]
    return y


def guard(cells, spread, jitter, drift):
    """The verdict on each cell of one finely rounded channel, given what was usual at the start."""
    means, variances = cells.mean(axis=1), cells.var(axis=1, ddof=1)
    trimmed = [np.delete(cell, np.abs(cell - cell.mean()).argmax()).var(ddof=1) for cell in cells]
    level = anchor = np.nan
    cutting, quiet, settled, seen, verdicts = True, 2, 0, 0, []
    for index in range(len(cells) - 3):
        ahead = slice(index, index + 4)
        loud = np.array(trimmed[ahead]) > 4 * spread
        spike = (variances[ahead] > 4 * spread) & ~loud
        loud &= variances[ahead] > 4 * spread
        window = means[ahead][~spike]
        centre = window.mean() if np.isnan(level) else level + (window.mean() - level) * np.sqrt(len(window) / 4)
        own = np.nan if spike[0] else means[index]
        if cutting:
            calm = not loud.any() and np.max((window - window.mean()) ** 2) <= 6 * jitter and quiet >= 2
        else:
            calm = not (loud[:2].any() or (own - level) ** 2 > 18 * jitter or (centre - level) ** 2 > 18 * drift)
        if calm and not (cutting and (centre - level) ** 2 > 7 * drift):
            verdicts.append(SPIKE if spike[0] else KEEP)
            gain = max(0.02, 0.2 / (1 + seen / 48))
            cutting, settled, seen, level = False, 0, seen + 1, centre if np.isnan(level) else level
            spread *= 1 + gain * ((variances[index] > spread) - 0.1)
            if not spike[0]:
                jitter *= 1 + gain * (((own - level) ** 2 > jitter) - 0.1)
                drift *= 1 + gain * (((centre - level) ** 2 > drift) - 0.1)
                level += (own - level) / 8
            continue
        quiet, cutting = quiet + 1 if cutting and not loud[0] else 0, True
        settled = settled + 1 if calm and not (centre - anchor) ** 2 > 7 * drift else 0
        anchor = anchor if settled else centre
        verdicts.append(STEP if settled == 6 else KNOCK)
        if settled == 6:
            level, quiet, settled = np.nan, 2, 0
    return verdicts, (spread, jitter, drift, level)
