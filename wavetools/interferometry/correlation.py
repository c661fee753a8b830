"""Seismic interferometry: virtual sources by cross-correlation, cross-coherence and deconvolution."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wavetools.core.checker import checked
from wavetools.core.machine import core_count
from wavetools.core.reordering import memory_budget
from wavetools.core.spill import rereadable
from wavetools.cube import Cube, Stream, Traces, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.channels import Recordings
from wavetools.interferometry.conditioning import DAMPING, Conditioner, Preprocessing
from wavetools.interferometry.correlation_options import ALIASES, CORRELATION_KINDS, check_correlation
from wavetools.interferometry.illumination import BodyWaves
from wavetools.interferometry.pairs import Pairs, Selection
from wavetools.interferometry.products import Correlator, WelchCorrelator, WindowCorrelator
from wavetools.interferometry.stacks import choose_stacks, shot_weights
from wavetools.interferometry.stationary import StationaryPairs
from wavetools.interferometry.summing import Stacker, Weighting
from wavetools.interferometry.virtual_gathers import require_overlap, virtual_gathers
from wavetools.interferometry.window_spectra import Batches, Segments
from wavetools.interferometry.windows import Events, Windows
from wavetools.jobs.threads import Progress
from wavetools.signal.bands import Band, lag_count


class _Estimator(NamedTuple):
    """How the spectra of a pair's windows become its trace."""

    method: str
    damping: float
    divides_stack: bool  # and not each window
    phase_power: float | None  # of a phase-weighted stack


