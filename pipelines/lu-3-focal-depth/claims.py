import numpy as np

from wavetools.flows import Claim


def claims(*paths):
    *tables, physical = (np.genfromtxt(path, delimiter=",", names=True) for path in paths[:6])
    flipped, upright, alone, mixed, envelopes = (np.mean(np.abs(table["lag"] - 2) < 0.1) for table in tables)
    yield Claim(
        "Twenty stations find the lag within 0.1 s in this share of 30 trials, for the worse polarity",
        min(flipped, upright),
        at_least=0.95,
    )
    yield Claim("One station finds it in", alone, at_most=0.7)
    yield Claim("Echoes of opposite signs cancel, and are found in", mixed, at_most=0.5)
    yield Claim("Stacked envelopes find those in", envelopes, at_least=0.95)
    depths = [np.genfromtxt(path, delimiter=",", names=True)["z"] for path in paths[6:]]
    yield Claim(
        "The thesis's six lags give its depths within",
        np.abs(np.subtract(depths, [10_200, 4500, 9700, 13_700, 4400, 4300])).max(),
        at_most=150,
        units="m",
    )
    yield Claim(
        "A source 1200 m down in a random crust is put at",
        float(physical["z"]),
        at_least=1100,
        at_most=1300,
        units="m",
    )
