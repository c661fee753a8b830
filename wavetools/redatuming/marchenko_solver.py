"""The coupled Marchenko equations, solved by conjugate residuals or by a Neumann series.

After Wapenaar et al. (2013, 2014). With W the window of times between minus and plus the direct arrival's:

    f⁻ = W R f⁺,    f⁺ = f⁺d + W R* f⁻,    G⁻ = R f⁺ − f⁻,    G⁺(−t) = f⁺ − R* f⁻

R* is R reversed in time. The equation for the coda of f⁺ is nearly symmetric, and is positive as long as R
reflects no more than it receives. So conjugate residuals solve it, and notice when R does.

f⁺d is the direct wave reversed, so G⁻ comes out with that wave's wavelet reversed and G⁺ with it as it was.
G⁻ is therefore rotated by twice the wavelet's phase. For a source of pressure, that changes its sign.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.spreads import Spread
from wavetools.inverse.convolution import BandFFT, Convolution
from wavetools.inverse.solvers import batch_dot
from wavetools.jobs.blocks import map_in_order
from wavetools.redatuming.direct_waves import DirectWaves
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import cosine_taper, edge_taper
from wavetools.signal.wavelets import Wavelet

SCALE_REMEDY = (
    "--scale or give --scale auto (R is twice the pressure from a vertical dipole, without its wavelet)"
)


class DivergenceError(Exception):
    """The response reflects more than it receives, so the iteration does not converge."""


def _phase_rotated(fields: np.ndarray, angle: float) -> np.ndarray:
    """The fields with their phase advanced by a constant angle. Time is the first axis."""
    if abs(math.sin(angle)) < 1e-6:
        return fields * np.float32(math.cos(angle))
    size = fast_size(len(fields) + 32)
    bins = slice(0, size // 2)
    fft = BandFFT(size, bins)
    return fft.fields(fft.spectra(fields) * np.complex64(np.exp(1j * angle)), len(fields))


class MarchenkoSolver:
    """The Marchenko equations of one reflection response, for a few focal points at a time.

    Fields are ``(time, receivers, points)``, times the root of each receiver's quadrature weight. Focusing
    functions run from ``-half`` samples to ``half``.
    """

    def __init__(
        self,
        spread: Spread,
        data: np.ndarray,
        waves: DirectWaves,
        wavelet: Cube | None,
        gate: float | None,
        taper: float,
        initial: str,
        threads: int,
    ) -> None:
        self._waves = waves
        self._initial = initial
        self._threads = threads
        self._dt = dt = spread.dt
        self.time = Axis.regular("t", math.floor(spread.time.end / dt + 1e-6) + 1, dt)
        self._gate = 0.6 / waves.freq if gate is None else gate
        if gate and gate >= waves.times.max():
            raise WavetoolsError(
                f"a gate of {gate:g} s leaves no window before the direct waves; give it in s"
            )
        self.half = math.ceil((waves.times.max() + 2.5 / waves.freq) / dt)
        two_way_time = 2 * waves.times.min(axis=1).max()
        if two_way_time > spread.time.end:
            raise WavetoolsError(
                f"the deepest point is {two_way_time:.3g} s down and back, and the records end at "
                f"{spread.time.end:g} s; choose points that are shallower, and under the receivers"
            )
        fade = edge_taper(spread.positions, taper) if taper and len(spread.positions) > 4 else 1
        self._root_weights = np.sqrt(spread.quadrature_weights * fade).astype(np.float32)
        source = None if wavelet is None else Wavelet.choose(None, wavelet)
        early = round(-spread.time.start / dt)
        size = fast_size(max(self.time.size, 2 * self.half) + 2 * self.half + max(early, 0) + 1)
        self._reflection = self._convolution(spread.time, data, source, size)
        # Within the window only the response's early part counts, so the iteration has a shorter transform.
        early_part = data[..., : 2 * self.half + early]
        self._early_reflection = self._convolution(
            spread.time, early_part, source, fast_size(4 * self.half + 2)
        )
        self._rotation = 2 * waves.phase(initial)

    def _convolution(self, time: Axis, data: np.ndarray, wavelet: Wavelet | None, size: int) -> Convolution:
        """The convolution with R in the direct wave's band, with any wavelet divided out."""
        f = np.fft.rfftfreq(size, self._dt)
        bins = slice(0, min(int(np.searchsorted(f, self._waves.highest)) + 1, len(f)))
        require_memory(
            8 * bins.stop * math.prod(data.shape[:2]),
            "the response's spectra",
            "give fewer receivers, or a lower --freq",
        )
        shaping = np.exp(-2j * np.pi * f[bins] * time.start) * self._dt * size**0.5
        if wavelet is not None:
            shaping *= wavelet.inverse_spectrum(2 * np.pi * f[bins], 0.03)
        matrices = np.empty((bins.stop, *data.shape[:2]), np.complex64)

        def transform(number: int) -> None:
            spectra = np.fft.rfft(data[number], size, norm="ortho")[:, bins] * shaping.astype(np.complex64)
            matrices[:, number] = spectra.T * (self._root_weights * self._root_weights[number])

        list(map_in_order(transform, range(len(data)), self._threads))
        return Convolution(matrices.swapaxes(1, 2), BandFFT(size, bins))

    def _norm(self) -> float:
        """The spectral norm of R: its gain for the wave that it reflects most, in the direct wave's band."""
        from threadpoolctl import threadpool_limits

        f = np.fft.rfftfreq(self._reflection.fft.size, self._dt)[self._reflection.fft.bins]
        inside = np.flatnonzero((f > 0.5 * self._waves.freq) & (f < 1.7 * self._waves.freq))
        matrices = self._reflection.matrices
        if len(inside):
            matrices = matrices[inside[:: max(1, len(inside) // 24)]]
        with threadpool_limits(1, "blas"):
            norms = Convolution(matrices, replace(self._reflection.fft, threads=self._threads)).norms()
        return float(np.percentile(norms, 80))

    def check_scale(self, factor: float) -> None:
        """Refuse a response that is far too strong with this factor, and warn of one that is far too weak."""
        norm = abs(factor) * self._norm()
        if norm > 2:
            raise WavetoolsError(
                f"the reflection response is badly scaled: it returns {norm:.3g} times the waves that it "
                f"receives, where the earth returns at most 1; lower {SCALE_REMEDY}"
            )
        if norm < 0.05:
            warn(
                f"the reflection response looks badly scaled: it returns only {norm:.2g} of the waves that "
                f"it receives, so no multiples will be predicted; raise {SCALE_REMEDY}"
            )

    def best_scale(self, iterations: int) -> float:
        """The factor that leaves the least upgoing energy at the deepest points (Brackenhoff, 2016)."""
        from scipy.optimize import minimize_scalar
        from threadpoolctl import threadpool_limits

        points = self._waves.points
        deepest = np.flatnonzero(points[:, 2] == points[:, 2].max())
        probes = deepest[np.unique(np.linspace(0, len(deepest) - 1, 5)[1:-1].round().astype(int))]
        norm = self._norm()

        def energy(factor: float) -> float:
            try:
                up = self.solve_points(probes, factor, "conjugate-residuals", max(iterations, 10), "up")
            except DivergenceError:
                return 1e30 * factor * norm
            return float(np.square(up / factor, dtype=float).sum())

        trials = np.geomspace(0.15, 1.8, 8) / norm
        with threadpool_limits(1, "blas"):
            best = int(np.argmin(list(map(energy, trials))))
            if best in (0, len(trials) - 1):
                raise WavetoolsError(
                    "the data do not show their scale at these points; "
                    "give --scale, or points below the strong reflectors"
                )
            bounds = trials[[best - 1, best + 1]]
            return float(minimize_scalar(energy, bounds=bounds, options={"xatol": 0.01 * trials[best]}).x)

    def solve_points(
        self, part: slice | np.ndarray, factor: float, method: str, iterations: int, output: str
    ) -> np.ndarray:
        """These points' traces, or their values in the image."""
        half, gain = self.half, np.float32(factor)
        length = 2 * half + 1
        direct = self._waves.traces(part, self._initial, half) * self._root_weights[:, None]
        window = self._window(part)
        f_plus = direct[::-1] + self._coda(direct[::-1], window, gain, method, iterations)
        count = length if "focusing" in output else half + max(self.time.size, half + 1)
        reflected = gain * self._reflection.forward(f_plus, count)
        f_minus = window * reflected[:length]
        if output == "focusing-down":
            return self._traces(f_plus)
        if output == "focusing-up":
            return self._traces(f_minus)
        if output == "focusing":
            return self._traces(f_plus - _phase_rotated(f_minus, self._rotation)[::-1])
        reflected[:length] -= f_minus
        green_up = _phase_rotated(reflected, self._rotation)
        del reflected
        if output == "image":
            energy = np.einsum("trp,trp->p", direct, direct, dtype=float)
            return np.einsum("trp,trp->p", green_up[:length], direct, dtype=float) / (energy + 1e-300)
        causal = slice(half, half + self.time.size)
        if output == "up":
            return self._traces(green_up[causal])
        # With no iteration, this is plain time reversal.
        green_down = (
            -gain * self._reflection.forward(f_minus[::-1], count) if iterations else np.zeros_like(green_up)
        )
        green_down[:length] += f_plus[::-1]
        return self._traces(green_down[causal] if output == "down" else green_up[causal] + green_down[causal])

    def _traces(self, fields: np.ndarray) -> np.ndarray:
        """Fields as ``(trace, time)``, point by point, without the quadrature weights."""
        return (fields / self._root_weights[:, None]).T.reshape(-1, len(fields))

    def _window(self, part: slice | np.ndarray) -> np.ndarray:
        """W, which keeps the times between minus and plus the direct arrival's, less the gate."""
        samples = np.arange(-self.half, self.half + 1, dtype=np.float32)
        t = np.abs(samples)[:, None, None] * np.float32(self._dt)
        ends = (self._waves.times[part].T - self._gate).astype(np.float32)
        fade = max(self._gate / 2, 1e-3 * self._dt)
        return cosine_taper((ends - t) / np.float32(fade) + 0.5)

    def _coda(
        self, initial: np.ndarray, window: np.ndarray, gain: np.float32, method: str, iterations: int
    ) -> np.ndarray:
        """Solve ``(1 − W R* W R) coda = W R* W R initial``, with the root of W moved into the unknown."""
        if not iterations:
            return np.zeros_like(initial)
        root_window, inner_window = np.sqrt(window), window * gain**2

        def reflect_twice(fields: np.ndarray) -> np.ndarray:
            reflected = self._early_reflection.forward(fields)
            reflected *= inner_window
            return root_window * self._early_reflection.forward(reflected[::-1])[::-1]

        solve = _neumann_series if method == "substitution" else _conjugate_residuals
        scale = (np.abs(initial).max(axis=(0, 1)) + 1e-37).astype(np.float32)
        coda = np.zeros_like(initial)
        solve(
            lambda fields: reflect_twice(root_window * fields),
            reflect_twice(initial / scale),
            coda,
            iterations,
        )
        return coda * root_window * scale


def _tolerance(energy: np.ndarray) -> np.ndarray:
    """The residual's energy at which a point has converged, from that of its right-hand side."""
    return 1e-8 * energy + 1e-30


def _neumann_series(
    kernel: Callable[[np.ndarray], np.ndarray], term: np.ndarray, solution: np.ndarray, iterations: int
) -> None:
    """Solve ``(1 − kernel) x = term`` by successive substitution, adding x to ``solution``."""
    energy = batch_dot(term, term)
    tolerance = _tolerance(energy)
    solution += term
    for _ in range(iterations - 1):
        term = kernel(term)
        solution += term
        previous_energy, energy = energy, batch_dot(term, term)
        if (energy > previous_energy + tolerance).any():
            raise DivergenceError


def _conjugate_residuals(
    kernel: Callable[[np.ndarray], np.ndarray], residual: np.ndarray, solution: np.ndarray, iterations: int
) -> None:
    """Solve ``A x = residual`` by conjugate residuals, for ``A = 1 − kernel``, adding x to ``solution``.

    Each point, on the last axis, takes steps of its own. A direction along which A is not clearly positive
    shows divergence.
    """
    energy = batch_dot(residual, residual)
    tolerance = _tolerance(energy)
    direction = np.zeros_like(solution)
    a_direction = np.zeros_like(solution)
    for _ in range(iterations):
        is_active = energy > tolerance
        if not is_active.any():
            break
        a_residual = residual - kernel(residual)
        beta = -batch_dot(a_residual, a_direction) / (batch_dot(a_direction, a_direction) + 1e-300)
        for vector, update in (direction, residual), (a_direction, a_residual):
            vector *= beta.astype(np.float32)
            vector += update
        is_indefinite = batch_dot(direction, a_direction) <= 0.02 * batch_dot(direction, direction)
        if is_indefinite[is_active].any():
            raise DivergenceError
        alpha = batch_dot(residual, a_direction) / (batch_dot(a_direction, a_direction) + 1e-300)
        step = np.where(is_active, alpha, 0).astype(np.float32)
        solution += step * direction
        residual -= step * a_direction
        energy = batch_dot(residual, residual)
