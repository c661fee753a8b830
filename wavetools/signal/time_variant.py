"""Time-variant filters, by non-stationary convolution or combination (Margrave, 1998; Alvarez, 2002).

With ``a(u, τ)`` the impulse response of the filter ``α(f, τ)`` at time τ,

    convolution   g(t) = Σ a(t − τ, τ) h(τ)    follows the input's time,
    combination   g(t) = Σ a(t − τ, t) h(τ)    follows the output's.

Either is a matrix. It is banded in the time domain if the responses are short, banded in the frequency domain
if they change slowly, and full in the mixed domain.
"""

from collections.abc import Callable, Sequence

import numpy as np

from wavetools.core.checker import Options, checked
from wavetools.core.domains import COUNT, NON_NEGATIVE, RANGE
from wavetools.core.machine import require_memory
from wavetools.cube import Traces, block_rows, require_time, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.trace_headers import require_aligned
from wavetools.signal import bands
from wavetools.signal.edges import fast_size
from wavetools.signal.filtering import response_samples, through_padding

FORMS = ("convolution", "combination")
DOMAINS = ("time", "frequency", "mixed")
_TILE = 128  # rows of a band that are multiplied as one full matrix
_MEMORY_ADVICE = "use --domain time, wider flanks or shorter traces"

Circular = Callable[[np.ndarray], np.ndarray]


def _check_options(options: Options) -> None:
    band_count, times = len(options["band"]), np.asarray(options["times"], float)
    if len(times) != band_count or not len(times) or not (np.diff(times) > 0).all():
        raise WavetoolsError(f"--times does not match the {band_count} bands; give one time for each, rising")
    if options.has("diagonals") and (options["domain"] == "mixed" or options["diagonals"] % 2 == 0):
        raise WavetoolsError("--diagonals must be odd, and the mixed domain has none; change or drop it")


