import numpy as np
from scipy.signal import hilbert

from wavetools.flows import Claim


def outside(panel):
    """The share of the energy that is over 40 ms or 4 velocities from the event."""
    return 1 - np.sum(panel.data[46:55, 240:261] ** 2) / np.sum(panel.data**2)


def claims(gather, five, filtered, plain, inverted, *fits):
    yield Claim("Filtering leaves this share of the streaks", outside(filtered) / outside(five), at_most=0.5)
    peak = np.unravel_index(np.abs(hilbert(filtered.data)).argmax(), filtered.shape)
    yield Claim(
        "The peak stays in place, within",
        np.abs(np.subtract(peak, (50, 250))).max(),
        at_most=2,
        units="cells",
    )
    yield Claim(
        "After 25 steps, the filtered inversion has this share of the plain one's streaks",
        outside(inverted) / outside(plain),
        at_most=1,
        not_reproduced="The two streaks go, but the filters magnify aliased dips in their place.",
    )
    quick, slow = (np.linalg.norm(fitted.data - gather.data) for fitted in fits)
    yield Claim("Its residual is larger by a factor", slow / quick, at_least=1)
