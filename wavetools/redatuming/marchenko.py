"""Marchenko redatuming: focusing and Green's functions at buried points, from the reflection response."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import NON_NEGATIVE, POSITIVE, RANGE, SPEED, WHOLE, or_zero
from wavetools.core.machine import core_count
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.live import live_traces
from wavetools.geometry.spreads import Spread, describe_point, gather_headers, match_places
from wavetools.jobs.tasks import map_tasks
from wavetools.jobs.threads import Progress
from wavetools.redatuming.direct_waves import INITIALS, DirectWaves
from wavetools.redatuming.marchenko_solver import SCALE_REMEDY, DivergenceError, MarchenkoSolver

METHODS = ("conjugate-residuals", "substitution")
OUTPUTS = ("green", "up", "down", "focusing", "focusing-down", "focusing-up", "image")
_POINTS_PER_TASK = 24


def _check_options(options: Options) -> None:
    if not 0 <= options["shot_taper"] <= 0.5:
        raise WavetoolsError("--shot-taper is a fraction of the line; give one up to 0.5")
    scale = options["scale"]
    if scale != "auto" and (isinstance(scale, str) or not scale):
        raise WavetoolsError(f"--scale {scale} is no factor; give a number other than 0, or auto")


@checked(
    _check_options,
    velocity=SPEED,
    at=RANGE,
    at_y=RANGE,
    at_depth=RANGE,
    freq=or_zero(POSITIVE),
    initial=INITIALS,
    gate=NON_NEGATIVE,
    shot_taper=NON_NEGATIVE,
    method=METHODS,
    iterations=WHOLE,
    output=OUTPUTS,
)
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
    """Retrieve Green's functions at buried points by Marchenko redatuming, or image without multiples.

    After Wapenaar, Broggini, Slob and Snieder (2013) and Broggini et al. (2013).

    Parameters
    ----------
    reflection
        The reflection response R, ``(trace, t)``, with a source (``sx``, ``sy``) at every receiver (``gx``,
        ``gy``), in m, and with neither the direct wave nor a free surface's multiples. Its scale must be
        true: that of `deconvolve_gathers`, or twice the pressure from a vertical dipole.
    velocity
        A smooth velocity model or a number, in m/s, for the direct waves.
    at
        The focal points' x, in m. Default: the middle.
    at_y
        The focal points' y under an areal array, in m. Default: the middle.
    at_depth
        The focal points' depths, in m. With ``at`` and ``at_y`` they make a grid.
    direct
        The direct waves, in place of ``velocity``, as shots from the focal points. What follows their first
        arrivals is cut off.
    freq
        The peak frequency of the results' Ricker wavelet, in Hz. Default: from the data.
    initial
        The initial focusing function: the direct wave reversed in time, its inverse, or a bare pulse.
    wavelet
        The wavelet that is still in the response, which is divided out.
    scale
        Multiply the response by this. ``"auto"`` needs points below the strong reflectors.
    gate
        The Marchenko window ends this long before the direct arrival, in s. Default: 0.6 periods.
    shot_taper
        Taper this fraction of the line of shots at each end.
    method
        The solver. ``"substitution"`` is the paper's Neumann series, and converges more slowly.
    iterations
        The most iterations to take. 0 is plain time reversal, and gives the image that keeps the multiples.
    output
        The Green's function, or its part that goes up or down at the point; the focusing function f2, or the
        parts of f1; or an image.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.

    Returns
    -------
    Cube or Stream
        ``(trace, t)``: a gather for each focal point (``sx``, ``sy``, ``sz``), with a trace for each
        receiver; a stream if ``reflection`` is. Green's functions start at t = 0, and focusing functions have
        times of both signs. An image is a cube of reflection coefficients, ``(x, z)`` or ``(y, x, z)``. The
        attribute ``scale`` is the factor that was used.

    Examples
    --------
    In 1D at 2000 m/s, interfaces at 200 and 400 m reflect 0.5 and −0.5. Their first internal multiple puts
    a false reflector at 600 m, which the iteration removes:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> samples = np.zeros((1, 400))
    >>> samples[0, 50::50] = 0.5, *(-0.375 * 0.25 ** np.arange(6))
    >>> axes = [wt.Axis.regular("trace", 1), wt.Axis.regular("t", 400, 0.004)]
    >>> response = wt.Cube(samples / 0.004, axes, {"sx": 0.0, "gx": 0.0})
    >>> for iterations in 0, 10:
    ...     image = wt.marchenko(response, 2000, at_depth=600, freq=25, iterations=iterations, output="image")
    ...     print(f"{abs(image.data.item()):.2f}")
    0.09
    0.00
    """
    spread = Spread(reflection, "the reflection response")
    threads = threads or core_count()
    rows = _sources_at_receivers(spread)
    data = spread.load()
    data = data if (np.diff(rows) == 1).all() else data[rows]
    _fill_by_reciprocity(data)
    waves = DirectWaves.choose(spread, data, velocity, (at, at_y, at_depth), direct, freq, threads)
    solver = MarchenkoSolver(spread, data, waves, wavelet, gate, shot_taper, initial, threads)
    del data
    factor = solver.best_scale(iterations) if scale == "auto" else float(scale)
    solver.check_scale(factor)
    count, attrs = len(waves.points), {"label": "Amplitude", "scale": factor}

    def solved(part: slice) -> np.ndarray:
        try:
            return solver.solve_points(part, factor, method, iterations, output)
        except DivergenceError:
            raise WavetoolsError(
                "the reflection response is badly scaled: too strong to focus at "
                f"{describe_point(waves.points[part][0])}, so the iteration would diverge; "
                f"lower {SCALE_REMEDY}"
            ) from None

    def blocks() -> Iterator[np.ndarray]:
        parts = [
            slice(first, min(first + _POINTS_PER_TASK, count)) for first in range(0, count, _POINTS_PER_TASK)
        ]
        for part, block in zip(parts, map_tasks(solved, zip(parts), threads), strict=True):
            if progress:
                progress(part.stop / count)
            yield block

    if output == "image":
        values = np.concatenate(list(blocks()))
        return Cube(
            values.reshape([axis.size for axis in waves.axes]), waves.axes, {}, reflection.history, attrs
        )
    time = solver.time
    if "focusing" in output:
        time = Axis.regular("t", 2 * solver.half + 1, spread.dt, -solver.half * spread.dt)
    points = dict(zip(("sx", "sy", "sz"), waves.points.T, strict=True))
    stream = Stream(
        blocks(), *gather_headers(points, spread.channel_headers("g"), time), reflection.history, attrs
    )
    return stream.load() if isinstance(reflection, Cube) else stream


def _sources_at_receivers(spread: Spread) -> np.ndarray:
    """The number of the source at each receiver."""
    if len(set(spread.components)) > 1:
        raise WavetoolsError("the reflection response has several components; choose one with wt-window")
    for wanted, present, fault, end in (
        (spread.shots, spread.positions, "source but no receiver", "s"),
        (spread.positions, spread.shots, "receiver but no source", "g"),
    ):
        rows = match_places(wanted * [1, 1, 0], present * [1, 1, 0])
        if (rows < 0).any():
            raise WavetoolsError(
                f"the reflection response has a {fault} at {describe_point(wanted[rows.argmin()], end)}; "
                "give a source at every receiver"
            )
    if len(spread.shots) > len(rows):
        raise WavetoolsError(
            "the reflection response has several sources at one receiver; stack them with wt-stack --by sx,gx"
        )
    return rows


def _fill_by_reciprocity(data: np.ndarray) -> None:
    """Replace each dead or missing trace, in place, by its reciprocal."""
    is_dead = ~live_traces(data)
    if is_dead.all():
        raise WavetoolsError("the reflection response is all zero; check it")
    data[is_dead] = data.swapaxes(0, 1)[is_dead]
    count = (is_dead & is_dead.T).sum()
    if 0 < count < 0.3 * is_dead.size:
        warn(
            f"{count} traces are dead or missing both ways, and count as zero; fill them, or expect artefacts"
        )
