import numpy as np
from scipy.special import hankel2

from wavetools.flows import Claim


def green(distance, loss=0.0):
    """At 50 Hz."""
    return 25_000 * np.pi * hankel2(0, 2 * np.pi * 50 / 1500 * (1 - 0.5j * loss) * distance)


def claims(sums, line):
    found = sums.data @ np.exp(-2j * np.pi * 50 * sums.axis("t").values) * 0.002 / np.exp(-2)
    for radius, value in zip((150, 300, 1000), found, strict=False):
        error = abs(value - 2 * green(100).real) / abs(2 * green(100))
        yield Claim(
            f"Correlation gives 2 Re G from a ring of {radius} m: error", 100 * error, at_most=1, units="%"
        )
    left = abs(found[3]) / abs(2 * green(100, 1 / 30))
    yield Claim("With losses it fails, and returns only", 100 * left, at_most=1, units="%")
    for name, loss, value in zip(("without", "with"), (0, 1 / 30), line.data[:, 0], strict=True):
        error = abs(value / green(450, loss) - 1)
        yield Claim(f"Convolution gives G {name} losses: error", 100 * error, at_most=0.1, units="%")
