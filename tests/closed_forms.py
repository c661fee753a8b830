"""Exact solutions of p_tt / v² - ∇²p = w(t) δ(x) for a Ricker wavelet, written without the package."""

import numpy as np


def ricker(t, freq):
    a = (np.pi * freq * t) ** 2
    return (1 - 2 * a) * np.exp(-a)


def point_source(distance, t, freq, velocity, ndim):
    """Pressure at these distances (rows) and times (columns)."""
    r = np.atleast_1d(distance)[:, None]
    if ndim == 3:
        return ricker(t - r / velocity, freq) / (4 * np.pi * r)
    # The line source's convolution integral, with tau = (r / v) cosh(u) to remove its singularity.
    rows = []
    for delay in r[:, 0] / velocity:
        top = np.arccosh(max((t.max() + 2 / freq) / delay, 1.01))
        u = (np.arange(3000) + 0.5) * top / 3000
        rows.append(ricker(t[:, None] - delay * np.cosh(u), freq).sum(axis=1) * top / 3000 / (2 * np.pi))
    return np.array(rows)
