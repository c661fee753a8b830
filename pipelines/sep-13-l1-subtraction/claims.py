import numpy as np

from wavetools.flows import Claim


def claims(squares, sizes, true, plain, robust):
    for name, found, power, value, slack in (
        ("Least squares leaves an energy", squares, 2, 2.4, 1e-5),
        ("And an L1 norm", squares, 1, 3.2, 1e-5),
        ("The L1 fit leaves the primary's energy", sizes, 2, 4, 0.01),
        ("And its L1 norm", sizes, 1, 2, 0.01),
    ):
        yield Claim(
            f"{name} of {value}",
            np.sum(np.abs(found.data) ** power),
            at_least=value * (1 - slack),
            at_most=value * (1 + slack),
        )
    gain = 20 * np.log10(np.linalg.norm(plain.data - true.data) / np.linalg.norm(robust.data - true.data))
    yield Claim("On the gather, L1's error is lower by", gain, at_least=6, units="dB")
