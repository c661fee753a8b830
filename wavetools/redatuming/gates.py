"""Time gates that separate an event's direct wave from its coda."""

import numpy as np

from wavetools.geometry.gathers import group_traces
from wavetools.signal.analytic import envelope
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.wavelets import dominant_period


def first_peaks(envelopes: np.ndarray) -> np.ndarray:
    """The first sample at which each envelope peaks above 40% of its greatest value."""
    is_strong = envelopes >= 0.4 * envelopes.max(axis=-1, keepdims=True)
    is_strong[..., :-1] &= envelopes[..., :-1] >= envelopes[..., 1:]
    return is_strong.argmax(axis=-1)


def direct_gate(gather: np.ndarray, positions: np.ndarray, length: float | None) -> np.ndarray:
    """A gate that is 1 until ``length`` samples after the first strong arrival, and then a cosine taper.

    A sensor's channels share it. By default the length is the dominant period.
    """
    length = length or dominant_period(gather)
    power = np.square(envelope(gather))
    for members in group_traces(positions.round(3).T):
        if len(members) > 1:
            power[members] = power[members].sum(axis=0)
    delays = np.arange(gather.shape[-1]) - first_peaks(np.sqrt(power))[:, None]
    return cosine_taper(3 - 2 * delays / length).astype(np.float32)
