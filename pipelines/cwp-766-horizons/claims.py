import numpy as np

from wavetools.flows import Claim


def claims(relief, channel, one, many, smooth, snapped, *tables):
    errors = [(surface.data - 0.34 - relief.data) / 0.004 for surface in (one, many)]
    yield Claim(
        "Where the beds conform, one point gives an rms error of",
        np.sqrt(np.mean(errors[0][:, :55] ** 2)),
        at_most=0.5,
        units="samples",
    )
    yield Claim(
        "Over the whole boundary, 26 points leave this share of its error",
        np.linalg.norm(errors[1]) / np.linalg.norm(errors[0]),
        at_most=0.5,
    )
    yield Claim(
        "They take this many more iterations (the paper's 5 against 9)",
        many.attrs["iterations"] - one.attrs["iterations"],
        at_most=0,
    )
    depths = [surface.data - relief.data for surface in (smooth, snapped)]
    plain, drawn = (
        (surface[channel.data > 0.009].mean() - surface[channel.data < 0.001].mean()) / 0.01
        for surface in depths
    )
    yield Claim("The slopes alone find this share of the channel's depth", plain, at_most=0.5)
    yield Claim("The active surface finds", drawn, at_least=0.7)
    before, after = (np.genfromtxt(path, delimiter=",", skip_header=1)[:, -1].mean() for path in tables)
    yield Claim("It deepens the mean trough by a factor", after / before, at_least=1)
