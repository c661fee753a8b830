import numpy as np
from scipy.signal import hilbert

from wavetools.flows import Claim


def misfit(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def flank_times(gathers, early, late):
    """From the source at 1500 m to the receivers near it, whose direct waves are long past."""
    t, depth = gathers.axis("t").values, gathers.header("gz")
    samples = gathers.data[(gathers.header("sz") == 1500) & (depth >= 1400) & (depth <= 1800)]
    return t[(np.abs(hilbert(samples)) * ((t > early) & (t < late))).argmax(axis=1)]


def claims(parts, squares, tensor, exact, real_x, p_gathers, real_z, s_gathers, p_image, s_image, s_xx):
    phase = np.square(np.pi * 10 * 0.008 * np.arange(-25, 26))
    one_sided = [
        np.convolve(np.r_[np.zeros(100), samples], (1 - 2 * phase) * np.exp(-phase), "same")
        for samples in exact.data
    ]
    truth = (np.array(one_sided) + np.array(one_sided)[:, ::-1])[:, 25:-25]
    yield Claim(
        "P and S sources together give the Green's tensor: error",
        100 * misfit(tensor.data, truth),
        at_most=10,
        units="%",
    )
    shear = np.abs(np.abs(tensor.axis("t").values) - 300 / 1150) < 0.02
    share = np.linalg.norm(parts.data[:2, shear]) / np.linalg.norm(tensor.data[:, shear])
    yield Claim("P sources alone lack the S wave: their share of it", share, at_most=0.2)
    yield Claim(
        "Forces on squares give the same two parts: error",
        100 * misfit(squares.data, parts.data),
        at_most=10,
        units="%",
    )
    for name, real, virtual, window in (
        ("PP", real_x, p_gathers, (0.6, 1.0)),
        ("SS", real_z, s_gathers, (1.1, 1.7)),
    ):
        late = 4 * np.median(np.abs(flank_times(virtual, *window) - flank_times(real, *window)))
        yield Claim(f"The flank's {name} echo is at a real shot's time, in periods", late, at_most=0.25)
    x, z = (axis.values for axis in p_image.axes)
    edge, depths, widths = 1250 + 250 * np.sin((z - 2500) / 1100), (z >= 1500) & (z <= 2500), []
    for name, image, speed in ("P", p_image, 3000), ("S", s_image, 1732):
        envelopes = (np.abs(hilbert(image.data, axis=0)) * (x[:, None] > 600))[:, depths]
        miss = np.median(np.abs(x[envelopes.argmax(axis=0)] - edge[depths]))
        widths.append(np.median((envelopes > 0.5 * envelopes.max(axis=0)).sum(axis=0)))
        yield Claim(f"The {name} image is on the flank, in wavelengths", miss * 4 / speed, at_most=0.25)
    yield Claim("The S image's width over the P image's", widths[1] / widths[0], at_most=0.75)
    flank = (np.abs(x[:, None] - edge) < 100) & depths
    beds = (np.abs(x[:, None]) < 200) & (np.abs(z % 1000 - 500) < 100) & (z > 2000)
    ratios = [np.std(image.data[flank]) / np.std(image.data[beds]) for image in (s_xx, s_image)]
    yield Claim(
        "Horizontal S motion shows beds and not the flank: its flank over beds, over the vertical's",
        ratios[0] / ratios[1],
        at_most=0.5,
    )
