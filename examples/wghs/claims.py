import numpy as np

from wavetools.flows import Claim


def claims(spac, beam, published):
    frequency, slowness = np.loadtxt(published, usecols=(0, 1)).T

    def differences(path):
        picks = np.genfromtxt(path, delimiter=",", names=True)
        picks = picks[(picks["f"] >= 3.4) & (picks["f"] <= 8.1)]
        return 100 * np.abs(picks["velocity"] * np.interp(picks["f"], frequency, slowness) - 1)

    yield Claim(
        "Spatial autocorrelation has picks at all 29 frequencies from 3.4 to 8.1 Hz",
        len(differences(spac)),
        at_least=29,
    )
    yield Claim(
        "Their greatest difference from the site's curve", differences(spac).max(), at_most=10, units="%"
    )
    yield Claim(
        "The median difference of the beams, which resolve less",
        np.median(differences(beam)),
        at_most=10,
        units="%",
    )
