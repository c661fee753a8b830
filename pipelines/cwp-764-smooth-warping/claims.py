import numpy as np
from scipy.ndimage import gaussian_filter1d

from wavetools.flows import Claim


def claims(true, classic, smooth, section, one, two):
    later = gaussian_filter1d(classic.data - true.data, 12, mode="nearest")
    rough, smoothed, ours = (
        np.sqrt(np.mean(shifts[:, 0] ** 2, axis=1)) / 0.004
        for shifts in (classic.data - true.data, later, smooth.data - true.data)
    )
    yield Claim(
        "From five pairs, knots 50 samples apart leave a median rms error of",
        np.median(ours),
        at_most=1,
        units="samples",
    )
    yield Claim(
        "Of 20 earths, they beat classic warping and its smoothed shifts on",
        np.sum(ours < np.minimum(rough, smoothed)),
        at_least=16,
    )
    strain = np.diff(smooth.data) / 0.004
    yield Claim(
        "Their strain is within 0 to 2: its distance from 1 is at most",
        np.abs(strain - 1).max(),
        at_most=1.001,
    )
    plain, full = (np.sqrt(np.mean((shifts.data - section.data) ** 2)) / 0.004 for shifts in (one, two))
    yield Claim("On the section, 2D warping leaves an rms error of", full, at_most=1.2, units="samples")
    yield Claim("That is this share of one function's for all the traces", full / plain, at_most=0.6)
