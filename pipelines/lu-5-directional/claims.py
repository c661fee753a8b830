import numpy as np
from scipy.signal import hilbert

from wavetools.flows import Claim

LEAN = np.radians(35)


def misfit(found, truth):
    return np.linalg.norm(found.data - truth.data) / np.linalg.norm(truth.data)


def claims(picks, image, direct, wide, narrow, raw_still, raw_static, virtual_still, virtual_static):
    late = np.abs(picks.header("pick") - np.hypot(1280, picks.header("distance")) / 2743)
    yield Claim("In the well's wedge the echo is on its hyperbola, in periods", 15 * late.max(), at_most=0.25)
    envelope = np.abs(hilbert(image.data))
    y, x, z = (
        axis.values[n]
        for axis, n in zip(image.axes, np.unravel_index(envelope.argmax(), envelope.shape), strict=True)
    )
    distance = -(0.819152 * x - 0.573576 * y) * np.cos(LEAN) + (z - 5055) * np.sin(LEAN)
    yield Claim(
        "The image peaks on the flank, 640 m from the well", distance, at_least=595, at_most=685, units="m"
    )
    yield Claim(
        "Statics change the virtual sources' image by", misfit(virtual_static, virtual_still), at_most=1e-3
    )
    left = np.abs(raw_static.data).max() / np.abs(raw_still.data).max()
    yield Claim("They leave this share of the flank in the raw VSP's", left, at_most=0.25)
    inline, across = (
        direct.data[direct.header("component") == name, 0].reshape(12, -1).sum(axis=1) for name in "RT"
    )
    yield Claim(
        "In every wedge, the direct wave's inline energy over its crossline",
        (inline / across).min(),
        at_least=10,
    )
    yield Claim("Three wedges of 10° add up to one of 30°: error", misfit(narrow, wide), at_most=1e-5)
