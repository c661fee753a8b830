"""Source signatures at every node, by least squares, cross-correlation, deconvolution or Backus-Gilbert.

``S(x, ω) = Σ_i A_i(x, ω) d_i(ω)``, for weights A made of Green's functions G. After Behura, Forghani and
Bazargani (2013), and for the weights of Backus and Gilbert, Bazargani and Snieder (2013).
"""

import math

import numpy as np

from wavetools.errors import WavetoolsError
from wavetools.jobs.blocks import map_in_order
from wavetools.location.greens import GreensTable
from wavetools.location.methods import CRITERIA
from wavetools.location.record_spectra import Spectra
from wavetools.signal.edges import fast_size


def inverse_grams(
    green: np.ndarray, damping: float, costs: np.ndarray, is_diagonal: bool = False
) -> np.ndarray:
    """The damped inverses of the Gram matrices ``Γ = Σ_x cost(x) G(x) G(x)ᴴ``, one for each frequency.

    G is ``(frequencies, nodes, channels)``. They turn conj(G) into the Backus-Gilbert weights, which give the
    tightest focus.
    """
    identity = np.eye(green.shape[2])
    inverses = []
    for matrix in green:
        gram = ((matrix.T * costs) @ matrix.conj()).astype(complex)
        tikhonov = damping * gram.trace().real / len(identity) + 1e-300
        if is_diagonal:
            gram = gram * identity
        inverses.append(np.linalg.inv(gram + identity * tikhonov))
    return np.array(inverses).astype(green.dtype)


def strings(places: np.ndarray) -> list[np.ndarray]:
    """Runs of evenly spaced sensors along a line, in their order."""

    def continues(run: list[int], number: int) -> bool:
        if len(run) == 1:
            return True
        step = places[run[1]] - places[run[0]]
        return bool(np.linalg.norm(places[number] - places[run[-1]] - step) < 0.1 * np.linalg.norm(step))

    runs: list[list[int]] = []
    for number in np.lexsort(places.T[::-1]).tolist():
        if runs and continues(runs[-1], number):
            runs[-1].append(number)
        else:
            runs.append([number])
    if np.median([len(run) for run in runs for _ in run]) < 4:
        raise WavetoolsError(
            "a wavenumber needs one component on evenly spaced strings; choose another --condition"
        )
    return [np.array(run) for run in runs]


class SignatureImaging:
    """Imaging by the source signature at each node.

    It has the ``grid``, ``times``, `focus` and `field` of a `TimeReversal`.
    """

    def __init__(
        self,
        spectra: Spectra,
        table: GreensTable,
        condition: str,
        damping: float,
        is_searched: np.ndarray,
        threads: int | None,
    ) -> None:
        self._spectra = spectra
        self._green = table.values
        self._condition = condition
        self.damping = damping
        self._threads = threads
        self.grid = table.grid
        self._strings = strings(spectra.places) if "wavenumber" in condition else []
        self._is_searched = is_searched
        self._size = fast_size(
            max(spectra.bins[-1] + 1, math.ceil(10 * spectra.size * spectra.dt * spectra.band.freq))
        )
        step = spectra.size * spectra.dt / self._size
        self._samples = np.arange(-math.floor(spectra.lead / step), math.ceil(spectra.length / step))
        self.times = self._samples * step
        self._costs = self._is_searched.astype(np.float32)

    def _weights(self, green: np.ndarray, matrices: np.ndarray | None) -> np.ndarray:
        """The imaging condition's weights A, shaped like G."""
        if matrices is not None:
            return green.conj() @ matrices
        if self._condition == "correlation":
            return green.conj()
        if self._strings:
            weights = np.empty_like(green)
            for run in self._strings:
                by_wavenumber = np.fft.fft(green[..., run], norm="ortho")
                weights[..., run] = np.fft.fft(self._inverse(by_wavenumber), norm="ortho")
            return weights / green.shape[2]
        if self._condition == "deconvolution":
            return self._inverse(green) / green.shape[2]
        power = np.square(np.abs(green)).sum(axis=2, keepdims=True)
        return green.conj() / np.maximum(power, 1e-2 * self.damping * power.mean(axis=0) + 1e-37)

    def _inverse(self, green: np.ndarray) -> np.ndarray:
        """The reciprocal of G, with a water level."""
        power = np.square(np.abs(green))
        return green.conj() / np.maximum(power, self.damping * power.mean(axis=(0, 2), keepdims=True) + 1e-37)

    def _signatures(self, data: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The signatures' spectra ``(nodes, frequencies)``, and each node's gain for noise."""
        green, weights = self._green, weights.astype(np.float32)
        unit = np.float32(np.abs(green[len(green) // 2]).max())
        size = max(1, 400_000 // green[:, 0].size)
        matrices = None
        if self._condition in CRITERIA:
            is_diagonal = self._condition == "diagonal"
            weighted = (matrix[None] * (weights / unit) for matrix in green)
            matrices = np.concatenate(
                [inverse_grams(matrix, self.damping, self._costs, is_diagonal) for matrix in weighted]
            )
        records = (data * weights[:, None]).T[..., None].astype(np.complex64)

        def part(first: int) -> tuple[np.ndarray, np.ndarray]:
            filters = self._weights(green[:, first : first + size] * (weights / unit), matrices)
            noise_power = self._spectra.response**2 @ np.square(np.abs(filters)).sum(axis=2)
            return (filters @ records)[..., 0].T, np.sqrt(noise_power)

        firsts = range(0, green.shape[1], size)
        parts = map_in_order(part, firsts, self._threads, matrices=True)
        signatures, gains = map(np.concatenate, zip(*parts, strict=True))
        scale = float(unit) ** (1 if self._condition == "correlation" else -1)
        return signatures * (self._is_searched[:, None] * scale), gains * scale + 1e-300

    def focus(self, data: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The image, which is each node's envelope peak over its gain for noise, and the times of those."""
        self._costs = self._is_searched.astype(np.float32)
        peaks, times = self._peaks(data, weights)
        if self._condition == "spread":  # it needs a centre, which the plain criterion has just given
            ranges = np.square(self.grid.points - self.grid.points[peaks.argmax()]).sum(axis=1)
            self._costs = (self._is_searched * ranges / ranges.mean()).astype(np.float32)
            peaks, times = self._peaks(data, weights)
        return peaks.reshape(self.grid.shape), times.reshape(self.grid.shape)

    def _peaks(self, data: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        signatures, gains = self._signatures(data, weights)
        size = max(1, 500_000 // self._size)

        def part(first: int) -> np.ndarray:
            normalised = signatures[first : first + size] / gains[first : first + size, None]
            whole = np.zeros((len(normalised), self._size), np.complex64)
            whole[:, self._spectra.bins] = normalised
            envelopes = np.abs(np.fft.ifft(whole))[:, self._samples]
            return np.array([envelopes.max(axis=1), self.times[envelopes.argmax(axis=1)]])

        peaks, times = np.hstack(list(map_in_order(part, range(0, len(gains), size), self._threads)))
        return peaks, times

    def field(self, data: np.ndarray, weights: np.ndarray, times: np.ndarray) -> np.ndarray:
        signatures = self._signatures(data, weights)[0]
        return (signatures @ self._spectra.analytic(times)).real.T.reshape(-1, *self.grid.shape)