@checked(check_correlation, aliases=ALIASES, **CORRELATION_KINDS)
def correlate(
    records: Traces,
    max_lag: float,
    *,
    method: str = "correlation",
    divide: str = "window",
    damping: float | None = None,
    band: Band | None = None,
    window: float | None = None,
    overlap: float = 0.0,
    max_gap: float = 0.0,
    detrend: str | None = None,
    window_taper: float | None = None,
    normalize: str | None = None,
    normalize_length: float | None = None,
    whiten: bool = False,
    whiten_width: float | None = None,
    water_level: float = 0.001,
    reject_bursts: float | None = None,
    events: ArrayLike | None = None,
    event_span: tuple[float, float] = (0.0, 300.0),
    between_events: bool = False,
    pairs: str = "all",
    sources: Selection = None,
    receivers: Selection = None,
    min_distance: float | None = None,
    max_distance: float | None = None,
    components: Sequence[str] | None = None,
    rotate: bool = False,
    stack: str = "mean",
    stack_power: float = 2.0,
    stack_by: str | None = None,
    stack_length: float | None = None,
    stack_step: float | None = None,
    wedges: ArrayLike | None = None,
    wedge_width: float | None = None,
    wedge_offset: float = 0.0,
    weights: str | None = None,
    shot_taper: float = 0.0,
    potentials: Sequence[float] | None = None,
    body_waves: BodyWaves | None = None,
    stationary: StationaryPairs | None = None,
    side: str = "both",
    memory: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Traces:
    """Make virtual sources by cross-correlation, cross-coherence or deconvolution (seismic interferometry).

    For a virtual source A and a receiver B the cross-correlation is ``Σ a(t) b(t + τ)``, averaged over
    windows and panels. A positive lag τ is travel from A to B. The records are read once, to their end,
    before this returns.

    Parameters
    ----------
    records
        ``(trace, t)``: ambient noise, earthquakes or shots. ``fldr`` numbers the panels, which were recorded
        together. A channel is known by ``station`` and ``component``, or by ``gx``, ``gy`` and ``gz`` in m.
        Traces are aligned by ``start``.
    max_lag
        The longest lag, in s.
    method
        ``"coherence"`` keeps only the phase; ``"deconvolution"`` divides by the virtual source.
    divide
        For coherence and deconvolution: divide each window's spectra, or their stack.
    damping
        The water level added to the divisor's power, as a fraction of its mean in the band. Default: 0.001
        for coherence, 0.01 for deconvolution.
    band
        Band-pass to these frequencies, in Hz: two corners, or four with the tapers.
    window
        Correlate windows of this length, in s, and skip those with gaps. Default: whole traces.
    overlap
        The fraction of a window that the next one shares.
    max_gap
        The fraction of a window that may be missing.
    detrend
        The trend that is removed from each window. Default: linear; mean for whole traces.
    window_taper
        The fraction of a window under a cosine taper, at each end. Default: 0.05; 0 for whole traces.
    normalize
        Temporal normalisation, against earthquakes: keep the signs, or divide by a running mean of the
        magnitude, a running rms, or the window's rms.
    normalize_length
        The length of the normalisation's running window, in s. Default: half the band's longest period.
    whiten
        Spectral whitening: divide each window by its smoothed amplitude spectrum.
    whiten_width
        Whiten with this smoothing, in Hz; 0 is none. Default: 5 / ``max_lag``.
    water_level
        The whitening's water level, as a fraction of the amplitude spectrum's peak.
    reject_bursts
        Skip windows whose peak is over this many times their trace's usual rms; try 10.
    events
        Use only the windows that touch an event at one of these times, in s on the clock of ``start``.
    event_span
        The interval that an event covers, in s from its time.
    between_events
        Use only the windows that touch no event.
    pairs
        ``"cross"`` leaves out each station with itself; ``"unique"`` also has each pair one way only;
        ``"auto"`` gives only the autocorrelations.
    sources, receivers
        The virtual sources and their receivers, by values of headers, as for `window`:
        ``{"station": ["A1", "B*"]}`` or ``{"gz": slice(1000, 2000)}``. Default: all.
    min_distance
        Keep only the pairs that are at least this far apart, in m.
    max_distance
        Keep only the pairs that are at most this far apart, in m.
    components
        The source's and the receiver's components, as in ZZ,RT,vx:vz, or 'all'. Default: like with like.
    rotate
        Rotate the horizontals to radial (R) and transverse (T) for each pair.
    stack
        How the windows and panels are combined.
    stack_power
        The exponent of the weights in a phase-weighted stack.
    stack_by
        Make a stack for each value of this header, such as fldr; or with 'window' for each window.
    stack_length
        Make sliding stacks of this length, in s, to monitor dv/v.
    stack_step
        The time from one sliding stack to the next, in s. Default: their length.
    wedges
        Make a stack for the shots about each of these azimuths from the array, in degrees; R and T then
        follow the wedge.
    wedge_width
        The width of a wedge, in degrees. Default: their spacing.
    wedge_offset
        Leave out of the wedges the shots nearer than this, in m.
    weights
        Weight each shot by a header, or by its 'spacing'.
    shot_taper
        Taper this fraction of the line of shots at each end.
    potentials
        Stack P and S sources apart, with true weights, in rock of this Vp and Vs in m/s, and perhaps density
        in kg/m³. The header ``source_component`` gives each shot's kind.
    body_waves
        A `BodyWaves`, which keeps the windows that the illumination diagnosis passes.
    stationary
        A `StationaryPairs`, which keeps the pairs that hold a reflection for each earthquake.
    side
        The lags to keep: ``"acausal"`` is reversed in time, and ``"symmetric"`` is its mean with
        ``"causal"``.
    memory
        Bytes of samples to hold; more go through ``$TMPDIR``. Default: a quarter of what is free, up to 2 GB.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.

    Returns
    -------
    Cube or Stream
        ``(trace, t)``, a trace for each stack, virtual source (``sx``, ``source_station``) and receiver
        (``gx``, ``station``). The lags are in s, from ``-max_lag`` or for one side from 0. ``fold`` counts
        each trace's windows. A plain correlation has the square of the records' units.

    Examples
    --------
    Noise that reaches the second station 0.3 s after the first:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> noise = np.random.default_rng(0).standard_normal(2030)
    >>> axes = [wt.Axis.regular("trace", 2), wt.Axis.regular("t", 2000, 0.01)]
    >>> records = wt.Cube(np.array([noise[30:], noise[:-30]]), axes, {"gx": np.array([0.0, 600])})
    >>> pair = wt.correlate(records, 1.0, window=5, pairs="unique")
    >>> print(f"{pair.axis('t').values[pair.data.argmax()]:.2f} s, from {pair.header('fold')[0]} windows")
    0.30 s, from 4 windows
    """
    traces: Cube | Stream = records
    if potentials is not None:
        from wavetools.interferometry.potentials import source_potentials

        traces = source_potentials(records, *potentials)
        weights, stack, stack_by = "weight", "sum", stack_by or "wave"
    recordings = Recordings(traces, skips_undated=True)
    catalog = None if events is None else Events(np.asarray(events, float), event_span, between_events)
    windows = Windows(recordings, window, overlap, max_gap, catalog)
    if reject_bursts:
        _require_several(windows)
    lags = lag_count(max_lag, windows.length, recordings.dt, "window" if window else "record")
    preprocessing = Preprocessing(
        band=band,
        detrend=detrend,
        window_taper=window_taper,
        normalize=normalize,
        normalize_length=normalize_length,
        whiten=whiten,
        whiten_width=whiten_width,
        water_level=water_level,
        reject_bursts=reject_bursts,
        integrate=potentials is not None,
    )
    divides = method != "correlation"
    conditioner = Conditioner(preprocessing, windows.length, recordings.dt, lags, windows.is_whole, divides)
    channel_pairs = Pairs(
        recordings, pairs, sources, receivers, min_distance, max_distance, components, rotate
    )
    stacks = choose_stacks(
        recordings, windows, stack_by, (stack_length, stack_step), (wedges, wedge_width, wedge_offset)
    )

    budget, threads = memory_budget(memory), threads or core_count()
    weightings: list[Weighting] = []
    if weights or shot_taper:
        weightings.append(_shot_weighting(recordings, windows, weights, shot_taper))
    if stationary is not None:
        weightings.append(stationary.select(channel_pairs, windows))
    if body_waves is not None:
        reread = rereadable(traces)
        weightings.append(body_waves.select(reread(), channel_pairs, windows, conditioner, budget, threads))
        traces = reread()
    channel_pairs.warn_of_geometry()

    estimator = _Estimator(
        method,
        DAMPING[method] if damping is None else damping,
        divides_stack=divides and divide == "stack",
        phase_power=stack_power if stack == "phase-weighted" else None,
    )
    batches, correlator = _plan(estimator, channel_pairs, windows, conditioner, lags, budget, threads)
    is_selected = stationary is not None or body_waves is not None
    is_reciprocal = method != "deconvolution" and not is_selected
    stacker = Stacker(batches, channel_pairs, stacks, correlator, weightings, is_reciprocal)
    stacker.add_all(traces, progress)
    require_overlap(stacker, is_selected)
    gathers = virtual_gathers(stacker, records, method, lags, side, stack != "sum", stationary)
    return same_kind(records, gathers)


def _require_several(windows: Windows) -> None:
    if np.diff(windows.bounds).max() < 4:
        raise WavetoolsError(
            "--reject-bursts compares the windows of a trace, and needs four or more; give a shorter --window"
        )


def _shot_weighting(recordings: Recordings, windows: Windows, name: str | None, taper: float) -> Weighting:
    weights = shot_weights(recordings, name, taper)[windows.panel]
    return lambda _source, _receiver, numbers: weights[numbers]


def _plan(
    estimator: _Estimator,
    pairs: Pairs,
    windows: Windows,
    conditioner: Conditioner,
    lags: int,
    memory: float,
    threads: int,
) -> tuple[Batches, Correlator]:
    """Share the work between channels and pairs. The spectral division is cheapest once for each channel."""
    method, damping = estimator.method, estimator.damping
    divides_after_rotation = method != "correlation" and bool(np.isfinite(pairs.rotations).any())
    divides_channels = not (estimator.divides_stack or divides_after_rotation)
    batches = Batches(
        pairs.recordings,
        windows,
        conditioner,
        pairs.used,
        pairs.partners,
        divide=partial(conditioner.divided, method=method, damping=damping) if divides_channels else None,
        is_symmetric=not (divides_channels and method == "deconvolution"),
        depth=math.ceil(2 * len(pairs.source) / len(pairs.used)),
        memory=memory,
        threads=threads,
    )
    if estimator.divides_stack:
        return batches, WelchCorrelator(batches, lags, method, damping)
    if divides_after_rotation or estimator.phase_power is not None:
        return batches, WindowCorrelator(batches, lags, method, damping, estimator.phase_power)
    batches = _in_segments_if_quicker(batches, lags, method, len(pairs.source))
    return batches, Correlator(batches, lags, method, damping)


def _in_segments_if_quicker(batches: Batches, lags: int, method: str, pairs: int) -> Batches:
    """Use sectioned correlation where it costs less, counted in FFTs of a window's length."""
    conditioner, windows = batches.conditioner, batches.windows
    is_plain = method == "correlation" and not (
        conditioner.is_filtered or conditioner.whitens or windows.is_off_grid
    )
    segments = Segments(conditioner.size, lags)
    if segments.count < 4:
        return batches
    per_panel = windows.count / len(np.unique(windows.panel))
    depth = min(windows.count, max(per_panel, 1e8 / (4 * conditioner.size * len(batches.used))))
    extra = len(batches.used) * depth * (2 if is_plain else 5)
    band_share = len(conditioner.frequencies) / (conditioner.size / 2)
    if extra + pairs / 2 * depth * 0.04 * (1.33 - band_share) > pairs / 2:
        return batches
    return replace(batches, segments=segments, divide=None if is_plain else batches.divide, depth=1)