@checked(_check_options, times=RANGE, form=FORMS, domain=DOMAINS, tolerance=NON_NEGATIVE, diagonals=COUNT)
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
    """Apply a time-variant band-pass filter, of zero phase, whose corners move with time.

    After Margrave (1998) and Alvarez (2002).

    Parameters
    ----------
    traces
        ``(trace, t)``, or any cube with time last.
    band
        Several bands, each of two or four corners in Hz as for `filter_traces`.
    times
        The time of each band, rising, in s. The corners move linearly between the times, and stay level
        beyond them.
    blocky
        Each band holds from its time until the next one's instead.
    form
        Non-stationary ``"convolution"`` follows the input's time, and ``"combination"`` the output's.
        Default: the first, unless ``blocky``.
    domain
        Where the filter is applied: ``"time"``, ``"frequency"`` or ``"mixed"``. It changes the cost, not the
        result.
    tolerance
        The filter's matrix is cut to the diagonals that leave this relative error on white noise.
    diagonals
        Cut the matrix to this odd number of diagonals instead.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The filtered traces, like ``traces``.

    Examples
    --------
    A sine of 50 Hz passes at 0.5 s, and is gone at 3 s, where the band ends at 25 Hz:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t = wt.Axis.regular("t", 1000, 0.004)
    >>> sine = wt.Cube(np.cos(2 * np.pi * 50 * t.values), [t])
    >>> result = wt.time_variant_filter(sine, [(10, 80), (10, 25)], [1, 2])
    >>> print(np.abs(result.data[[125, 750]]).round(1))
    [1. 0.]
    """
    time = require_time(traces)
    form = form or ("combination" if blocky else "convolution")
    require_aligned(traces)
    knots = np.asarray(times, float)
    if len(knots) > 1 and knots[1] > 10 * max(time.end, time.end - time.start):
        raise WavetoolsError(
            f"--times reaches {knots[-1]:g}, and the traces end at {time.end:g} s; give seconds"
        )
    nyquist = 0.5 / time.step
    knot_corners = np.array([bands.within_nyquist(each, time.step) for each in band])
    knot_corners = np.where(np.isinf(knot_corners), [0, 0, nyquist, 1.25 * nyquist], knot_corners)
    knot_corners[:, 2:] = np.maximum.accumulate(knot_corners[:, 2:], axis=1)
    if blocky:
        corners = knot_corners[np.maximum(np.searchsorted(knots, time.values + 1e-6 * time.step) - 1, 0)]
    else:
        corners = np.column_stack([np.interp(time.values, knots, column) for column in knot_corners.T])
    reach = response_samples(bands.narrowest_flank(knot_corners, nyquist), time.step, time.size)
    size = fast_size(time.size + 2 * reach)
    # The transform over τ is periodic, so the padding leads the last filter back to the first.
    corners = np.vstack([corners, np.linspace(corners[-1], corners[0], size - time.size)]) * time.step
    longest = fast_size(max(8 * reach, 2048))
    circular = circular_filter(corners, form, domain, tolerance, diagonals, longest)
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
    """The non-stationary filter of periodic ``(traces, size)``, for an even ``size``.

    The corners are ``(size, 4)``, in cycles per sample. Impulse responses in the time domain are worked out
    over ``longest`` samples.
    """
    size = len(corners)
    follows_input = form == "convolution"
    complex_type = np.result_type(precision, np.complex64)
    if domain == "time":
        length = min(size, longest or size)
        distinct_corners, row_numbers = np.unique(corners, axis=0, return_inverse=True)
        require_memory(3 * len(distinct_corners) * length * 4, "this time-variant filter", _MEMORY_ADVICE)
        responses: np.ndarray = np.empty((len(distinct_corners), length), precision)
        for rows in block_rows(len(distinct_corners), 8 * length):
            responses[rows] = np.fft.irfft(bands.trapezoid(np.fft.rfftfreq(length), distinct_corners[rows]))
        lags = _significant_lags(np.bincount(row_numbers.ravel()) @ responses**2, tolerance, diagonals)
        return _banded_operator(responses, row_numbers.ravel(), lags, follows_input, size)

    require_memory(24 * size**2, f"a filter in the {domain} domain on {size} samples", _MEMORY_ADVICE)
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
    shifts = _significant_lags((np.abs(connection) ** 2).sum(axis=0, dtype=float), tolerance, diagonals)
    magnitude = np.minimum(np.arange(size), size - np.arange(size))
    # A convolution in time is a combination in frequency, and the other way round.
    multiply = _banded_operator(connection, magnitude, shifts, not follows_input, size // 2 + 1)
    return lambda block: np.fft.irfft(multiply(np.fft.fft(block, norm="ortho")), norm="ortho")


def _significant_lags(energy: np.ndarray, tolerance: float, diagonals: int | None) -> np.ndarray:
    """The fewest lags about 0 that hold all but ``tolerance²`` of a periodic sequence of energies."""
    size = len(energy)
    if diagonals is None:
        folded = np.bincount(np.minimum(np.arange(size), size - np.arange(size)), energy)
        beyond = np.cumsum(folded[::-1])[::-1]  # from each lag outwards
        half = max(int(np.count_nonzero(beyond > tolerance**2 * beyond[0])) - 1, 0)
    else:
        half = min(diagonals // 2, size // 2)
    return np.arange(-half, min(half, size - 1 - half) + 1)


def _banded_operator(
    responses: np.ndarray, row_numbers: np.ndarray, lags: np.ndarray, by_input: bool, count: int
) -> Circular:
    """Multiplication by a banded circular matrix, in dense tiles.

    ``out[i] = Σ responses[row_numbers[k], lag] x[i − lag]`` for ``i < count``, where k is ``i − lag`` if
    ``by_input``, else ``i``.
    """
    size = len(row_numbers)
    tiles = []
    require_memory(
        count * (len(lags) + _TILE) * responses.itemsize, "this time-variant filter", _MEMORY_ADVICE
    )
    for first in range(0, count, _TILE):
        outputs = np.arange(first, min(first + _TILE, count))
        inputs = np.arange(outputs[0] - lags[-1], outputs[-1] - lags[0] + 1)[:, None]
        lag = outputs - inputs
        weights = responses[row_numbers[(inputs if by_input else outputs) % size], lag % responses.shape[1]]
        tiles.append(np.where((lag >= lags[0]) & (lag <= lags[-1]), weights, 0))

    def multiply(block: np.ndarray) -> np.ndarray:
        wrapped = np.pad(block, [(0, 0), (lags[-1], -lags[0])], "wrap")
        return np.hstack([wrapped[:, n * _TILE :][:, : len(tile)] @ tile for n, tile in enumerate(tiles)])

    return multiply
