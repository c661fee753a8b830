import numpy as np
from scipy.signal import hilbert

from wavetools.flows import Claim


def claims(pairs, whole, straight, bent, wrong):
    yield Claim("The selection keeps the thesis's 2489 pairs", pairs.trace_count, at_least=2365, at_most=2613)
    x, z = (axis.values for axis in whole.axes)
    lit = (x > np.percentile(pairs.header("cdpx"), 5)) & (x < np.percentile(pairs.header("cdpx"), 95))
    below = (z - 11000 - (x[:, None] - 25000) * np.tan(np.radians(5.5)))[lit]
    on_it = np.abs(below) < 1000  # half a wavelength

    def contrast(image):
        return np.sqrt(np.mean(image.data[lit][on_it] ** 2) / np.mean(image.data[lit][~on_it] ** 2))

    yield Claim(
        "It raises the reflector's contrast over that from all pairs by",
        contrast(straight) / contrast(whole),
        at_least=1.5,
    )
    yield Claim(
        "Bent rays, which keep other pairs, also raise it", contrast(bent) / contrast(whole), at_least=1
    )
    for name, image in ("the right dip", straight), ("the wrong dip", wrong):
        peaks = (np.abs(hilbert(image.data[lit])) * (z > 6000)).argmax(axis=1)
        share = on_it[np.arange(len(peaks)), peaks].mean()
        yield Claim(
            f"With {name}, the image peaks on the reflector at this share of places", share, at_least=0.9
        )
