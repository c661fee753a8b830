"""Take the straight events through the origin out of a passive gather (after Artman, 2002).

In a slant stack they lie at zero intercept, and reflections do not. The two overlap in a plain stack, so a
sparse one is solved for, and its part about zero intercept is modelled and subtracted.
"""

import math
from functools import partial

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Traces, require_time, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import gather_keys, groups_by
from wavetools.geometry.live import live_traces
from wavetools.geometry.offsets import offsets_of, require_finite_offsets
from wavetools.inverse.convolution import BandFFT
from wavetools.inverse.irls import irls
from wavetools.inverse.operators import Diagonal
from wavetools.inverse.solvers import cgls
from wavetools.jobs.gather_tasks import map_gathers
from wavetools.signal.analytic import envelope
from wavetools.signal.edges import fast_size
from wavetools.signal.radon_operators import FrequencyRadon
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
        offset = offsets[groups[number]]
        if not (data.any() and np.ptp(offset)):
            return data
        return data - _direct_events(data, time, offset, velocity, gate, dip)

    return same_kind(traces, map_gathers(traces, groups, cleaned, threads))


def _direct_events(
    gather: np.ndarray,
    time: Axis,
    offsets: np.ndarray,
    velocity: float,
    gate: float | None,
    dip: float | None,
) -> np.ndarray:
    """What a sparse slant stack, found by IRLS, models from its part about zero intercept."""
    period, peak = dominant_period(gather) * time.step, np.abs(gather).max()
    size = fast_size(time.size + math.ceil(np.abs(offsets).max() / velocity / time.step) + 1)
    frequencies = np.fft.rfftfreq(size, time.step)
    band = BandFFT(size, slice(0, int(np.searchsorted(frequencies, 3 / period))))
    slownesses = np.linspace(-1, 1, 2 * math.ceil(3 * np.ptp(offsets) / velocity / period) + 1) / velocity
    slant_stack = FrequencyRadon(time, offsets, slownesses, fft=band)
    recorded = Diagonal(live_traces(gather)[:, None], gather.shape) @ slant_stack
    is_direct = ramp(3 - 2 * np.abs(time.values) / (gate or 1.2 * period)).astype(np.float32)

    def sparse_weights(panel: np.ndarray, reflector_dip: float | None = None) -> np.ndarray:
        envelopes = envelope(panel, period / time.step)
        if reflector_dip is not None:
            reflected = np.square(envelopes * (1 - is_direct) * (time.values > 0)).sum(axis=1) ** 0.5
            emergent = incident_slowness(slownesses, velocity, -reflector_dip)
            support = np.interp(emergent, slownesses, reflected) / reflected.max()
            envelopes *= 1 + is_direct * (support - 0.5)[:, None]
        return np.sqrt(envelopes / envelopes.max() + 1e-5).astype(np.float32)

    reweighted = partial(irls, recorded, gather / peak, partial(cgls, iterations=25))
    guided = reweighted(rounds=2, model_weights=partial(sparse_weights, reflector_dip=dip))
    panel = reweighted(rounds=4, x0=guided.model, model_weights=sparse_weights).model
    return recorded.forward(panel * is_direct) * peak
