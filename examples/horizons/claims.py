import numpy as np
from scipy.ndimage import uniform_filter

from wavetools.flows import Claim


def tracked(traces, start, sample):
    """The greatest value within two samples of the neighbour's, outwards from one trace."""
    picks = np.full(len(traces), sample)
    for trace in [*range(start, len(traces)), *range(start - 1, -1, -1)]:
        near = picks[trace - np.sign(trace - start)]
        picks[trace] = near - 2 + traces[trace, near - 2 : near + 3].argmax()
    return picks


def agreement(image, horizon, picks):
    return np.mean(np.abs((horizon.data - image.axes[-1].start) / 0.004 - picks) <= 1)


def claims(penobscot, top, flattened, f3, trough):
    picks = np.r_[tracked(penobscot.data[:230], 100, 207), tracked(penobscot.data[230:], 220, 212)]
    yield Claim(
        "At Penobscot, the share of the horizon that is within a sample of the tracker's",
        agreement(penobscot, top, picks),
        at_least=0.9,
    )
    before, after = (
        np.sum(image.data.mean(axis=0) ** 2) / np.sum(image.data**2) * 601 for image in (penobscot, flattened)
    )
    yield Claim("Flattening raises the whole line's semblance by a factor", after / before, at_least=2)
    calm = uniform_filter(f3.data, (3, 3, 1))  # or noise throws the tracker off
    spine = tracked(-calm[:, 9], 11, 38)
    picks = np.array([tracked(-line, 9, sample) for line, sample in zip(calm, spine, strict=True)])
    yield Claim(
        "At F3, the share that is within a sample of the tracker's",
        agreement(f3, trough, picks),
        at_least=0.8,
    )
