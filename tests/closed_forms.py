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
        u = (np.arange(800) + 0.5) * top / 800
        rows.append(ricker(t[:, None] - delay * np.cosh(u), freq).sum(axis=1) * top / 800 / (2 * np.pi))
    return np.array(rows)


def elastic_force(offset, t, freq, vp, vs, density, along):
    """Particle velocity ``(ndim, times)`` at a vector from a force of Ricker waveform, in a whole space.

    The Green's tensor is ``(ks² gs I + ∇∇(gs − gp)) / (ρ ω²)``, with g the scalar function of each speed.
    """
    from scipy.special import hankel2

    offset, along, dt, size = np.asarray(offset, float), np.asarray(along, float), t[1] - t[0], 16 * len(t)
    omega, r = 2 * np.pi * np.fft.rfftfreq(size, dt)[1:], np.linalg.norm(offset)

    def radial(speed):
        """g and its first two derivatives."""
        k = omega / speed
        if len(offset) == 2:
            g, slope = -0.25j * hankel2(0, k * r), 0.25j * k * hankel2(1, k * r)
        else:
            g = np.exp(-1j * k * r) / (4 * np.pi * r)
            slope = -(1j * k + 1 / r) * g
        return np.array([g, slope, -(k**2) * g - (len(offset) - 1) * slope / r])

    shear, ray = radial(vs), offset / r
    _, slope, bend = shear - radial(vp)
    moved = np.outer(along, (omega / vs) ** 2 * shear[0] + slope / r) + np.outer(
        ray * (ray @ along), bend - slope / r
    )
    wavelet = np.fft.rfft(np.fft.ifftshift(ricker(dt * (np.arange(size) - size // 2), freq)))[1:]
    return np.fft.irfft(np.pad(moved * wavelet * 1j / (density * omega), [(0, 0), (1, 0)]))[:, : len(t)]
