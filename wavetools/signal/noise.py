"""Random noise, alone or added to data."""

import math

import numpy as np

from wavetools.core.gaps import Gaps
from wavetools.core.spill import previewed
from wavetools.cube import Traces, require_finite, require_real, require_time, same_kind
from wavetools.errors import WavetoolsError, require_among
from wavetools.signal import bands
from wavetools.signal.edges import fast_size

DISTRIBUTIONS = ("gaussian", "uniform", "laplace")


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
    """Add noise that is independent from trace to trace. Gaps stay empty.

    Parameters
    ----------
    snr, rms
        The rms of all the data over that of the noise, or the noise's own rms. By default that is 1.
    band
        Corners in Hz, as for `filter_traces`. The level is that of the filtered noise.
    distribution
        ``gaussian``, ``uniform`` or the spikier ``laplace``, before any filtering.
    alone
        Give the noise without the data.
    """
    if snr is not None and rms is not None:
        raise WavetoolsError("--snr and --rms both set the level; give one of them")
    require_among("distribution", distribution, DISTRIBUTIONS)
    require_real(traces)
    if not (snr is None or snr > 0):
        raise WavetoolsError("--snr is not positive; give a ratio above 0")
    length = traces.shape[-1]
    gaps = Gaps(traces)
    random = np.random.default_rng(seed)
    size, response = length, None
    if band is not None:
        size, dt = (
            fast_size(2 * length),
            require_time(traces).step,
        )  # so that the end does not lead to the start
        response = bands.trapezoid(np.fft.rfftfreq(size, dt), bands.within_nyquist(band, dt))
        if not response.any():
            raise WavetoolsError(
                f"the band {bands.spell(band)} is too narrow for such short traces; widen it"
            )
        response /= np.linalg.norm(np.fft.irfft(response))
    energy, count = 0.0, 0

    def look(block: np.ndarray, rows: slice) -> None:
        nonlocal energy, count
        energy += float(np.einsum("ij,ij->", block, block, dtype=float))
        count += block.size - (int(gaps.missing(rows).sum()) if gaps else 0)

    def apply(block: np.ndarray, rows: slice) -> np.ndarray:
        if snr is not None and not energy:
            raise WavetoolsError("the data are all zero, so --snr gives no level; give --rms")
        level = math.sqrt(energy / count) / snr if snr is not None else 1.0 if rms is None else rms
        shape = (len(block), size)
        if distribution == "gaussian":
            noise: np.ndarray = random.standard_normal(shape, np.float32)
        else:
            noise = (
                random.uniform(-(3**0.5), 3**0.5, shape)
                if distribution == "uniform"
                else random.laplace(0, 0.5**0.5, shape)
            )
        if response is not None:
            noise = np.fft.irfft(np.fft.rfft(noise) * response)[:, :length]
        return gaps.cleared(level * noise + (0 if alone else block), rows)

    stream = require_finite(traces)
    return same_kind(traces, (stream if snr is None else previewed(stream, look)).map(apply))
