import numpy as np

from wavetools.flows import Claim


def concentration(image):
    """The target's share of the energy, on a grid of 16 m."""
    x, z = image.axis("x").values, image.axis("z").values
    return image.data[x == 752, z == 608][0] ** 2 / np.square(image.data[x % 16 == 0][:, z % 16 == 0]).sum()


def miss(image):
    i, k = np.unravel_index(np.abs(image.data).argmax(), image.shape)
    return np.hypot(image.axis("x").values[i] - 752, image.axis("z").values[k] - 608)


def claims(
    reversal,
    deconvolution,
    whitening,
    diagonal,
    optimal,
    spread,
    noisy_reversal,
    noisy_optimal,
    migrated,
    sharpened,
):
    best = concentration(optimal)
    yield Claim(
        "The optimal focus's concentration over time reversal's", best / concentration(reversal), at_least=1.5
    )
    yield Claim(
        "Over the better of deconvolution's and whitening's",
        best / max(map(concentration, (deconvolution, whitening))),
        at_least=1,
    )
    yield Claim("Over that with only the diagonal of its matrix", best / concentration(diagonal), at_least=1)
    yield Claim(
        "The criterion of spread also focuses on the target, within", miss(spread), at_most=35, units="m"
    )
    yield Claim(
        "At a signal-to-noise ratio of 5 the peak is within", miss(noisy_optimal), at_most=35, units="m"
    )
    yield Claim(
        "And its concentration over time reversal's",
        concentration(noisy_optimal) / concentration(noisy_reversal),
        at_least=1,
    )
    yield Claim("Migration with the weights puts a scatterer within", miss(sharpened), at_most=16, units="m")
    yield Claim(
        "With a concentration over plain migration's of",
        concentration(sharpened) / concentration(migrated),
        at_least=1,
    )
