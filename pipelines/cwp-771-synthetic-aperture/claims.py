import numpy as np
from scipy.special import j0

from wavetools.flows import Claim


def claims(pair, sums, bessel):
    yield Claim("The arrival is at 6.58 s", sums.header("pick")[0], at_least=6.48, at_most=6.68, units="s")
    yield Claim("The wave's bearing is 320°", sums.header("bearing")[0], at_least=319, at_most=321, units="°")
    yield Claim(
        "Its velocity is 3000 m/s", sums.header("velocity")[0], at_least=2970, at_most=3030, units="m/s"
    )
    yield Claim(
        "One pair gives 4670 m/s",
        20000 / abs(pair.header("pick")[0]),
        at_least=4600,
        at_most=4740,
        units="m/s",
    )
    k = 2 * np.pi * bessel.axis("f").values[3:] / 3
    errors = np.abs(bessel.data[:, 3:] - j0(19.73 * k)) / np.sqrt(2 / (np.pi * 19.73 * k))
    yield Claim("One wave gives J0: the greatest error over its envelope", errors[0].max(), at_most=0.1)
    five, ten = k[(errors[1:] > 0.5).argmax(axis=1)]
    yield Claim("Within 10° the fit ends near the paper's 0.7", ten, at_least=0.5, at_most=1.0, units="1/km")
    yield Claim("Within 5° it goes further, by a factor", five / ten, at_least=1.5)
    yield Claim(
        "It reaches the paper's 2.6",
        five,
        at_least=2.1,
        units="1/km",
        not_reproduced="That limit is for waves along a pair. Oblique ones lose their phase sooner.",
    )
