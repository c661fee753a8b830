import numpy as np

from wavetools.flows import Claim


def layer_stretch(thickness, distance=150.0, diffusivity=40.0):
    """From a unit change in a surface layer, at the coda's peak: the diffusion kernel by quadrature, in
    km."""
    time = distance**2 / (6 * diffusivity)
    u, v = np.meshgrid((np.arange(900) + 0.5) / 300, (np.arange(300) + 0.5) * np.pi / 300)
    near, far = (distance / 2 * (np.cosh(u) + sign * np.cos(v)) for sign in (-1, 1))  # elliptic coordinates
    total = 0.0
    for depth in (np.arange(8) + 0.5) / 8 * thickness:
        s, r = np.hypot(near, depth), np.hypot(far, depth)
        kernel = (
            (1 / s + 1 / r)
            * np.exp((distance**2 - (r + s) ** 2) / (4 * diffusivity * time))
            / (2 * np.pi * diffusivity)
        )
        total += 2 * np.sum(kernel * near * far) * np.pi / 300**2 * thickness / 8
    return total / time


def claims(shots, first, previous, later, stations, errors):
    planted, *tables = (
        np.genfromtxt(path, delimiter=",", names=True) for path in (shots, first, previous, later)
    )
    yield Claim(
        "The ruined third shot has this many measurements", np.isfinite(stations.data[:, 2]).sum(), at_most=0
    )
    factor = layer_stretch(0.01) * 150 / 0.01
    yield Claim(
        "The kernel gives a stretch of √(6π) = 4.342 times h dv/v over the distance",
        factor,
        at_least=4.32,
        at_most=4.364,
    )
    yield Claim(
        "The paper's first period gives its h dv/v of 19.14 m",
        tables[0]["dvv"][1],
        at_least=18.95,
        at_most=19.34,
        units="m",
    )
    steps = np.diff(np.delete(planted["stretch"], 2)) / factor
    found = np.diff(tables[0]["dvv"])
    error = np.abs(found / steps - 1)[np.abs(steps) > 2].max()
    yield Claim("Each period's change comes back within", 100 * error, at_most=5, units="%")
    for name, table in ("the previous shot", tables[1]), ("a later shot", tables[2]):
        apart = np.abs(table["dvv"] - table["dvv"][0] - tables[0]["dvv"]) / np.sqrt(
            table["error"] ** 2 + table["error"][0] ** 2 + tables[0]["error"] ** 2
        )
        yield Claim(
            f"With {name} as the reference, the history is the same within this many errors",
            np.nanmax(apart[1:]),
            at_most=3,
        )
    misses = (stations.data - planted["stretch"] / stations.header("gx")[:, None])[:, 1:] / errors.data[:, 1:]
    yield Claim(
        "The true errors over the stated ones, in rms",
        np.sqrt(np.nanmean(misses**2)),
        at_least=0.5,
        at_most=2,
    )
    change = abs(2 * layer_stretch(0.5) / layer_stretch(1) - 1)
    yield Claim(
        "Only the product is resolved: half the layer with twice the change differs by",
        100 * change,
        at_most=3,
        units="%",
    )
