import numpy as np

from wavetools.flows import Claim


def leak(parts):
    return np.linalg.norm(parts.data[parts.header("part") == "down"]) / np.linalg.norm(
        parts.data[parts.header("part") == "up"]
    )


def claims(large, small, vertical, varying, uniform):
    yield Claim("At 40°, 400 receivers leak", large.data[4], at_most=0.09)
    yield Claim(
        "Taking the wave for vertical leaks more, by a factor", vertical.data[4] / large.data[4], at_least=1.5
    )
    yield Claim("25 receivers leak more than that, by a factor", small.data[4] / vertical.data[4], at_least=1)
    yield Claim("A waveguide's mode leaks", leak(varying), at_most=0.01)
    yield Claim("With the mean velocity it leaks", leak(uniform), at_least=0.05)
