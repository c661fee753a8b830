"""Filters that change from sample to sample (Margrave, 1998; Alvarez, 2002).

With ``a(u, τ)`` the impulse response of the filter ``α(f, τ)`` at time τ,

    convolution   g(t) = Σ a(t − τ, τ) h(τ)    follows the input's time,
    combination   g(t) = Σ a(t − τ, t) h(τ)    follows the output's.

Either is a matrix. It is banded in the time domain if the responses are short, banded in the frequency domain
if they change slowly, and full in the mixed domain.
"""

from collections.abc import Callable, Sequence

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.cube import Traces, block_rows, require_time, same_kind
from wavetools.errors import WavetoolsError, require_among
from wavetools.geometry.trace_headers import require_aligned
from wavetools.signal import bands
from wavetools.signal.edges import fast_size
from wavetools.signal.filtering import response_samples, through_padding

FORMS = ("convolution", "combination")
DOMAINS = ("time", "frequency", "mixed")
_TILE = 128  # rows of a band that are multiplied as one full matrix
_SHORTER = "use --domain time, wider flanks or shorter traces"

Circular = Callable[[np.ndarray], np.ndarray]


def time_variant_filter(
    traces: Traces,
    band: Sequence[bands.Band],
    times: Sequence[float],
    *,
    blocky: bool = False,
    form: str | None = None,
    domain: str = "time",
    tolerance: float = 1e-3,
    diagonals: int | None = None,
    threads: int | None = None,
) -> Traces:
    """A zero-phase band-pass whose corners move with time.

    Parameters
    ----------
    band, times
        A band, as for `filter_traces`, at each time in seconds. The corners move linearly between the
        times, and stay level beyond them.
    blocky
        Each band holds from its time until the next one's instead.
    form
        ``convolution`` or ``combination``; by default the first, unless ``blocky``.
    domain
        ``time``, ``frequency`` or ``mixed``. They give the same result at different costs.
    tolerance, diagonals
        The matrix is cut to the band that leaves this relative error on white noise, or to so many diagonals.
    """
    time, form = require_time(traces), form or FORMS[blocky]
    for name, value, known in (("form", form, FORMS), ("domain", domain, DOMAINS)):
        require_among(name, value, known)
    require_aligned(traces)
    knots = np.asarray(times, float)
    if len(knots) != len(band) or not len(knots) or not (np.diff(knots) > 0).all():
        raise WavetoolsError(f"--times does not match the {len(band)} bands; give one time for each, rising")
    if len(knots) > 1 and knots[1] > 10 * max(time.end, time.end - time.start):
        raise WavetoolsError(
            f"--times reaches {knots[-1]:g}, and the traces end at {time.end:g} s; give seconds"
        )
    if diagonals is not None and (domain == "mixed" or diagonals < 1 or diagonals % 2 == 0):
        raise WavetoolsError("--diagonals must be odd, and the mixed domain has none; change or drop it")
    nyquist = 0.5 / time.step
    given = np.array([bands.within_nyquist(each, time.step) for each in band])
    given = np.where(np.isinf(given), [0, 0, nyquist, 1.25 * nyquist], given)
    given[:, 2:] = np.maximum.accumulate(given[:, 2:], axis=1)
    if blocky:
        corners = given[np.maximum(np.searchsorted(knots, time.values + 1e-6 * time.step) - 1, 0)]
    else:
        corners = np.column_stack([np.interp(time.values, knots, column) for column in given.T])
    reach = response_samples(bands.narrowest_flank(given, nyquist), time.step, time.size)
    size = fast_size(time.size + 2 * reach)
    # The transform over τ is periodic, so the padding leads the last filter back to the first.
    corners = np.vstack([corners, np.linspace(corners[-1], corners[0], size - time.size)]) * time.step
    circular = circular_filter(corners, form, domain, tolerance, diagonals, fast_size(max(8 * reach, 2048)))
    return same_kind(traces, through_padding(traces, circular, size, reach // 4 + 8, threads, matrices=True))


def circular_filter(
    corners: np.ndarray,
    form: str,
    domain: str,
    tolerance: float = 0.0,
    diagonals: int | None = None,
    longest: int | None = None,
    precision: type = np.float32,
) -> Circular:
    """The filter of periodic ``(traces, size)`` with ``(size, 4)`` corners, in cycles per sample.

    ``size`` is even. Impulse responses in the time domain are worked out over ``longest`` samples.
    """
    size, follows_input = len(corners), form == "convolution"
    complex_type = np.result_type(precision, np.complex64)
    if domain == "time":
        length = min(size, longest or size)
        distinct, which = np.unique(corners, axis=0, return_inverse=True)
        require_memory(3 * len(distinct) * length * 4, "this time-variant filter", _SHORTER)
        responses: np.ndarray = np.empty((len(distinct), length), precision)
        for rows in block_rows(len(distinct), 8 * length):
            responses[rows] = np.fft.irfft(bands.trapezoid(np.fft.rfftfreq(length), distinct[rows]))
        lags = _kept(np.bincount(which.ravel()) @ responses**2, tolerance, diagonals)
        return _banded(responses, which.ravel(), lags, follows_input, size)

    require_memory(24 * size**2, f"a filter in the {domain} domain on {size} samples", _SHORTER)
    transfer: np.ndarray = bands.trapezoid(np.fft.rfftfreq(size), corners).astype(precision)  # α(τ, f)
    if domain == "mixed":
        roots = np.exp(-2j * np.pi * np.arange(size) / size).astype(complex_type)
        matrix = transfer * roots[np.outer(np.arange(size), np.arange(size // 2 + 1)) % size]
        pairs = matrix.view(precision)  # real and imaginary parts side by side
        if follows_input:
            return lambda block: np.fft.irfft((block @ pairs).view(complex_type))
        matrix[:, 1:-1] *= 2  # for the negative frequencies
        return lambda block: np.fft.rfft(block, norm="forward").view(precision) @ pairs.T

    connection = np.fft.fft(transfer.T, norm="forward")  # A(f, q)
    shifts = _kept((np.abs(connection) ** 2).sum(axis=0, dtype=float), tolerance, diagonals)
    magnitude = np.minimum(np.arange(size), size - np.arange(size))
    # A convolution in time is a combination in frequency, and the other way round.
    multiply = _banded(connection, magnitude, shifts, not follows_input, size // 2 + 1)
    return lambda block: np.fft.irfft(multiply(np.fft.fft(block, norm="ortho")), norm="ortho")


def _kept(energy: np.ndarray, tolerance: float, diagonals: int | None) -> np.ndarray:
    """The fewest lags about 0 that hold all but ``tolerance²`` of a periodic sequence of energies."""
    size = len(energy)
    if diagonals is None:
        folded = np.bincount(np.minimum(np.arange(size), size - np.arange(size)), energy)
        beyond = np.cumsum(folded[::-1])[::-1]  # from each lag outwards
        half = max(int(np.count_nonzero(beyond > tolerance**2 * beyond[0])) - 1, 0)
    else:
        half = min(diagonals // 2, size // 2)
    return np.arange(-half, min(half, size - 1 - half) + 1)


def _banded(
    responses: np.ndarray, which: np.ndarray, lags: np.ndarray, by_input: bool, count: int
) -> Circular:
    """``out[i] = Σ responses[which[k], lag] x[i − lag]`` for ``i < count``, with k = ``i − lag`` or ``i``."""
    size, tiles = len(which), []
    require_memory(count * (len(lags) + _TILE) * responses.itemsize, "this time-variant filter", _SHORTER)
    for first in range(0, count, _TILE):
        outputs = np.arange(first, min(first + _TILE, count))
        inputs = np.arange(outputs[0] - lags[-1], outputs[-1] - lags[0] + 1)[:, None]
        lag = outputs - inputs
        weights = responses[which[(inputs if by_input else outputs) % size], lag % responses.shape[1]]
        tiles.append(np.where((lag >= lags[0]) & (lag <= lags[-1]), weights, 0))

    def multiply(block: np.ndarray) -> np.ndarray:
        wrapped = np.pad(block, [(0, 0), (lags[-1], -lags[0])], "wrap")
        return np.hstack([wrapped[:, n * _TILE :][:, : len(tile)] @ tile for n, tile in enumerate(tiles)])

    return multiply
