"""Take the straight events through the origin out of a passive gather (after Artman, 2002).

In a slant stack they lie at zero intercept, and reflections do not. The two overlap in a plain stack, so a
sparse one is solved for, and its part about zero intercept is modelled and subtracted.
"""

import math

import numpy as np

from wavetools.cube import Traces, require_time, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import gather_keys, groups_by
from wavetools.geometry.offsets import offsets_of, require_finite_offsets
from wavetools.inverse.convolution import Convolution
from wavetools.inverse.solvers import least_squares
from wavetools.jobs.gather_tasks import map_gathers
from wavetools.signal.analytic import envelope
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import ramp
from wavetools.signal.wavelets import dominant_period


def incident_slowness(emergent: np.ndarray, velocity: float, dip: float) -> np.ndarray:
    """Of the wave whose reflection emerges with this slowness, from a plane that rises towards x by
    ``dip`` degrees."""
    return np.sin(np.arcsin(np.clip(emergent * velocity, -1, 1)) + 2 * np.radians(dip)) / velocity


def remove_direct_events(
    traces: Traces,
    velocity: float,
    *,
    gate: float | None = None,
    dip: float | None = None,
    threads: int | None = None,
) -> Traces:
    """Each gather less its events ``t = p offset``, for waves no slower than ``velocity``.

    ``gate`` is half their length in seconds, by default 1.2 periods. With a reflector's ``dip``, they are
    first sought at the slownesses that its reflections point to.
    """
    time, offsets = require_time(traces), require_finite_offsets(offsets_of(traces))
    if not time.start < -0.1 * time.end < 0:
        raise WavetoolsError(
            "direct events lie on both sides of t = 0; give correlations with lags of both signs"
        )
    groups = groups_by(traces, gather_keys(traces, None, (["fldr"], ["sx"])))

    def cleaned(number: int, data: np.ndarray) -> np.ndarray:
        h = offsets[groups[number]]
        if not (data.any() and np.ptp(h)):
            return data
        period, unit = dominant_period(data) * time.step, np.abs(data).max()
        size = fast_size(time.size + math.ceil(np.abs(h).max() / velocity / time.step) + 1)
        f = np.fft.rfftfreq(size, time.step)
        bins = slice(0, min(int(np.searchsorted(f, 3 / period)), len(f)))
        p = np.linspace(-1, 1, 2 * math.ceil(3 * np.ptp(h) / velocity / period) + 1) / velocity
        slant = Convolution(
            np.exp(-2j * np.pi * f[bins, None, None] * np.outer(h, p)).astype(np.complex64), size, bins
        )
        wanted = np.ascontiguousarray(data.T[..., None] / unit)
        is_live = np.count_nonzero(data, axis=1, keepdims=True) > 0
        near = ramp(3 - 2 * np.abs(time.values) / (gate or 1.2 * period)).astype(np.float32)[:, None, None]
        weights = np.ones((time.size, len(p), 1), np.float32)
        for turn in range(6):
            model = weights * _weighted_fit(slant, wanted, is_live, weights)
            sizes = envelope(model[..., 0].T, period / time.step).T[..., None]
            if dip is not None and not turn:
                later = (
                    np.square(sizes * (1 - near) * (time.values > 0)[:, None, None]).sum(axis=0)[:, 0] ** 0.5
                )
                sizes *= (
                    1
                    + near
                    * (np.interp(incident_slowness(p, velocity, -dip), p, later) / later.max() - 0.5)[:, None]
                )
            weights = np.sqrt(sizes / sizes.max() + 1e-5).astype(np.float32)
        return data - (slant(model * near) * is_live)[..., 0].T * unit

    return same_kind(traces, map_gathers(traces, groups, cleaned, threads))


def _weighted_fit(
    operator: Convolution, data: np.ndarray, is_live: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    return least_squares(
        lambda model: operator(weights * model) * is_live,
        lambda values: weights * operator(values, adjoint=True),
        data,
        25,
    )[0]
