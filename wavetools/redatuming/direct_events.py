"""Remove a passive gather's direct events, by a sparse slant stack (after Artman, 2002).

They are straight and pass through the origin, so in a slant stack (linear Radon transform) they lie at zero
intercept, and reflections do not. The two overlap in a plain stack, so a sparse one is solved for, and its
part about zero intercept is modelled and subtracted.
"""

import math
from functools import partial

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.domains import NON_NEGATIVE, NUMBER, SPEED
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
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.wavelets import dominant_period


def incident_slowness(emergent: np.ndarray, velocity: float, dip: float) -> np.ndarray:
    """The incident slowness of a reflection, from a plane that rises towards x by ``dip`` degrees."""
    return np.sin(np.arcsin(np.clip(emergent * velocity, -1, 1)) + 2 * np.radians(dip)) / velocity


@checked(velocity=SPEED, gate=NON_NEGATIVE, dip=NUMBER)
def remove_direct_events(
    traces: Traces,
    velocity: float,
    *,
    gate: float | None = None,
    dip: float | None = None,
    threads: int | None = None,
) -> Traces:
    """Remove the direct events ``t = p offset`` from passive gathers, by a sparse slant stack (tau-p).

    Uneven illumination leaves such events in correlations of noise. After Artman (2002).

    Parameters
    ----------
    traces
        Correlations along a line, ``(trace, t)``, with lags of both signs. They need ``offset``, or ``sx``
        and ``gx``, in m. A gather shares ``fldr``, or else ``sx``.
    velocity
        The slowest apparent velocity of the events, in m/s.
    gate
        Half the events' length, in s. Default: 1.2 dominant periods.
    dip
        The reflectors' dip in degrees, rising towards x. The events are then first sought at the slownesses
        that the reflections point to.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The gathers without those events, like ``traces``.

    Examples
    --------
    An event through the origin goes, and a reflection at 0.4 s, half as strong, stays:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t, x = wt.Axis.regular("t", 151, 0.008, -0.6), np.arange(-300.0, 301, 30)[:, None]
    >>> def ricker(delay):
    ...     return (1 - 2 * (40 * (t.values - delay)) ** 2) * np.exp(-((40 * (t.values - delay)) ** 2))
    >>> samples = ricker(x / 4000) + 0.5 * ricker(np.hypot(0.4, x / 2000))
    >>> gather = wt.Cube(samples, [wt.Axis.regular("trace", 21), t], {"sx": 0.0, "gx": x[:, 0]})
    >>> trace = wt.remove_direct_events(gather, 2000).data[10]
    >>> print(f"{trace.max():.1f} at {t.values[trace.argmax()]:.1f} s")
    0.5 at 0.4 s
    """
    time, offsets = require_time(traces), require_finite_offsets(offsets_of(traces))
    if not time.start < -0.1 * time.end < 0:
        raise WavetoolsError(
            "direct events lie on both sides of t = 0; give correlations with lags of both signs"
        )
    groups = groups_by(traces, gather_keys(traces, None, (["fldr"], ["sx"])))

    def cleaned(number: int, data: np.ndarray) -> np.ndarray:
        offset = offsets[groups[number]]
        if not (live_traces(data).any() and np.ptp(offset)):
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
    is_direct = cosine_taper(3 - 2 * np.abs(time.values) / (gate or 1.2 * period)).astype(np.float32)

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
