"""Cross-spectra of pairs of channels, summed over windows and turned into cross-correlations."""

from dataclasses import dataclass

import numpy as np

from wavetools import kernels
from wavetools.cube import BLOCK_BYTES
from wavetools.interferometry.window_spectra import STRIP, Batch, Batches, unpack

SIDES = ("both", "causal", "acausal", "symmetric")


@dataclass
class Tile:
    """Some pairs, with the spectra that they need.

    Each pair has two rows of ``sources`` and two of ``receivers``, with a weight for each. If no end is
    rotated, only the first counts.
    """

    sources: np.ndarray
    receivers: np.ndarray
    rows: np.ndarray  # (pairs, 2 ends, 2)
    weights: np.ndarray | None = None  # the same shape

    def part(self, pairs: slice) -> "Tile":
        weights = None if self.weights is None else self.weights[pairs]
        return Tile(self.sources, self.receivers, self.rows[pairs], weights)


def tile_of(batch: Batch, rows: np.ndarray) -> Tile:
    """Make the tile of these rows. Only they are read from a batch that is not in memory."""
    if batch.sources.held is not None and batch.receivers.held is not None:
        return Tile(batch.sources.held, batch.receivers.held, rows)
    source_rows, receiver_rows = np.unique(rows[:, 0]), np.unique(rows[:, 1])
    places = np.stack(
        [np.searchsorted(source_rows, rows[:, 0]), np.searchsorted(receiver_rows, rows[:, 1])], 1
    )
    return Tile(batch.sources[source_rows], batch.receivers[receiver_rows], places)


