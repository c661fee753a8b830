import numpy as np

from wavetools.flows import Claim
from wavetools.signal.analytic import envelope


def ghost(field):
    t = field.axis("t").values[:, None]
    x = field.axis("x").values
    sizes = np.abs(field.data[..., 0])
    is_true = [
        (np.abs(t - time) < 0.1) & (np.abs(x - place) <= 150) for place, time in ((1100, 0.15), (1340, 1.35))
    ]
    return sizes[~np.any(is_true, axis=0)].max() / sizes.max()


def claims(
    true, green, direct, signatures, path, between, true_between, reverse_time, correlation, least_squares
):
    is_near = np.abs(true.header("gx") - 1200) <= 380
    found, first = (
        np.corrcoef(wavefield[is_near].ravel(), true.data[is_near].ravel())[0, 1]
        for wavefield in (green.data[green.header("sx") == 1200], direct.data)
    )
    yield Claim("The retrieved Green's function correlates with the modelled one", found, at_least=0.9)
    yield Claim("And better than the direct wave, by", found - first, at_least=0)
    events = np.genfromtxt(path, delimiter=",", names=True)
    yield Claim(
        "Both sources are found, within", np.abs(events["x"] - [1100, 1340]).max(), at_most=43, units="m"
    )
    yield Claim("And within", 1e3 * np.abs(events["time"] - [0.15, 1.35]).max(), at_most=19, units="ms")
    yield Claim(
        "The second's strength over the first's, which is 0.5",
        np.divide(*np.abs(signatures.data).max(axis=1)[::-1]),
        at_least=0.4,
        at_most=0.6,
    )
    yield Claim(
        "With the paper's correlation, the greatest false event over reverse time's",
        ghost(correlation) / ghost(reverse_time),
        at_most=1,
    )
    yield Claim("With least squares", ghost(least_squares) / ghost(reverse_time), at_most=1)
    times = [
        wavefield.axis("t").values[envelope(wavefield.data[wavefield.header("sx") == 1100]).argmax(axis=1)]
        for wavefield in (between, true_between)
    ]
    yield Claim(
        "Between a point and a well below it, the retrieved arrivals are off by",
        1e3 * np.abs(np.subtract(*times)).max(),
        at_most=17,
        units="ms",
    )
