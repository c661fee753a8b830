import numpy as np

from wavetools import compare
from wavetools.flows import Claim

AWAY, DEEP = np.r_[20:41, 300:321].reshape(2, -1), slice(560, 651)  # traces; 1.12 to 1.3 s


def claims(base, monitor, theirs, warped, smooth, close):
    yield Claim("The surveys' NRMS is", compare(monitor, base).nrms, at_least=60.9, at_most=61.1, units="%")
    yield Claim(
        "The close fit lowers it at least as far as the data's own correction",
        compare(warped, base).nrms,
        at_most=round(compare(theirs, base).nrms, 1),
        units="%",
    )
    yield Claim("Its strain is at most", np.abs(np.diff(close.data)).max() / 0.002, at_most=0.2001)
    for name, shifts in ("close", close.data * 1000), ("smooth", smooth.data * 1000):
        yield Claim(
            f"On each side of the plume, the {name} fit's mean shift is within",
            np.abs(shifts[AWAY, DEEP].mean(axis=(1, 2))).max(),
            at_most=1,
            units="ms",
        )
        yield Claim("Beneath the plume it is", shifts[140:200, DEEP].mean(), at_least=5, units="ms")
    yield Claim(
        "On those sides, the smooth fit's rms shift is",
        1000 * np.sqrt(np.mean(smooth.data[AWAY, DEEP] ** 2)),
        at_most=1,
        units="ms",
    )
