import numpy as np

from wavetools.flows import Claim


def error(found, truth):
    return np.linalg.norm(found.data - truth.data) / np.linalg.norm(truth.data)


def claims(
    division, filtered, signal, noise, plain, hybrid, weak_plain, weak_hybrid, primaries, matched, weighted
):
    for name, pef in ("By division", division), ("From the filtered data", filtered):
        yield Claim(
            f"{name}, the signal's filter is (1, −1.05)", pef.data[1, 0], at_least=-1.0501, at_most=-1.0499
        )
    yield Claim(
        "Plain matching leaves the closed form's error of 0.963",
        error(plain, signal),
        at_least=0.953,
        at_most=0.973,
    )
    yield Claim("The hybrid leaves", error(hybrid, signal), at_most=0.03)
    apart = np.linalg.norm(weak_plain.data - weak_hybrid.data) / np.linalg.norm(noise.data)
    yield Claim("With the signal 40 dB down, the two estimates of the noise differ by", apart, at_most=0.03)
    yield Claim(
        "Where multiples touch primaries, the hybrid leaves this share of the error",
        error(weighted, primaries) / error(matched, primaries),
        at_most=1,
    )
