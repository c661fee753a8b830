import numpy as np
from scipy.ndimage import gaussian_filter1d

from wavetools.flows import Claim


def claims(true, regular, aligned, classic, volume, even, following):
    def errors(values):
        return np.sqrt(np.mean((values - true.data)[:, 0] ** 2, axis=1))

    ours = errors(aligned.data)
    smoothed = min((errors(gaussian_filter1d(classic.data, width)) for width in (4, 8, 16)), key=np.median)
    yield Claim("Knots on the reflectors leave a median rms error in Vp/Vs of", np.median(ours), at_most=0.17)
    yield Claim("Of 20 earths, they beat even knots on", np.sum(ours < errors(regular.data)), at_least=15)
    yield Claim(
        "And the best smoothing of classic shifts on",
        np.sum(ours < smoothed),
        at_least=15,
        not_reproduced="They win more often than not, but a knot in a quiet layer can mislead them.",
    )
    yield Claim("Classic shifts give only this many values of Vp/Vs", len(np.unique(classic.data)), at_most=2)
    yield Claim(
        "The volume's Vp/Vs is within 1.4 to 2.5: its distance from 1.95 is at most",
        np.abs(following.data - 1.95).max(),
        at_most=0.5501,
    )
    plain, full = (
        np.linalg.norm((estimate.data - volume.data)[volume.data < 1.5]) for estimate in (even, following)
    )
    yield Claim(
        "In the dipping layer of 1.45, knots that follow it leave this share of the error",
        full / plain,
        at_most=0.7,
        not_reproduced="Two of the even knots happen to enclose that layer.",
    )
    plain, full = (
        np.linalg.norm((estimate.data - volume.data)[..., 400:480]) for estimate in (even, following)
    )
    yield Claim("From 1.6 to 1.92 s, which has its two edges too, they leave", full / plain, at_most=0.7)
