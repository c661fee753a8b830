import numpy as np
from scipy.ndimage import map_coordinates

from wavetools.flows import Claim

ETAS, V, DEPTH = np.array([0.15, 0.2, 0.25, 0.3, 0.35]), 2000.0, 980.0


def vertical_slowness(k, eta):
    return np.sqrt(1 - (k * V) ** 2 / (1 - 2 * eta * (k * V) ** 2)) / V


def intercept(point, k):
    """The lag at which the plane wave of horizontal slowness k crosses zero offset."""
    offsets, lags = point.axis("hx").values, point.axis("lag")
    wanted = np.linspace(-0.05, 0.05, 1001)
    total = 0
    for slope in k, -k:
        places = (wanted + slope * offsets[:, None] - lags.start) / lags.step
        rows = np.broadcast_to(np.arange(len(offsets))[:, None], places.shape)
        total += np.hanning(len(offsets)) @ map_coordinates(point.data[0], [rows, places], order=3)
    return wanted[total.argmax()]


def focus(point):
    offsets, lags = np.ix_(point.axis("hx").values, point.axis("lag").values)
    energy = point.data[0] ** 2
    return energy[(np.abs(offsets) <= 40) & (np.abs(lags) <= 0.01)].sum() / energy.sum()


def claims(*points):
    constant, salt = points[:5], points[5:]
    for eta, point in zip(ETAS[::2], constant[::2], strict=True):
        theory = 1e3 * DEPTH * (vertical_slowness(3e-4, 0.25) - vertical_slowness(3e-4, eta))
        yield Claim(
            f"With η = {eta}, the wave of 0.3 s/km crosses zero offset at {theory:.1f} ms",
            1e3 * intercept(point, 3e-4),
            at_least=theory - 3,
            at_most=theory + 3,
            units="ms",
        )
    for name, (low, right, high) in {"constant": constant[::2], "salt": salt}.items():
        best = focus(right) / max(focus(low), focus(high))
        yield Claim(f"In the {name} model the right η focuses best, by", best, at_least=1)
        flip = min(-intercept(low, 3e-4), intercept(high, 3e-4))
        yield Claim("And the V turns over between the wrong ones, by", 1e3 * flip, at_least=3, units="ms")
    curvature, slope, _ = np.polyfit(ETAS[1:4], [focus(point) for point in constant[1:4]], 2)
    yield Claim("A scan for the best focus finds η", -slope / (2 * curvature), at_least=0.22, at_most=0.28)
    pairs = ((constant[0], salt[0]), (constant[4], salt[2]))
    apart = max(abs(intercept(a, k) - intercept(b, k)) for a, b in pairs for k in (2e-4, 2.5e-4, 3e-4))
    yield Claim("The two models' flanks agree within a quarter period", 1e3 * apart, at_most=31, units="ms")
