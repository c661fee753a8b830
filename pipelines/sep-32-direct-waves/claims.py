import numpy as np

from wavetools.flows import Claim


def claims(*cubes):
    for name, (gather, truth, cleaned, muted) in ("flat", cubes[:4]), ("dipping", cubes[4:8]):
        gain = 20 * np.log10(
            np.linalg.norm(gather.data - truth.data) / np.linalg.norm(cleaned.data - truth.data)
        )
        yield Claim(
            f"Over a {name} reflector, subtraction lowers what is not reflection by",
            gain,
            at_least=10,
            units="dB",
        )
        ours, mute = (
            np.corrcoef(estimate.data.ravel(), truth.data.ravel())[0, 1] for estimate in (cleaned, muted)
        )
        yield Claim("The result correlates with the true reflections", ours, at_least=0.9)
        yield Claim("That is more than a mute's result does, by", ours - mute, at_least=0)
    waves = cubes[8]
    up_p, up_s, down_p, _ = waves.data.reshape(4, 101, -1)
    yield Claim(
        "An explosion's rising S wave over its P wave",
        np.linalg.norm(up_s) / np.linalg.norm(up_p),
        at_most=0.005,
    )
    s = np.sin(np.arctan2(600, 1500)) / 2000  # at x = 1500 m
    bend, both = (1e-6 - 2 * s**2) ** 2, 4 * s**2 * np.sqrt((2000**-2 - s**2) * (1e-6 - s**2))
    ratio = (down_p[75] @ up_p[75]) / (up_p[75] @ up_p[75]) / ((both - bend) / (both + bend))
    yield Claim("Its falling P wave over the closed form's", ratio, at_least=0.97, at_most=1.03)
