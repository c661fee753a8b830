import numpy as np

from wavetools.flows import Claim


def distance(one, other):
    return np.linalg.norm(one.data - other.data)


def claims(signal, pattern, filtering, subtraction, wave, waves, separated):
    size, exact = np.linalg.norm(signal.data), [1, -1.96 * np.cos(1.2), 0.98**2]
    yield Claim("Division gives the signal's filter within", np.abs(pattern.data - exact).max(), at_most=1e-5)
    yield Claim("The two forms differ by", distance(filtering, subtraction) / size, at_most=1e-4)
    yield Claim("Their error is", 100 * distance(filtering, signal) / size, at_most=1, units="%")
    yield Claim(
        "Of the crossing waves, the noise falls by",
        20 * np.log10(distance(waves, wave) / distance(separated, wave)),
        at_least=15,
        units="dB",
    )
