"""The source signature at every node, ``S(x, ω) = Σ_i A_i(x, ω) d_i(ω)``, for weights A made of Green's
functions G.

After Behura, Forghani and Bazargani (2013), and for the weights of Backus and Gilbert, Bazargani and Snieder
(2013).
"""

import math

import numpy as np

from wavetools.errors import WavetoolsError
from wavetools.jobs.blocks import map_in_order
from wavetools.location.greens import Table
from wavetools.location.methods import CRITERIA
from wavetools.location.record_spectra import Spectra
from wavetools.signal.edges import fast_size


def optimal(green: np.ndarray, damping: float, costs: np.ndarray, is_diagonal: bool = False) -> np.ndarray:
    """For ``(frequencies, nodes, channels)``: the matrices that turn conj(G) into the weights of the
    tightest focus.

    They are the inverses of ``Γ = Σ_x cost(x) G(x) G(x)ᴴ``.
    """
    inverses, unit = [], np.eye(green.shape[2])
    for own in green:
        gram = ((own.T * costs) @ own.conj()).astype(complex)
        inverses.append(
            np.linalg.inv(
                (gram * unit if is_diagonal else gram)
                + unit * (damping * gram.trace().real / len(unit) + 1e-300)
            )
        )
    return np.array(inverses).astype(green.dtype)


def strings(places: np.ndarray) -> list[np.ndarray]:
    """Runs of evenly spaced sensors along a line, in their order."""
    runs: list[list[int]] = []
    for number in np.lexsort(places.T[::-1]).tolist():
        run = runs[-1] if runs else []
        if len(run) == 1 or (
            run
            and np.linalg.norm(places[number] - places[run[-1]] - (step := places[run[1]] - places[run[0]]))
            < 0.1 * np.linalg.norm(step)
        ):
            run.append(number)
        else:
            runs.append([number])
    if np.median([len(run) for run in runs for _ in run]) < 4:
        raise WavetoolsError(
            "a wavenumber needs one component on evenly spaced strings; choose another --condition"
        )
    return [np.array(run) for run in runs]


class Conditions:
    """With the ``grid``, ``times``, `focus` and `field` of a `Reversal`."""

    def __init__(
        self,
        spectra: Spectra,
        table: Table,
        condition: str,
        damping: float,
        is_open: np.ndarray,
        threads: int | None,
    ) -> None:
        self._spectra = spectra
        self._green = table.values
        self._condition = condition
        self.damping = damping
        self._threads = threads
        self.grid, self._strings = table.grid, strings(spectra.places) if "wavenumber" in condition else []
        self._is_open = is_open
        self._size = fast_size(
            max(spectra.bins[-1] + 1, math.ceil(10 * spectra.size * spectra.dt * spectra.band.freq))
        )
        step = spectra.size * spectra.dt / self._size
        self._samples = np.arange(-math.floor(spectra.lead / step), math.ceil(spectra.length / step))
        self.times, self._costs = self._samples * step, self._is_open.astype(np.float32)

    def _weights(self, green: np.ndarray, matrices: np.ndarray | None) -> np.ndarray:
        if matrices is not None:
            return green.conj() @ matrices
        if self._condition == "correlation":
            return green.conj()
        if self._strings:
            weights = np.empty_like(green)
            for run in self._strings:
                weights[..., run] = np.fft.fft(
                    self._inverse(np.fft.fft(green[..., run], norm="ortho")), norm="ortho"
                )
            return weights / green.shape[2]
        if self._condition == "deconvolution":
            return self._inverse(green) / green.shape[2]
        power = np.square(np.abs(green)).sum(axis=2, keepdims=True)
        return green.conj() / np.maximum(power, 1e-2 * self.damping * power.mean(axis=0) + 1e-37)

    def _inverse(self, green: np.ndarray) -> np.ndarray:
        power = np.square(np.abs(green))
        return green.conj() / np.maximum(power, self.damping * power.mean(axis=(0, 2), keepdims=True) + 1e-37)

    def _signatures(self, data: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``(nodes, frequencies)``, and each node's gain for noise."""
        green, weights = self._green, weights.astype(np.float32)
        unit = np.float32(np.abs(green[len(green) // 2]).max())
        matrices, size = None, max(1, 400_000 // green[:, 0].size)
        if self._condition in CRITERIA:
            matrices = np.concatenate(
                [
                    optimal(
                        own[None] * (weights / unit), self.damping, self._costs, self._condition == "diagonal"
                    )
                    for own in green
                ]
            )
        records = (data * weights[:, None]).T[..., None].astype(np.complex64)

        def part(first: int) -> tuple[np.ndarray, np.ndarray]:
            own = self._weights(green[:, first : first + size] * (weights / unit), matrices)
            return (own @ records)[..., 0].T, np.sqrt(
                self._spectra.response**2 @ np.square(np.abs(own)).sum(axis=2)
            )

        signatures, gains = map(
            np.concatenate,
            zip(
                *map_in_order(part, range(0, green.shape[1], size), self._threads, matrices=True), strict=True
            ),
        )
        scale = float(unit) ** (1 if self._condition == "correlation" else -1)
        return signatures * (self._is_open[:, None] * scale), gains * scale + 1e-300

    def focus(self, data: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each node, the envelope's peak over the gain for noise, and its time."""
        self._costs = self._is_open.astype(np.float32)
        peaks, times = self._peaks(data, weights)
        if self._condition == "spread":  # it needs a centre, which the plain criterion has just given
            ranges = np.square(self.grid.points - self.grid.points[peaks.argmax()]).sum(axis=1)
            self._costs = (self._is_open * ranges / ranges.mean()).astype(np.float32)
            peaks, times = self._peaks(data, weights)
        return peaks.reshape(self.grid.shape), times.reshape(self.grid.shape)

    def _peaks(self, data: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        signatures, gains = self._signatures(data, weights)
        size = max(1, 500_000 // self._size)

        def part(first: int) -> np.ndarray:
            own = signatures[first : first + size] / gains[first : first + size, None]
            whole = np.zeros((len(own), self._size), np.complex64)
            whole[:, self._spectra.bins] = own
            envelopes = np.abs(np.fft.ifft(whole))[:, self._samples]
            return np.array([envelopes.max(axis=1), self.times[envelopes.argmax(axis=1)]])

        peaks, times = np.hstack(list(map_in_order(part, range(0, len(gains), size), self._threads)))
        return peaks, times

    def field(self, data: np.ndarray, weights: np.ndarray, times: np.ndarray) -> np.ndarray:
        signatures = self._signatures(data, weights)[0]
        return (signatures @ self._spectra.analytic(times)).real.T.reshape(-1, *self.grid.shape)
