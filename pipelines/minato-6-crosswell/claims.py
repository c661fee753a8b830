import numpy as np
from scipy.signal import hilbert

from wavetools.flows import Claim


def echo_times(gather):
    """Of the reflection from 160 m."""
    t, depth = gather.axis("t").values, gather.header("sz")
    envelopes = np.abs(hilbert(gather.data[(depth >= 104) & (depth <= 124)]))
    return t[(envelopes * ((t > 0.04) & (t < 0.07))).argmax(axis=1)]


def claims(real_up, real_down, cc_up, cc_down, mdd_up, mdd_down, cc_image, mdd_image, *diagnostics):
    for name, gather, image in ("correlation", cc_up, cc_image), ("deconvolution", mdd_up, mdd_image):
        late = np.median(np.abs(echo_times(gather) - echo_times(real_up)))
        yield Claim(
            f"By {name}, the echo from 160 m is at a real shot's time within",
            1000 * late,
            at_most=3,
            units="ms",
            not_reproduced="It is a third of a period out; deconvolution halves that."
            * (name == "correlation"),
        )
        z = image.axis("z").values
        envelope = np.abs(hilbert(image.data[15:23])).mean(axis=0)
        miss = max(abs(z[(envelope * (np.abs(z - depth) < 20)).argmax()] - depth) for depth in (100, 160))
        yield Claim("Its image has the interfaces at 100 and 160 m within", miss, at_most=4, units="m")
    real, plain, deconvolved = (
        np.linalg.norm(down.data) / np.linalg.norm(up.data)
        for up, down in ((real_up, real_down), (cc_up, cc_down), (mdd_up, mdd_down))
    )
    yield Claim(
        "Deconvolution keeps more of the downgoing reflections, by a factor", deconvolved / plain, at_least=2
    )
    yield Claim("That is still only this share of a real shot's", deconvolved / real, at_most=1)
    ranks = [np.interp(100, each.axis("f").values, each.data) for each in diagnostics[:2]]
    yield Claim("At 100 Hz, buried sources raise the rank by", ranks[1] - ranks[0], at_least=1)
    surface, buried = ((each.data > 0.9).sum() for each in diagnostics[2:])
    yield Claim(
        "Pairs of surface shots that are coherent above 0.9 (the thesis's 401)",
        surface,
        at_least=301,
        at_most=501,
    )
    yield Claim("Buried ones have this share of that", buried / surface, at_most=0.5)
