"""Random noise, alone or added to data."""

import math

import numpy as np

from wavetools.core.checker import Options, checked
from wavetools.core.domains import BAND, NON_NEGATIVE, POSITIVE
from wavetools.core.gaps import Gaps
from wavetools.core.spill import previewed
from wavetools.cube import Traces, require_finite, require_real, require_time, same_kind
from wavetools.errors import WavetoolsError
from wavetools.signal import bands
from wavetools.signal.edges import fast_size

DISTRIBUTIONS = ("gaussian", "uniform", "laplace")


def _check_options(options: Options) -> None:
    if options.has("snr") and options.has("rms"):
        raise WavetoolsError("--snr and --rms both set the level; give one of them")


@checked(_check_options, snr=POSITIVE, rms=NON_NEGATIVE, band=BAND, distribution=DISTRIBUTIONS)
def add_noise(
    traces: Traces,
    *,
    snr: float | None = None,
    rms: float | None = None,
    band: bands.Band | None = None,
    distribution: str = "gaussian",
    alone: bool = False,
    seed: int = 0,
) -> Traces:
    """Add random noise, white or band-limited, at a given signal-to-noise ratio or rms.

    The noise is independent from trace to trace. Gaps stay empty.

    Parameters
    ----------
    traces
        Real samples of any shape. ``band`` needs time as the last axis.
    snr
        The signal-to-noise ratio: the rms of all the data over that of the noise; a ratio, not dB.
    rms
        The rms of the noise instead, in the data's units. Default: 1.
    band
        Limit the noise to this band of two or four corners, in Hz. The level is that of the filtered noise.

        The corners are as for `filter_traces`.
    distribution
        The distribution of the noise before any filtering; ``"laplace"`` is the spikiest.
    alone
        Give the noise without the data.
    seed
        The seed of the random numbers.

    Returns
    -------
    Cube or Stream
        The noisy traces, or the noise alone, like ``traces``.

    Examples
    --------
    At a ratio of 4 the noise is a quarter of the signal:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t = wt.Axis.regular("t", 100_000, 0.004)
    >>> clean = wt.Cube(np.sin(2 * np.pi * 20 * t.values), [t])
    >>> print(f"{wt.compare(wt.add_noise(clean, snr=4), clean).misfit:.2f}")
    0.25
    """
    require_real(traces)
    length = traces.shape[-1]
    gaps = Gaps(traces)
    random = np.random.default_rng(seed)
    size, response = length, None
    if band is not None:
        size = fast_size(2 * length)  # so that the end does not lead to the start
        response = _unit_band_pass(band, size, require_time(traces).step)
    energy, count = 0.0, 0

    def measure(block: np.ndarray, rows: slice) -> None:
        nonlocal energy, count
        energy += float(np.einsum("ij,ij->", block, block, dtype=float))
        count += block.size - (int(gaps.missing(rows).sum()) if gaps else 0)

    def noise_rms() -> float:
        if snr is None:
            return 1.0 if rms is None else rms
        if not energy:
            raise WavetoolsError("the data are all zero, so --snr gives no level; give --rms")
        return math.sqrt(energy / count) / snr

    def apply(block: np.ndarray, rows: slice) -> np.ndarray:
        noise = _white_noise(random, distribution, (len(block), size))
        if response is not None:
            noise = np.fft.irfft(np.fft.rfft(noise) * response)[:, :length]
        return gaps.cleared(noise_rms() * noise + (0 if alone else block), rows)

    stream = require_finite(traces)
    if snr is not None:
        stream = previewed(stream, measure)
    return same_kind(traces, stream.map(apply))


def _white_noise(random: "np.random.Generator", distribution: str, shape: tuple[int, int]) -> np.ndarray:
    """White noise of unit variance."""
    if distribution == "gaussian":
        return random.standard_normal(shape, np.float32)
    if distribution == "uniform":
        return random.uniform(-(3**0.5), 3**0.5, shape)
    return random.laplace(0, 0.5**0.5, shape)


def _unit_band_pass(band: bands.Band, size: int, dt: float) -> np.ndarray:
    """A band-pass response that keeps the variance of white noise."""
    response = bands.trapezoid(np.fft.rfftfreq(size, dt), bands.within_nyquist(band, dt))
    if not response.any():
        raise WavetoolsError(
            f"the band {bands.format_band(band)} is too narrow for such short traces; widen it"
        )
    return response / np.linalg.norm(np.fft.irfft(response))
