import numpy as np
from scipy.interpolate import CubicSpline

from wavetools.flows import Claim


def claims(true, sides, correlogram, minimum, exact, true_map, found_map, *runs):
    z, lags = true.axis("z").values, correlogram.axis("shift").values

    def error(slip, truth=true):
        return np.sqrt(np.mean((slip.data - truth.data) ** 2))

    def match(slip):
        return np.corrcoef(CubicSpline(z, sides.data[0])((z + slip.data).clip(0, 499)), sides.data[1])[0, 1]

    def energy(slip):
        return sum(
            np.interp(path, lags, column) for path, column in zip(slip.data, correlogram.data.T, strict=True)
        )

    search, annealing = (np.median(list(map(error, path))) for path in (runs[:5], runs[5:]))
    yield Claim("The search's rms error is", search, at_most=1, units="samples")
    yield Claim(
        "That of the best match at each depth is greater by a factor", error(minimum) / search, at_least=3
    )
    yield Claim("That of annealing, with as many trials, by", annealing / search, at_least=1)
    yield Claim(
        "The restored side matches less well than by the true slip, by",
        match(true) - np.median(list(map(match, runs[:5]))),
        at_most=0.03,
    )
    yield Claim(
        "The search reaches this share of the best path's correlation",
        np.median(list(map(energy, runs[:5]))) / energy(exact),
        at_least=0.95,
    )
    yield Claim(
        "The map along strike has an rms error of", error(found_map, true_map), at_most=1, units="samples"
    )
