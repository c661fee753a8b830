import numpy as np
from scipy.special import hankel2

from wavetools.flows import Claim


def at_50_hz(response):
    return response.data @ np.exp(-100j * np.pi * response.axis("t").values) * 0.004


def likeness(response, low, high):
    """The complex correlation with a dipole's field, for the virtual sources between these places."""
    x, depth = response.header("sx"), response.header("gz") - 300
    k, distance, inside = np.pi / 15, np.hypot(x, depth), (x >= low) & (x <= high)
    ours = at_50_hz(response)[inside]
    exact = (-0.5j * k * hankel2(1, k * distance) * depth / distance)[inside]
    return np.vdot(exact, ours) / np.linalg.norm(exact) / np.linalg.norm(ours)


def claims(dense, sparse, half, scattered, *more):
    column = np.abs(more[0].axis("f").values - 50).argmin()
    ranks, resolution = [round(float(each.data[column])) for each in more[:4]], more[4].data[:, column]
    yield Claim("The rank from 101 sources is the thesis's 16", ranks[0], at_least=16, at_most=16)
    yield Claim("So is that from 18", ranks[1], at_least=16, at_most=16)
    apart = np.linalg.norm(at_50_hz(sparse) - at_50_hz(dense)) / np.linalg.norm(at_50_hz(dense))
    yield Claim("Their responses differ by", 100 * apart, at_most=10, units="%")
    yield Claim(
        "The central virtual sources correlate with a dipole's field",
        abs(likeness(dense, -50, 50)),
        at_least=0.95,
    )
    yield Claim(
        "Their phase is off by", abs(np.angle(likeness(dense, -50, 50), deg=True)), at_most=10, units="°"
    )
    yield Claim("Half the spread lowers the rank to", ranks[2], at_most=12)
    yield Claim("Its resolution at 100 m over that at −100 m", resolution[30] / resolution[10], at_most=0.9)
    yield Claim("Scatterers raise the rank by", ranks[3] - ranks[2], at_least=1)
    gain = abs(likeness(scattered, 20, 100)) - abs(likeness(half, 20, 100))
    yield Claim("And the unlit virtual sources' correlation by", gain, at_least=0.2)
