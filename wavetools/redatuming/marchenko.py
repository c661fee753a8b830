"""Focusing functions and Green's functions at buried points, from the reflection response alone.

After Wapenaar et al. (2013, 2014). With W the window of times between minus and plus the direct arrival's:

    f⁻ = W R f⁺,    f⁺ = f⁺d + W R* f⁻,    G⁻ = R f⁺ − f⁻,    G⁺(−t) = f⁺ − R* f⁻

R* is R reversed in time. The equation for the coda of f⁺ is nearly symmetric, and is positive as long as R
reflects no more than it receives. So conjugate residuals solve it, and notice when R does.

f⁺d is the direct wave reversed, so G⁻ comes out with that wave's wavelet reversed and G⁺ with it as it was.
G⁻ is therefore turned by twice the wavelet's phase. For a source of pressure, that changes its sign.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.machine import core_count, require_memory
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.geometry.spreads import Spread, describe_point, gather_headers, match_places
from wavetools.inverse.convolution import BandFFT, Convolution
from wavetools.inverse.solvers import batch_dot
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.tasks import map_tasks
from wavetools.jobs.threads import Progress
from wavetools.redatuming.direct_waves import INITIALS, DirectWaves
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import edge_taper, ramp
from wavetools.signal.wavelets import Wavelet

METHODS = ("conjugate-residuals", "substitution")
OUTPUTS = ("green", "up", "down", "focusing", "focusing-down", "focusing-up", "image")
_TOGETHER = 24  # focal points in a task
_TRUE_SCALE = "R is twice the pressure from a vertical dipole, without its wavelet"


class _Diverged(Exception):
    pass


def marchenko(
    reflection: Cube | Stream,
    velocity: Cube | float | None = None,
    *,
    at: ArrayLike | None = None,
    at_y: ArrayLike | None = None,
    at_depth: ArrayLike | None = None,
    direct: Cube | None = None,
    freq: float | None = None,
    initial: str = "reversed",
    wavelet: Cube | None = None,
    scale: float | str = 1.0,
    gate: float | None = None,
    shot_taper: float = 0.1,
    method: str = "conjugate-residuals",
    iterations: int = 10,
    output: str = "green",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Cube | Stream:
    """A gather for each focal point, as ``sx`` and ``sz``, or an image of them all.

    ``reflection`` has a source at every receiver, and neither the direct wave nor a free surface's multiples.
    The points are the grid of ``at``, ``at_y`` and ``at_depth``, with direct waves from ``velocity``; or the
    sources of the ``direct`` waves given. A `Stream` gives a stream. The keywords are the options of
    ``wt-marchenko``, which ``docs/redatuming.md`` explains.
    """
    for name, value, known in (
        ("method", method, METHODS),
        ("output", output, OUTPUTS),
        ("initial field", initial, INITIALS),
    ):
        require_among(name, value, known)
    if not 0 <= shot_taper <= 0.5:
        raise WavetoolsError("--shot-taper is a fraction of the line; give one up to 0.5")
    if scale != "auto" and (isinstance(scale, str) or not scale):
        raise WavetoolsError(f"--scale {scale} is no factor; give a number other than 0, or auto")
    spread = Spread(reflection, "the reflection response")
    threads = threads or core_count()
    rows = _sources_at_receivers(spread)
    data = spread.load()
    data = data if (np.diff(rows) == 1).all() else data[rows]
    _mend(data)
    waves = DirectWaves.choose(spread, data, velocity, (at, at_y, at_depth), direct, freq, threads)
    solver = _Solver(spread, data, waves, wavelet, gate, shot_taper, initial, threads)
    del data
    factor = solver.best_scale(iterations) if scale == "auto" else float(scale)
    solver.check_scale(factor)
    count, attrs = len(waves.points), {"label": "Amplitude", "scale": factor}

    def solved(part: slice) -> np.ndarray:
        try:
            return solver.result(part, factor, method, iterations, output)
        except _Diverged:
            raise WavetoolsError(
                "the reflection response is badly scaled: too strong to focus at "
                f"{describe_point(waves.points[part][0])}, so "
                f"the iteration would diverge; lower --scale or give --scale auto ({_TRUE_SCALE})"
            ) from None

    def blocks() -> Iterator[np.ndarray]:
        parts = [slice(first, min(first + _TOGETHER, count)) for first in range(0, count, _TOGETHER)]
        for part, block in zip(parts, map_tasks(solved, zip(parts), threads), strict=True):
            if progress:
                progress(part.stop / count)
            yield block

    if output == "image":
        values = np.concatenate(list(blocks()))
        return Cube(
            values.reshape([axis.size for axis in waves.axes]), waves.axes, {}, reflection.history, attrs
        )
    time = (
        Axis.regular("t", 2 * solver.half + 1, spread.dt, -solver.half * spread.dt)
        if "focusing" in output
        else solver.time
    )
    points = dict(zip(("sx", "sy", "sz"), waves.points.T, strict=True))
    stream = Stream(
        blocks(), *gather_headers(points, spread.channel_headers("g"), time), reflection.history, attrs
    )
    return stream.load() if isinstance(reflection, Cube) else stream


def _sources_at_receivers(spread: Spread) -> np.ndarray:
    if len(set(spread.components)) > 1:
        raise WavetoolsError("the reflection response has several components; choose one with wt-window")
    for wanted, present, ends, end in (
        (spread.shots, spread.positions, "source but no receiver", "s"),
        (spread.positions, spread.shots, "receiver but no source", "g"),
    ):
        if ((rows := match_places(wanted * [1, 1, 0], present * [1, 1, 0])) < 0).any():
            raise WavetoolsError(
                f"the reflection response has a {ends} at {describe_point(wanted[rows.argmin()], end)}; "
                "give a source at every receiver"
            )
    if len(spread.shots) > len(rows):
        raise WavetoolsError(
            "the reflection response has several sources at one receiver; stack them with wt-stack --by sx,gx"
        )
    return rows


def _mend(data: np.ndarray) -> None:
    """A missing trace is its reciprocal."""
    is_dead = ~data.any(axis=2)
    if is_dead.all():
        raise WavetoolsError("the reflection response is all zero; check it")
    data[is_dead] = data.swapaxes(0, 1)[is_dead]
    if 0 < (count := (is_dead & is_dead.T).sum()) < 0.3 * is_dead.size:
        warn(
            f"{count} traces are dead or missing both ways, and count as zero; fill them, or expect artefacts"
        )


def _turned(fields: np.ndarray, angle: float) -> np.ndarray:
    """With their phase advanced, along the first axis."""
    if abs(math.sin(angle)) < 1e-6:
        return fields * np.float32(math.cos(angle))
    size = fast_size(len(fields) + 32)
    bins = slice(0, size // 2)
    fft = BandFFT(size, bins)
    return fft.fields(fft.spectra(fields) * np.complex64(np.exp(1j * angle)), len(fields))


class _Solver:
    """Fields are ``(time, receivers, points)``, times the root of each receiver's share of the array."""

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
        self._waves, self._initial, self._dt, dt = waves, initial, spread.dt, spread.dt
        self.time = Axis.regular("t", math.floor(spread.time.end / dt + 1e-6) + 1, dt)
        self._gate = 0.6 / waves.freq if gate is None else gate
        if gate and gate >= waves.times.max():
            raise WavetoolsError(
                f"a gate of {gate:g} s leaves no window before the direct waves; give it in s"
            )
        self.half = math.ceil((waves.times.max() + 2.5 / waves.freq) / dt)
        if 2 * waves.times.min(axis=1).max() > spread.time.end:
            raise WavetoolsError(
                f"the deepest point is {2 * waves.times.min(axis=1).max():.3g} s down and back, and the "
                "records end at "
                f"{spread.time.end:g} s; choose points that are shallower, and under the receivers"
            )
        fade = edge_taper(spread.positions, taper) if taper and len(spread.positions) > 4 else 1
        self._roots = np.sqrt(spread.shares * fade).astype(np.float32)
        source = None if wavelet is None else Wavelet.choose(None, wavelet)

        def operator(samples: int, size: int) -> Convolution:
            f = np.fft.rfftfreq(size, dt)
            bins = slice(0, min(int(np.searchsorted(f, waves.highest)) + 1, len(f)))
            require_memory(
                8 * bins.stop * data[..., 0].size,
                "the response's spectra",
                "give fewer receivers, or a lower --freq",
            )
            shaping = np.exp(-2j * np.pi * f[bins] * spread.time.start) * dt * size**0.5
            if source is not None:
                shaping *= source.inverse_spectrum(2 * np.pi * f[bins], 0.03)
            matrices = np.empty((bins.stop, *data.shape[:2]), np.complex64)

            def transform(number: int) -> None:
                spectra = np.fft.rfft(data[number, :, :samples], size, norm="ortho")[
                    :, bins
                ] * shaping.astype(np.complex64)
                matrices[:, number] = spectra.T * (self._roots * self._roots[number])

            list(map_in_order(transform, range(len(data)), threads))
            return Convolution(matrices.swapaxes(1, 2), BandFFT(size, bins))

        # Within the window only the response's early part counts, so the iteration has a shorter transform.
        early = round(-spread.time.start / dt)
        self._long = operator(
            spread.time.size,
            fast_size(max(self.time.size, 2 * self.half) + 2 * self.half + max(early, 0) + 1),
        )
        self._short = operator(2 * self.half + early, fast_size(4 * self.half + 2))
        self._threads, self._turn = threads, 2 * waves.phase(initial)

    def _norm(self) -> float:
        """The response's gain for its most strongly reflected wave, across the direct wave's band."""
        from threadpoolctl import threadpool_limits

        f = np.fft.rfftfreq(self._long.fft.size, self._dt)[self._long.fft.bins]
        inside = np.flatnonzero((f > 0.5 * self._waves.freq) & (f < 1.7 * self._waves.freq))
        some = (
            self._long.matrices[inside[:: max(1, len(inside) // 24)]] if len(inside) else self._long.matrices
        )
        with threadpool_limits(1, "blas"):
            return float(
                np.percentile(Convolution(some, replace(self._long.fft, threads=self._threads)).norms(), 80)
            )

    def check_scale(self, factor: float) -> None:
        if (norm := abs(factor) * self._norm()) > 2:
            raise WavetoolsError(
                f"the reflection response is badly scaled: it returns {norm:.3g} times the waves that it "
                "receives, where the earth "
                f"returns at most 1; lower --scale or give --scale auto ({_TRUE_SCALE})"
            )
        if norm < 0.05:
            warn(
                f"the reflection response looks badly scaled: it returns only {norm:.2g} of the waves that "
                "it receives, so no "
                f"multiples will be predicted; raise --scale or give --scale auto ({_TRUE_SCALE})"
            )

    def best_scale(self, iterations: int) -> float:
        """The factor that leaves the least upgoing energy at the deepest points (Brackenhoff, 2016)."""
        from scipy.optimize import minimize_scalar
        from threadpoolctl import threadpool_limits

        points = self._waves.points
        deepest = np.flatnonzero(points[:, 2] == points[:, 2].max())
        some = deepest[np.unique(np.linspace(0, len(deepest) - 1, 5)[1:-1].round().astype(int))]
        norm = self._norm()

        def energy(factor: float) -> float:
            try:
                up = self.result(some, factor, METHODS[0], max(iterations, 10), "up")
            except _Diverged:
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
            return float(
                minimize_scalar(
                    energy, bounds=trials[[best - 1, best + 1]], options={"xatol": 0.01 * trials[best]}
                ).x
            )

    def result(
        self, part: slice | np.ndarray, factor: float, method: str, iterations: int, output: str
    ) -> np.ndarray:
        """These points' traces, or their values in the image."""
        half, gain, times = self.half, np.float32(factor), self._waves.times[part].T
        direct = self._waves.traces(part, self._initial, half) * self._roots[:, None]
        t = np.abs(np.arange(-half, half + 1, dtype=np.float32))[:, None, None] * np.float32(self._dt)
        fade = max(self._gate / 2, 1e-3 * self._dt)
        window = ramp(((times - self._gate).astype(np.float32) - t) / np.float32(fade) + 0.5)
        downward = direct[::-1] + self._coda(direct[::-1], window, gain, method, iterations)
        count = 2 * half + 1 if "focusing" in output else half + max(self.time.size, half + 1)
        reflected = gain * self._long.forward(downward, count)
        upward = window * reflected[: 2 * half + 1]
        if "focusing" in output:
            fields = upward if output == "focusing-up" else downward
            if output == "focusing":
                fields = fields - _turned(upward, self._turn)[::-1]
        else:
            reflected[: 2 * half + 1] -= upward
            reflected = _turned(reflected, self._turn)
            if output == "image":
                energy = np.einsum("trp,trp->p", direct, direct, dtype=float)
                return np.einsum("trp,trp->p", reflected[: 2 * half + 1], direct, dtype=float) / (
                    energy + 1e-300
                )
            if output != "up":
                # With no iteration, this is plain time reversal.
                down = (
                    -gain * self._long.forward(upward[::-1], count)
                    if iterations
                    else np.zeros_like(reflected)
                )
                down[: 2 * half + 1] += downward[::-1]
                reflected = down if output == "down" else reflected + down
            fields = reflected[half : half + self.time.size]
        return (fields / self._roots[:, None]).T.reshape(-1, len(fields))

    def _coda(
        self, first: np.ndarray, window: np.ndarray, gain: np.float32, method: str, iterations: int
    ) -> np.ndarray:
        """It solves ``(1 − W R* W R) coda = W R* W R first``, with the root of W moved into the unknown."""
        coda, root, between = np.zeros_like(first), np.sqrt(window), window * gain**2

        def echo(fields: np.ndarray) -> np.ndarray:
            there = self._short.forward(fields)
            there *= between
            return root * self._short.forward(there[::-1])[::-1]

        if not iterations:
            return coda
        unit = (np.abs(first).max(axis=(0, 1)) + 1e-37).astype(np.float32)
        residual = echo(first / unit)
        size = batch_dot(residual, residual)
        enough = 1e-8 * size + 1e-30
        direction = np.zeros_like(first)
        pushed = np.zeros_like(first)
        if method == "substitution":
            coda += residual
            for _ in range(iterations - 1):
                coda += (residual := echo(root * residual))
                last, size = size, batch_dot(residual, residual)
                if (size > last + enough).any():
                    raise _Diverged
            return coda * root * unit
        for _ in range(iterations):
            if not (is_open := size > enough).any():
                break
            image = residual - echo(root * residual)
            turn = (-batch_dot(image, pushed) / (batch_dot(pushed, pushed) + 1e-300)).astype(np.float32)
            for old, new in (direction, residual), (pushed, image):
                old *= turn
                old += new
            if (batch_dot(direction, pushed) <= 0.02 * batch_dot(direction, direction))[is_open].any():
                raise _Diverged
            step = (is_open * batch_dot(residual, pushed) / (batch_dot(pushed, pushed) + 1e-300)).astype(
                np.float32
            )
            coda += step * direction
            residual -= step * pushed
            size = batch_dot(residual, residual)
        return coda * root * unit
