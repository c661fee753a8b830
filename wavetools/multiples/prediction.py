"""Data-driven prediction of surface-related (SRME) and internal multiples on a 2D line.

With U(a, b) the spectrum of a trace:

    surface:   M(a, b) = Σ_k U(a, k) U(k, b)                    (Verschuur et al., 1992)
    internal:  M(a, b) = Σ_f Σ_g U(a, g) U(f, b) / U(f, g)      (Behura and Forghani, 2013)

The sums run over the even grid of stations that `station_grid` makes.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wavetools.core.checker import Options, checked
from wavetools.core.domains import NON_NEGATIVE, POSITIVE, SPEED
from wavetools.core.reordering import memory_budget
from wavetools.cube import Cube, Stream, Traces, require_time, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import in_input_order
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.multiples.patterns import require_same_traces
from wavetools.multiples.station_grid import SpectrumBuffer, StationGrid, differential_nmo
from wavetools.signal.edges import fast_size
from wavetools.signal.running import window_sums
from wavetools.signal.tapers import cosine_taper

METHODS = ("surface", "internal")
_STATIONS_AT_ONCE = 16  # whose traces are predicted together
_TRACES_PER_TASK = 16


def _inverse_wavelet(power: np.ndarray) -> np.ndarray:
    """A damped inverse of the data's smooth amplitude spectrum, which leaves a matching filter less to do."""
    centroid = float(power @ np.arange(len(power)) / power.sum())
    half = max(1, round(0.12 * centroid))
    smooth = window_sums(window_sums(power.astype(float), half), half) / (2 * half + 1) ** 2
    return 1 / np.sqrt(smooth + 0.003 * smooth.max())


def _significant_bins(power: np.ndarray) -> int:
    """The number of frequencies that hold all but a ten-thousandth of the power."""
    cumulative = np.cumsum(power)
    return min(int(np.searchsorted(cumulative, (1 - 1e-4) * cumulative[-1])) + 2, len(power))


def _surface_sum(
    data: SpectrumBuffer, primaries: SpectrumBuffer, a: int, b: int, margin: int, max_span: int
) -> np.ndarray:
    """The SRME convolution for stations a and b, over bounce points up to ``margin`` stations beyond them."""
    k = np.arange(max(a - margin, b - max_span), min(b + margin, a + max_span) + 1)
    from_edge = np.minimum(k - k[0], k[-1] - k) + 0.5
    taper_length = max(1, min(margin, len(k) / 2) / 2)
    taper = cosine_taper(from_edge / taper_length).astype(np.float32)
    spectrum = taper @ (primaries.between(a, k) * data.between(k, b))
    if primaries is data:
        return spectrum
    return (spectrum + taper @ (data.between(a, k) * primaries.between(k, b))) / 2


def _internal_sum(data: SpectrumBuffer, a: int, b: int, aperture_ratio: float, bins: int) -> np.ndarray:
    """The double sum of convolutions and deconvolutions for stations a and b, over those between them."""
    midpoint = (a + b) / 2
    half_width = aperture_ratio * (b - a) / 2
    k = np.arange(math.ceil(midpoint - half_width), math.floor(midpoint + half_width) + 1)
    k = k[(k > a) & (k < b)]
    if not len(k):
        return np.zeros(bins, np.complex64)
    taper = cosine_taper(1 - np.abs(k - midpoint) / (half_width + 0.5)).astype(np.float32)[:, None]
    from_a = data.between(a, k) * taper
    to_b = data.between(k, b) * taper
    deconvolved = [(data.between(station, k, inverse=True) * from_a).sum(axis=0) for station in k.tolist()]
    return (to_b * deconvolved).mean(axis=0)


def _check_options(options: Options) -> None:
    options.only_for("method", {"primaries aperture": ["surface"], "damping aperture_ratio": ["internal"]})
    if options["aperture_ratio"] >= 1:
        raise WavetoolsError("--aperture-ratio is a fraction of the offset; give one under 1")


