import numpy as np

from wavetools.flows import Claim
from wavetools.signal.wavelets import ricker


def likeness(trace, sense):
    """With the wavelet or its reverse, at the best lag."""
    t, values = trace.axis("t").values, trace.data.ravel()
    lags = t[np.abs(values).argmax()] + np.arange(-0.06, 0.06, 0.0005)
    return max(
        np.corrcoef(values, ricker(t - lag, 15) + 0.5 * ricker(t - lag - sense * 0.04, 15))[0, 1]
        for lag in lags
    )


def claims(focus, signature, at_source, again, forward, zero_offset, delayed):
    i, k = np.unravel_index(focus.data.argmax(), focus.shape)
    yield Claim(
        "The focus is this far from the source",
        np.hypot(focus.axis("x").values[i] - 1120, focus.axis("z").values[k] - 1090),
        at_most=30,
        units="m",
    )
    yield Claim("The signature correlates with the wavelet", likeness(signature, 1), at_least=0.95)
    yield Claim(
        "And better than with its reverse, by",
        likeness(signature, 1) - likeness(signature, -1),
        at_least=0.02,
    )
    yield Claim(
        "The bare field at the source, which is coloured, does worse by",
        likeness(signature, 1) - likeness(at_source, 1),
        at_least=0.02,
    )
    inside = np.hypot(focus.axis("x").values[:, None] - 1000, focus.axis("z").values - 1000) < 740
    envelopes = [np.sqrt(np.square(wavefield.data[0]).mean(axis=0))[inside] for wavefield in (again, forward)]
    yield Claim(
        "After focusing, the field's envelope correlates with a real source's",
        np.corrcoef(envelopes)[0, 1],
        at_least=0.9,
    )
    wavefield = zero_offset.data.ravel() / zero_offset.data.max()
    yield Claim(
        "Summed autocorrelations are symmetric, to", np.abs(wavefield - wavefield[::-1]).max(), at_most=1e-5
    )
    yield Claim(
        "Static shifts change them by",
        np.abs(wavefield - delayed.data.ravel() / zero_offset.data.max()).max(),
        at_most=1e-3,
    )
