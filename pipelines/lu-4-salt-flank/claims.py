import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import hilbert

from wavetools.flows import Claim


def flank_times(gather):
    """At the receivers below the source, to which turning waves are reflected."""
    t, depth = gather.axis("t").values, gather.header("gz")
    envelopes = np.abs(hilbert(gather.data[(depth > 2000) & (depth < 2700)]))
    return t[(envelopes * ((t > 0.6) & (t < 1))).argmax(axis=1)]


def claims(direct, real, virtual, open_sky, statics, first, second, beds):
    yield Claim(
        "The direct wave from 2 to 3 km takes 0.313 s",
        direct.header("pick")[0],
        at_least=0.303,
        at_most=0.323,
        units="s",
    )
    for name, gather in ("With", virtual), ("Without", open_sky):
        late = 10 * np.median(np.abs(flank_times(gather) - flank_times(real)))
        yield Claim(
            f"{name} the canopy, the flank's echo is at a real shot's time, in periods", late, at_most=0.25
        )
    change = np.linalg.norm(statics.data - virtual.data) / np.linalg.norm(virtual.data)
    yield Claim("A random static in each shot changes the virtual gather by", change, at_most=0.01)
    x, z = (axis.values for axis in first.axes)
    edge, depths = 1250 + 250 * np.sin((z - 2500) / 1100), (z >= 1500) & (z <= 3500)
    steep = np.gradient(first.data, axis=0)  # so that the beds count for less
    peaks = x[
        (np.abs(hilbert(steep, 4 * len(x), axis=0))[: len(x)] * (np.abs(x[:, None] - 1150) < 650)).argmax(
            axis=0
        )
    ]
    yield Claim(
        "The first pass is within 75 m of the flank at this share of depths",
        np.mean(np.abs(peaks - edge)[depths] <= 75),
        at_least=0.8,
        not_reproduced="The flank fades with depth, and where the beds end against it they outshine it.",
    )
    near = (edge - x[:, None] > 150) & (edge - x[:, None] < 750) & depths
    on_beds = maximum_filter1d(beds.data, 5, axis=1) > 0.3

    def contrast(image):
        return np.sqrt(np.mean(image.data[near & on_beds] ** 2) / np.mean(image.data[near & ~on_beds] ** 2))

    yield Claim(
        "The second pass raises the contrast of the beds beside it by",
        contrast(second) / contrast(first),
        at_least=1.5,
        not_reproduced="These beds face the well, so the first pass already lights them up to the salt.",
    )
