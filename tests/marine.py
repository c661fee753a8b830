"""Ray-traced marine gathers over five flat reflectors, with their water-layer multiples and no spreading."""

import numpy as np

from support import traces
from wavetools.signal.wavelets import ricker

TIMES, SPEEDS = np.array([0.5, 0.86, 1.24, 1.62, 2.1]), np.array([1500, 1900, 2200, 2500, 2800])
COEFFICIENTS, T, OFFSETS = (0.35, 0.1, -0.08, 0.1, 0.08), 0.004 * np.arange(750), np.arange(100, 2451, 50.0)
RMS = list(zip(TIMES, np.sqrt(np.cumsum(np.diff(TIMES, prepend=0) * SPEEDS**2) / TIMES), strict=True))


def ray_times(reflector, order, offsets, deeper=0.0):
    thick, speeds = np.diff(TIMES, prepend=0)[: reflector + 1], SPEEDS[: reflector + 1]
    thick[0] = (thick[0] + deeper) * (order + 1)
    sines = np.linspace(0, 0.999, 3000)[:, None] * speeds / speeds[-1]
    cosines = np.sqrt(1 - sines**2)
    return np.interp(
        np.abs(offsets), (thick * speeds * sines / cosines).sum(axis=1), (thick / cosines).sum(axis=1)
    )


def parts(offsets=OFFSETS, counts_paths=True, deeper=0.0):
    """The primaries and the multiples. The water may be ``deeper`` by some two-way time."""
    orders = [
        sum(
            r
            * (-0.35) ** j
            * (1 + j * (counts_paths and k > 0))
            * ricker(T - ray_times(k, j, offsets, deeper)[:, None], 25)
            for k, r in enumerate(COEFFICIENTS)
        )
        for j in range(6)
    ]
    return orders[0], sum(orders[1:])


def gather(data, offsets=OFFSETS, **headers):
    return traces(data, offset=offsets, **headers)


def score(found, primaries, multiples, offsets=OFFSETS):
    """The suppression in dB and the primaries' gain, within a stretch mute of 50%."""
    arrivals = np.hypot(T, offsets[:, None] / np.interp(T, *np.transpose(RMS)))
    edges = np.array([row[np.flatnonzero(np.gradient(row, T) < 1 / 1.5).max(initial=0)] for row in arrivals])
    found, primaries, multiples = (samples[edges[:, None] < T] for samples in (found, primaries, multiples))
    return 20 * np.log10(np.linalg.norm(multiples) / np.linalg.norm(found - primaries)), found @ primaries / (
        primaries @ primaries
    )
