"""Sum the products of pairs over windows, and turn the sums into traces."""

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
        return Tile(
            self.sources,
            self.receivers,
            self.rows[pairs],
            None if self.weights is None else self.weights[pairs],
        )


def tile_of(batch: Batch, rows: np.ndarray) -> Tile:
    """A batch that is not in memory has only these rows read."""
    if batch.sources.held is not None and batch.receivers.held is not None:
        return Tile(batch.sources.held, batch.receivers.held, rows)
    firsts, seconds = np.unique(rows[:, 0]), np.unique(rows[:, 1])
    places = np.stack([np.searchsorted(firsts, rows[:, 0]), np.searchsorted(seconds, rows[:, 1])], 1)
    return Tile(batch.sources[firsts], batch.receivers[seconds], places)


class Products:
    """The mean or the sum of the windows' correlations. The sums that it keeps are traces already."""

    has_powers = False  # whether it also sums what only one end of a pair has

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
        """``weights`` has a row for each pair and a column for each of the windows."""
        return self._to_lags(self._cross(tile, windows, weights))

    def finish(self, sums: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Traces, from the sums and each one's total weight."""
        return sums / weight[:, None]

    def _cross(self, tile: Tile, windows: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        """Whole spectra, from 0 Hz on, with some spare room at their ends."""
        pieces = self._batches.pieces
        places = (windows[:, None] * pieces + np.arange(pieces)).ravel()
        shares = None if weights is None else np.repeat(weights.astype(np.float32), pieces, axis=1)
        strips, count = tile.sources.shape[1], self._batches.frequency_count
        total = None
        for first, second in [(0, 0)] if tile.weights is None else np.ndindex(2, 2):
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
                shares,
                sums,
            )
            spectra = sums.view(np.complex64)[:, :count]
            if tile.weights is not None:
                spectra *= factor
            total = spectra if total is None else total + spectra
        assert total is not None
        return total

    def _to_lags(self, spectra: np.ndarray, is_analytic: bool = False) -> np.ndarray:
        """Spectra of the band as traces from the most negative lag to the most positive."""
        flat, lags = spectra.reshape(-1, spectra.shape[-1]), self._lags
        result = np.empty((len(flat), 2 * lags + 1), np.complex64 if is_analytic else np.float32)
        height = max(8, BLOCK_BYTES // (32 * self._size) * 8)
        whole = np.zeros(
            (min(height, len(flat)), self._size if is_analytic else self._size // 2 + 1), np.complex64
        )
        for first in range(0, len(flat), height):
            part = flat[first : first + height]
            if part.shape[1] < whole.shape[1]:
                whole[: len(part), self._bins] = part
                part = whole[: len(part)]
            if is_analytic:
                part[:, 1 : self._size // 2] *= 2
            series = (np.fft.ifft if is_analytic else np.fft.irfft)(part, norm="ortho")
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


class WindowByWindow(Products):
    """For what is not linear in a pair's windows: a division after rotation, and phase weights.

    The phase-weighted stack is the mean times ``|mean of exp(i φ)|`` to a power, where φ is each window's
    instantaneous phase (Schimmel and Paulssen, 1997).
    """

    def __init__(self, batches: Batches, lags: int, method: str, damping: float, power: float | None) -> None:
        super().__init__(batches, lags, method, damping)
        self._power = power
        self.width *= 1 if power is None else 3

    def sums(self, tile: Tile, windows: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        result = np.zeros((len(tile.rows), self.width), np.float32)
        shares = (
            np.ones((len(result), len(windows)), np.float32)
            if weights is None
            else weights.astype(np.float32)
        )
        room = max(1, BLOCK_BYTES // self._size)
        depth, length = min(room, len(windows)), 2 * self._lags + 1
        for first in range(0, len(result), max(1, room // depth)):
            pairs = slice(first, first + max(1, room // depth))
            for start in range(0, len(windows), depth):
                own = shares[pairs, start : start + depth]
                source, receiver = self._ends(tile.part(pairs), windows[start : start + depth])
                if self._batches.divide is None:
                    source = self._conditioner.divided(source, self._method, self._damping)[0]
                    like = "coherence" if self._method == "coherence" else "correlation"
                    receiver = self._conditioner.divided(receiver, like, self._damping)[1]
                spectra = source.conj() * receiver
                if self._power is None:
                    result[pairs] += self._to_lags(np.einsum("pkf,pk->pf", spectra, own))
                    continue
                analytic = self._to_lags(spectra, is_analytic=True)
                phases = np.einsum("pkt,pk->pt", analytic / (np.abs(analytic) + np.float32(1e-37)), own)
                result[pairs, :length] += np.einsum("pkt,pk->pt", analytic.real, own)
                result[pairs, length:] += np.hstack([phases.real, phases.imag])
        return result

    def finish(self, sums: np.ndarray, weight: np.ndarray) -> np.ndarray:
        if self._power is None:
            return super().finish(sums, weight)
        mean, real, imaginary = np.split(sums / weight[:, None], 3, axis=1)
        return mean * np.hypot(real, imaginary) ** self._power


class AveragedFirst(Products):
    """Coherence and deconvolution of the mean spectra, over the windows that each pair shares."""

    has_powers = True

    def __init__(self, batches: Batches, lags: int, method: str, damping: float) -> None:
        super().__init__(batches, lags, method, damping)
        self.width = 4 * batches.frequency_count

    def sums(self, tile: Tile, windows: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        parts = [self._cross(tile, windows, weights)]
        for end, strips in enumerate((tile.sources, tile.receivers)):
            own = Tile(
                strips,
                strips,
                tile.rows[:, [end, end]],
                None if tile.weights is None else tile.weights[:, [end, end]],
            )
            # Most pairs share their powers with others.
            columns = [
                each.reshape(len(own.rows), -1)
                for each in (own.rows, own.weights, weights)
                if each is not None
            ]
            _, first, which = np.unique(np.hstack(columns), axis=0, return_index=True, return_inverse=True)
            distinct = Tile(
                strips, strips, own.rows[first], None if own.weights is None else own.weights[first]
            )
            parts.append(
                self._cross(distinct, windows, None if weights is None else weights[first])[which.ravel()]
            )
        return np.hstack([parts[0].real, parts[0].imag, parts[1].real, parts[2].real])

    def finish(self, sums: np.ndarray, weight: np.ndarray) -> np.ndarray:
        real, imaginary, *powers = np.split(sums, 4, axis=1)
        source, receiver = (
            self._conditioner.inverse_amplitudes(np.sqrt(np.abs(p)), self._damping) for p in powers
        )
        other = receiver if self._method == "coherence" else source
        return self._to_lags((real + 1j * imaginary) * source * other * self._conditioner.response)


def one_side(traces: np.ndarray, side: str) -> np.ndarray:
    """``acausal`` is reversed in time, and ``symmetric`` is its mean with the causal part."""
    lags = traces.shape[1] // 2
    causal, acausal = traces[:, lags:], traces[:, lags::-1]
    return (
        (causal + acausal) / 2
        if side == "symmetric"
        else {"both": traces, "causal": causal, "acausal": acausal}[side]
    )
