"""One-way extrapolation in depth by extended split-step Fourier: PSPI with a split-step correction.

After Kessinger (1992). Each step is a phase shift at several reference velocities, a thin lens for what each
cell's slowness differs from them, and an interpolation between the results.
"""

from collections.abc import Iterator

import numpy as np

from wavetools.cube import Cube
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import cosine_taper

_REFERENCE_SPACING = 0.1  # in the logarithm of slowness: reference velocities are 10% apart


def extrapolate(
    velocity: Cube, omega: np.ndarray, places: np.ndarray, values: np.ndarray, sign: int
) -> Iterator[np.ndarray]:
    """Downward continuation: the field ``(frequencies, x)`` at each depth, which is zero above the places.

    ``values`` are ``(frequencies, places)``: the field there, times each one's share of the line. With a
    ``sign`` of 1 it goes down and gets later; with -1 it came up, and is followed back.
    """
    x, z = velocity.axes
    size = fast_size(x.size + 2 * max(x.size // 4, 20))
    k = 2 * np.pi * np.fft.fftfreq(size, x.step)
    sponge, model_columns = _periodic_padding(x.size, size)
    source_rows = np.ceil((places[:, 1] - z.start) / z.step - 1e-6).astype(int).clip(0)
    field = np.zeros((len(omega), size), np.complex64)

    def phase_shift(slowness: float, depth: float) -> np.ndarray:
        kz_squared = (omega[:, None] * slowness) ** 2 - k**2
        rate = np.where(kz_squared > 0, -1j * sign, -1)  # evanescent waves decay either way
        return np.exp(depth * rate * np.sqrt(np.abs(kz_squared))).astype(np.complex64)

    reference_shifts: dict[int, np.ndarray] = {}

    def step_down(spectra: np.ndarray, slowness: np.ndarray) -> np.ndarray:
        stepped = np.zeros((len(omega), size), np.complex64)
        levels = np.log(slowness) / _REFERENCE_SPACING
        if not np.ptp(levels) > 1e-4:  # with no lateral change, one phase shift is exact
            stepped[:] = np.fft.ifft(spectra * phase_shift(slowness[0], z.step), norm="ortho")
            return stepped
        for level in range(int(np.floor(levels.min())), int(np.ceil(levels.max())) + 1):
            reference = np.exp(_REFERENCE_SPACING * level)
            if level not in reference_shifts:
                reference_shifts[level] = phase_shift(reference, z.step)
            weights = np.maximum(1 - np.abs(levels - level), 0)
            residual_wavenumbers = np.outer(omega, slowness - reference).astype(np.float32)
            lens = weights * np.exp(-1j * sign * z.step * residual_wavenumbers)
            stepped += np.fft.ifft(spectra * reference_shifts[level], norm="ortho") * lens
        return stepped

    for row in range(z.size):
        if row > source_rows.min():
            slowness = (1 / velocity.data[:, row - 1 : row + 1]).mean(axis=1)[model_columns]
            field = step_down(np.fft.fft(field, norm="ortho"), slowness)
            field *= sponge
        for depth in np.unique(places[source_rows == row, 1]):
            here = places[:, 1] == depth
            spectra = values[:, here] @ np.exp(-1j * np.outer(places[here, 0] - x.start, k)) / x.step
            slowness = 1 / float(np.interp(places[here, 0], x.values, velocity.data[:, row]).mean())
            dip_taper = cosine_taper((1 - np.abs(k) / (omega[:, None] * slowness)) / 0.1)
            field += np.fft.ifft(spectra * dip_taper * phase_shift(slowness, max(z.values[row] - depth, 0)))
        yield field[:, : x.size]


def _periodic_padding(count: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """For ``count`` columns padded to ``size``: a sponge against wrap-round, and the nearest columns."""
    columns = np.arange(size)
    margin = (size - count) // 2
    from_centre = np.abs((columns - (count - 1) / 2 + size / 2) % size - size / 2)
    sponge = 1 - 0.2 * cosine_taper((from_centre - count / 2) / margin)
    nearest = np.where(columns < count + margin, columns.clip(0, count - 1), 0)
    return sponge.astype(np.float32), nearest
