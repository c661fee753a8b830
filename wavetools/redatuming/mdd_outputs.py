"""The outputs of MDD: virtual-source gathers, the point-spread function, and diagnostics of resolution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import BLOCK_BYTES, Cube, Stream
from wavetools.geometry.spreads import Spread, gather_headers
from wavetools.inverse.convolution import BandFFT
from wavetools.jobs.blocks import map_in_order
from wavetools.redatuming.matrices import adjoint
from wavetools.redatuming.systems import Systems

# From the numbers of some virtual sources to their spectra, ``(frequencies, virtual sources, receivers)``.
Spectra = Callable[[np.ndarray], np.ndarray]


@dataclass
class Outputs:
    """Turns the scaled spectra of `Systems` into cubes with true amplitudes and headers."""

    targets: Spread  # the upgoing field
    incident: Spread
    systems: Systems
    fft: BandFFT
    passband: np.ndarray  # the filter's weight at each of the FFT's bins
    first_lag: int  # in samples
    last_lag: int
    history: tuple[str, ...]

    def _gathers(
        self, spectra_of: Spectra, gains: np.ndarray, receivers: Spread, attrs: dict[str, Any], lead: int = 0
    ) -> Stream:
        """A gather for each virtual source, from plain spectra that start ``lead`` samples before t = 0."""
        fft, count, dt = self.fft, len(self.incident.positions), self.incident.dt
        time = Axis.regular("t", self.last_lag - self.first_lag + 1, dt, self.first_lag * dt)
        bins = np.arange(fft.bins.start, fft.bins.stop)
        phase_shift = np.exp(2j * np.pi * (self.first_lag + lead) / fft.size * bins)
        shaping = (phase_shift * self.passband / fft.size**0.5).astype(np.complex64)[:, None, None]

        def block(numbers: np.ndarray) -> np.ndarray:
            fields = replace(fft, threads=1).fields(spectra_of(numbers) * shaping, time.size)
            return (fields * gains[numbers].astype(np.float32)).reshape(time.size, -1).T

        block_count = min(count, 1 + count * len(receivers.positions) * fft.size // BLOCK_BYTES)
        blocks = map_in_order(block, np.array_split(np.arange(count), block_count), fft.threads)
        axes, headers = gather_headers(
            self.incident.channel_headers("s"), receivers.channel_headers("g"), time
        )
        return Stream(blocks, axes, headers, self.history, attrs)

    def response(self, spectra_of: Spectra, attrs: dict[str, Any], lead: int = 0) -> Stream:
        """The reflection response R, from the solution X."""
        systems = self.systems
        gains = systems.up_scale / systems.down_scale / systems.root_weights[:, None] / self.incident.dt
        return self._gathers(spectra_of, gains, self.targets, {"label": "Response", **attrs}, lead)

    def _frequencies(self) -> Axis:
        step = 1 / (self.fft.size * self.incident.dt)
        return Axis.regular("f", len(self.passband), step, step * self.fft.bins.start)

    def shot_coherence(self) -> Cube:
        """The coherence of each pair of shots' incident fields, at each frequency."""
        systems, shots = self.systems, self.systems.shape[0]
        require_memory(8 * len(self.passband) * shots**2, "the shots' coherence", "give a narrower --band")

        def coherence(number: int) -> np.ndarray:
            down = systems.down(number)
            down /= np.linalg.norm(down, axis=2, keepdims=True) + 1e-30
            return np.abs(down @ adjoint(down))

        numbers = np.arange(1, shots + 1)
        axes = [self._frequencies(), Axis("shot", numbers), Axis("other", numbers)]
        data = np.concatenate(list(systems.map_blocks(coherence)))
        return Cube(data, axes, {}, self.history, {"label": "Coherence"})

    def correlation(self, is_psf: bool) -> Stream:
        """The incident field's cross-correlation with the upgoing field, or with itself for the PSF.

        It is summed over the sources and over time, as `correlate` makes it.
        """
        systems = self.systems
        down_gains = systems.down_scale / systems.root_weights
        receivers, field = (self.incident, systems.down) if is_psf else (self.targets, systems.up)
        sums = systems.allocate(systems.shape[1], len(receivers.positions))

        def correlate_block(number: int) -> None:
            sums[number] = adjoint(systems.down(number)) @ field(number)

        list(systems.map_blocks(correlate_block))
        gains = (down_gains * self.fft.size)[:, None] * (down_gains if is_psf else systems.up_scale)
        return self._gathers(sums.rows, gains, receivers, {"label": "Correlation"})

    def diagnostic(self, output: str, inverse_eigenvalues: np.ndarray, dampings: np.ndarray) -> Cube:
        """The singular values, the effective rank, the damping, or the resolution matrix's diagonal."""
        systems, frequencies = self.systems, self._frequencies()
        eigenvalues = systems.eigenvalues
        filter_factors = eigenvalues * inverse_eigenvalues
        attrs = {"label": output.replace("-", " ").capitalize()}
        if output == "singular-values":
            data = np.sqrt(eigenvalues[:, ::-1].T / eigenvalues.max())
            axes = [Axis("number", np.arange(1, len(data) + 1)), frequencies]
            return Cube(data, axes, {}, self.history, attrs)
        if output == "rank":
            return Cube(filter_factors.sum(axis=1), [frequencies], {}, self.history, attrs)
        if output == "damping":
            return Cube(dampings / eigenvalues.max(), [frequencies], {}, self.history, attrs)

        def resolution(number: int) -> np.ndarray:
            squares = np.square(np.abs(systems.eigenvectors(number)))
            return np.einsum("fak,fk->af", squares, filter_factors[systems.parts[number]])

        data = np.concatenate(list(systems.map_blocks(resolution)), axis=1)
        axes = [Axis.regular("trace", len(data)), frequencies]
        return Cube(data, axes, self.incident.channel_headers("s"), self.history, attrs)