class Correlator:
    """The linear stack of the windows' cross-correlations. The sums that it keeps are traces already."""

    has_powers = False  # whether it also sums each end's power spectrum

    def __init__(self, batches: Batches, lags: int, method: str, damping: float) -> None:
        self._batches, self._conditioner, self._lags = batches, batches.conditioner, lags
        self._method, self._damping = method, damping
        self._size = self._conditioner.size
        self._bins = self._conditioner.bins
        self._gain = self._conditioner.gain(method)
        if batches.segments:
            self._size, self._bins = batches.segments.size, slice(0, batches.frequency_count)
            self._gain *= (self._size / self._conditioner.size) ** 0.5
        self.width = 2 * lags + 1  # floats that are kept for each pair
        self._instructions = kernels.instruction_set()

    def sums(self, tile: Tile, windows: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        """Sum over these windows. ``weights`` has a row for each pair and a column for each window."""
        return self._to_lags(self._cross_spectra(tile, windows, weights))

    def finish(self, sums: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Make traces from the sums and each one's total weight."""
        return sums / weight[:, None]

    def _cross_spectra(self, tile: Tile, windows: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        """The pairs' cross-spectra summed over windows, in rows with some spare room at their ends."""
        pieces = self._batches.pieces
        places = (windows[:, None] * pieces + np.arange(pieces)).ravel()
        piece_weights = None if weights is None else np.repeat(weights.astype(np.float32), pieces, axis=1)
        strips, count = tile.sources.shape[1], self._batches.frequency_count
        total = None
        channel_pairs = [(0, 0)] if tile.weights is None else list(np.ndindex(2, 2))
        for first, second in channel_pairs:
            factor = 1 if tile.weights is None else tile.weights[:, :1, first] * tile.weights[:, 1:, second]
            if total is not None and not np.any(factor):
                continue
            ends = np.column_stack([tile.rows[:, 0, first], tile.rows[:, 1, second]]).astype(np.int64)
            sums = np.empty((len(ends), 2 * STRIP * strips + 16), np.float32)  # off the cache's own stride
            sizes = (
                len(tile.sources),
                len(tile.receivers),
                strips,
                tile.sources.shape[2],
                len(ends),
                len(places),
            )
            kernels.cross_spectra(
                self._instructions,
                (*sizes, sums.shape[1]),
                tile.sources,
                tile.receivers,
                ends,
                places,
                piece_weights,
                sums,
            )
            spectra = sums.view(np.complex64)[:, :count]
            if tile.weights is not None:
                spectra *= factor
            total = spectra if total is None else total + spectra
        assert total is not None
        return total

    def _to_lags(self, spectra: np.ndarray, is_analytic: bool = False) -> np.ndarray:
        """Inverse-transform the band's spectra to traces, or to analytic signals, at lags of both signs."""
        flat, lags = spectra.reshape(-1, spectra.shape[-1]), self._lags
        result = np.empty((len(flat), 2 * lags + 1), np.complex64 if is_analytic else np.float32)
        height = max(8, BLOCK_BYTES // (32 * self._size) * 8)
        inverse_fft = np.fft.ifft if is_analytic else np.fft.irfft
        bins = self._size if is_analytic else self._size // 2 + 1
        whole = np.zeros((min(height, len(flat)), bins), np.complex64)
        for first in range(0, len(flat), height):
            part = flat[first : first + height]
            if part.shape[1] < whole.shape[1]:
                whole[: len(part), self._bins] = part
                part = whole[: len(part)]
            if is_analytic:
                part[:, 1 : self._size // 2] *= 2
            series = inverse_fft(part, norm="ortho")
            result[first : first + height, :lags] = series[:, self._size - lags :]
            result[first : first + height, lags:] = series[:, : lags + 1]
        result *= np.float32(self._gain)
        return result.reshape(*spectra.shape[:-1], -1)

    def _ends(self, tile: Tile, windows: np.ndarray) -> list[np.ndarray]:
        """The source's and the receiver's spectra, rotated, each ``(pairs, windows, frequencies)``."""
        ends = []
        for end, strips in enumerate((tile.sources, tile.receivers)):
            distinct, which = np.unique(tile.rows[:, end], return_inverse=True)
            which = which.reshape(-1, 2)
            spectra = unpack(
                np.stack([strips[row][:, windows] for row in distinct]), self._batches.frequency_count
            )
            if tile.weights is None:
                ends.append(spectra[which[:, 0]])
            else:
                first, second = tile.weights[:, end].T[..., None, None]
                ends.append(first * spectra[which[:, 0]] + second * spectra[which[:, 1]])
        return ends


class WindowCorrelator(Correlator):
    """The phase-weighted stack, and a division after rotation, which are not linear in a pair's windows.

    The phase-weighted stack is the mean times ``|mean of exp(i φ)|`` to a power, where φ is each window's
    instantaneous phase (Schimmel and Paulssen, 1997).
    """

    def __init__(self, batches: Batches, lags: int, method: str, damping: float, power: float | None) -> None:
        super().__init__(batches, lags, method, damping)
        self._power = power
        if power is not None:  # the sum of the traces, and both parts of the sum of their phasors
            self.width *= 3

    def sums(self, tile: Tile, windows: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        result = np.zeros((len(tile.rows), self.width), np.float32)
        if weights is None:
            weights = np.ones((len(result), len(windows)), np.float32)
        weights = weights.astype(np.float32, copy=False)
        length = 2 * self._lags + 1
        spectra_at_once = max(1, BLOCK_BYTES // self._size)
        depth = min(spectra_at_once, len(windows))
        height = max(1, spectra_at_once // depth)
        for first in range(0, len(result), height):
            pairs = slice(first, first + height)
            for start in range(0, len(windows), depth):
                block_weights = weights[pairs, start : start + depth]
                source, receiver = self._ends(tile.part(pairs), windows[start : start + depth])
                if self._batches.divide is None:
                    source = self._conditioner.divided(source, self._method, self._damping)[0]
                    receiver_method = "coherence" if self._method == "coherence" else "correlation"
                    receiver = self._conditioner.divided(receiver, receiver_method, self._damping)[1]
                spectra = source.conj() * receiver
                if self._power is None:
                    result[pairs] += self._to_lags(np.einsum("pkf,pk->pf", spectra, block_weights))
                    continue
                analytic = self._to_lags(spectra, is_analytic=True)
                phases = np.einsum(
                    "pkt,pk->pt", analytic / (np.abs(analytic) + np.float32(1e-37)), block_weights
                )
                result[pairs, :length] += np.einsum("pkt,pk->pt", analytic.real, block_weights)
                result[pairs, length:] += np.hstack([phases.real, phases.imag])
        return result

    def finish(self, sums: np.ndarray, weight: np.ndarray) -> np.ndarray:
        if self._power is None:
            return super().finish(sums, weight)
        mean, real, imaginary = np.split(sums / weight[:, None], 3, axis=1)
        return mean * np.hypot(real, imaginary) ** self._power


class WelchCorrelator(Correlator):
    """Coherence and deconvolution from Welch's mean spectra, over the windows that each pair shares."""

    has_powers = True

    def __init__(self, batches: Batches, lags: int, method: str, damping: float) -> None:
        super().__init__(batches, lags, method, damping)
        self.width = 4 * batches.frequency_count

    def sums(self, tile: Tile, windows: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        cross = self._cross_spectra(tile, windows, weights)
        powers = [self._power_spectra(tile, end, windows, weights) for end in (0, 1)]
        return np.hstack([cross.real, cross.imag, *powers])

    def _power_spectra(
        self, tile: Tile, end: int, windows: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """The summed power spectrum of each pair's source (``end`` 0) or receiver (1)."""
        strips = tile.receivers if end else tile.sources
        rows = tile.rows[:, [end, end]]
        rotation = None if tile.weights is None else tile.weights[:, [end, end]]
        # Most pairs share their powers with others.
        keys = [key.reshape(len(rows), -1) for key in (rows, rotation, weights) if key is not None]
        _, first, which = np.unique(np.hstack(keys), axis=0, return_index=True, return_inverse=True)
        distinct = Tile(strips, strips, rows[first], None if rotation is None else rotation[first])
        powers = self._cross_spectra(distinct, windows, None if weights is None else weights[first])
        return powers[which.ravel()].real

    def finish(self, sums: np.ndarray, weight: np.ndarray) -> np.ndarray:
        real, imaginary, *powers = np.split(sums, 4, axis=1)
        source, receiver = (
            self._conditioner.inverse_amplitudes(np.sqrt(np.abs(p)), self._damping) for p in powers
        )
        other = receiver if self._method == "coherence" else source
        return self._to_lags((real + 1j * imaginary) * source * other * self._conditioner.response)


def one_side(traces: np.ndarray, side: str) -> np.ndarray:
    """Keep one side of zero lag. ``acausal`` is reversed in time, and ``symmetric`` is the mean of both."""
    lags = traces.shape[1] // 2
    causal, acausal = traces[:, lags:], traces[:, lags::-1]
    if side == "symmetric":
        return (causal + acausal) / 2
    return {"both": traces, "causal": causal, "acausal": acausal}[side]