@checked(
    _check_options,
    method=METHODS,
    aperture=NON_NEGATIVE,
    aperture_ratio=POSITIVE,
    spacing=NON_NEGATIVE,
    velocity=SPEED,
    damping=POSITIVE,
)
def predict_multiples(
    traces: Traces,
    *,
    method: str = "surface",
    primaries: Cube | Stream | None = None,
    aperture: float | None = None,
    aperture_ratio: float = 0.5,
    spacing: float | None = None,
    velocity: float = 1500.0,
    damping: float = 1.0,
    memory: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Traces:
    """Predict surface-related multiples (SRME) or internal multiples from a 2D line's own traces.

    After Verschuur, Berkhout and Wapenaar (1992) and Behura and Forghani (2013).

    Parameters
    ----------
    traces
        ``(trace, t)``, with ``sx`` and ``gx`` in m, in any order, and with the direct wave muted. A single
        gather stands for a flat earth.
    method
        ``"surface"`` is SRME. ``"internal"`` predicts ghosts too, where the data have them.
    primaries
        For ``"surface"``: an earlier pass's result, which corrects the higher orders' amplitudes.

        It has the traces and the times of ``traces``.
    aperture
        For ``"surface"``: how far the sum goes beyond the source and the receiver, in m. Default: 0.4 of the
        greatest offset.
    aperture_ratio
        For ``"internal"``: the sum's width, as a fraction of the offset.
    spacing
        The distance between the sum's stations, in m. Make it finer if the sum is aliased. Default: the
        receivers' spacing.
    velocity
        The velocity that moves traces to offsets that were not recorded, in m/s.
    damping
        For ``"internal"``: the water level of the spectral division, relative to a trace's mean power.
    memory
        Bytes of samples to hold; more go through ``$TMPDIR``. Default: a quarter of what is free, up to 2 GB.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.

    Returns
    -------
    Cube or Stream
        The multiples of each trace, like ``traces``. They have the right times, but not the right wavelet or
        amplitude, which `subtract` matches.

    Examples
    --------
    A sea floor at 0.4 s has its first multiple at 0.8 s:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t, x = wt.Axis.regular("t", 300, 0.004), np.arange(0.0, 600, 20)
    >>> echo = np.sinc(40 * (t.values - np.hypot(0.4, x / 1500)[:, None]))
    >>> shot = wt.Cube(echo, [wt.Axis.regular("trace", 30), t], {"sx": 0.0, "gx": x})
    >>> multiples = wt.predict_multiples(shot)
    >>> print(f"{t.values[np.abs(multiples.data[0]).argmax()]:.1f}")
    0.8
    """
    time = require_time(traces)
    grid = StationGrid(traces, spacing)
    if primaries is not None:
        require_same_traces(traces, primaries, "the file of primaries")
    is_surface = method == "surface"
    max_span = int(grid.span.max())
    margin = 0  # stations that the sum takes beyond the source and the receiver
    if is_surface:
        margin = max(1, round(aperture / grid.step if aperture else 0.4 * max_span))
    factors = 2 if is_surface else 3  # traces in each product, for which the FFT is padded
    size = fast_size(factors * (time.size + math.ceil(abs(time.start) / time.step)))
    rows = max_span + 2 * margin + _STATIONS_AT_ONCE + 1

    inputs = [traces] if primaries is None else [traces, primaries]
    buffers = [SpectrumBuffer(line, grid, rows, size, velocity, memory_budget(memory) / 2) for line in inputs]
    data, primary_data = buffers[0], buffers[-1]
    bins = _significant_bins(data.power)
    for buffer in buffers:
        buffer.allocate(bins, None if is_surface else damping)
    frequencies = np.fft.rfftfreq(size, time.step)[:bins]
    shaping = np.exp(2j * np.pi * frequencies * time.start) * data.peak
    if is_surface:  # the sum turns the phase back by 45°, and has the wavelet twice
        half_derivative = -np.sqrt(1j * frequencies / velocity) * grid.step
        shaping *= half_derivative * _inverse_wavelet(data.power)[:bins] * primary_data.peak / data.peak

    def spectrum(number: int) -> np.ndarray:
        a = grid.first_station[number]
        b = a + grid.span[number]
        if is_surface:
            return _surface_sum(data, primary_data, a, b, margin, max_span)
        return _internal_sum(data, a, b, aperture_ratio, bins)

    def predict(numbers: np.ndarray) -> np.ndarray:
        spectra = np.array([spectrum(number) for number in numbers])
        multiples = np.fft.irfft(spectra * shaping, size)[:, : time.size].astype(np.float32)
        grid_offsets = grid.span[numbers] * grid.step
        return differential_nmo(multiples, grid_offsets, grid.offsets[numbers], time, velocity)

    order = np.argsort(grid.first_station, kind="stable")
    stretches = grid.first_station // _STATIONS_AT_ONCE

    def blocks() -> Iterator[np.ndarray]:
        done = 0
        for numbers in np.split(order, np.flatnonzero(np.diff(stretches[order])) + 1):
            first = int(stretches[numbers[0]]) * _STATIONS_AT_ONCE - margin
            for buffer in buffers:
                buffer.advance(first, first + rows, threads)
            tasks = np.array_split(numbers, math.ceil(len(numbers) / _TRACES_PER_TASK))
            yield from map_in_order(predict, tasks, threads, matrices=True)
            done += len(numbers)
            if progress:
                progress(done / len(order))

    return same_kind(traces, replace(traces.stream(), source=in_input_order(blocks(), [order], time.size)))
