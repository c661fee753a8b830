"""One-way extrapolation in depth, by split-step phase shifts between reference velocities (Kessinger,
1992)."""

from collections.abc import Iterator

import numpy as np

from wavetools.cube import Cube
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import ramp


def extrapolate(
    velocity: Cube, omega: np.ndarray, places: np.ndarray, values: np.ndarray, sign: int
) -> Iterator[np.ndarray]:
    """The field ``(frequencies, x)`` at each depth of the model, which is zero above the places.

    ``values`` are ``(frequencies, places)``: the field there, times each one's share of the line. With a
    ``sign`` of 1 it goes down and gets later; with -1 it came up, and is followed back.
    """
    x, z = velocity.axes
    count = velocity.shape[0]
    size = fast_size(count + 2 * max(count // 4, 20))
    k, margin = 2 * np.pi * np.fft.fftfreq(size, x.step), (size - count) // 2
    sponge = (
        1
        - 0.2
        * ramp(
            (np.abs((np.arange(size) - (count - 1) / 2 + size / 2) % size - size / 2) - count / 2) / margin
        )
    ).astype("f4")
    cells = np.where(np.arange(size) < count + margin, np.arange(size).clip(0, count - 1), 0)
    rows = np.ceil((places[:, 1] - z.start) / z.step - 1e-6).astype(int).clip(0)
    field = np.zeros((len(omega), size), np.complex64)

    def shift(slowness: float, depth: float) -> np.ndarray:
        squares = (omega[:, None] * slowness) ** 2 - k**2
        return np.exp(depth * np.where(squares > 0, -1j * sign, -1) * np.sqrt(np.abs(squares))).astype(
            np.complex64
        )

    kept: dict[int, np.ndarray] = {}
    for row in range(z.size):
        if row > rows.min():
            slowness = (1 / velocity.data[:, row - 1 : row + 1]).mean(axis=1)[cells]
            levels = np.log(slowness) / 0.1  # reference velocities are 10% apart
            spectra, field = np.fft.fft(field, norm="ortho"), np.zeros_like(field)
            for level in (
                range(int(np.floor(levels.min())), int(np.ceil(levels.max())) + 1)
                if np.ptp(levels) > 1e-4
                else [None]
            ):
                if level is None:
                    field[:] = np.fft.ifft(spectra * shift(slowness[0], z.step), norm="ortho")
                    continue
                own, reference = np.maximum(1 - np.abs(levels - level), 0), np.exp(0.1 * level)
                kept[level] = kept[level] if level in kept else shift(reference, z.step)
                lens = own * np.exp(
                    -1j * sign * z.step * np.outer(omega, slowness - reference).astype(np.float32)
                )
                field += np.fft.ifft(spectra * kept[level], norm="ortho") * lens
            field *= sponge
        for depth in np.unique(places[rows == row, 1]):
            here = places[:, 1] == depth
            spectra = values[:, here] @ np.exp(-1j * np.outer(places[here, 0] - x.start, k)) / x.step
            slowness = 1 / float(np.interp(places[here, 0], x.values, velocity.data[:, row]).mean())
            fade = ramp((1 - np.abs(k) / (omega[:, None] * slowness)) / 0.1)
            field += np.fft.ifft(spectra * fade * shift(slowness, max(z.values[row] - depth, 0)))
        yield field[:, :count]
