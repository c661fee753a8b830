"""Prestack Kirchhoff depth migration (PSDM), plain or by least squares, and Kirchhoff modelling."""

import math
from functools import partial
from typing import Any

from scipy.sparse.linalg import LinearOperator

from wavetools.core.checker import checked
from wavetools.core.domains import NON_NEGATIVE, POSITIVE, WHOLE
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, require_finite
from wavetools.geometry.model_grid import require_same_grid
from wavetools.imaging.kirchhoff_operator import TABLES_SHARE, KirchhoffOperator
from wavetools.imaging.least_squares_kirchhoff import invert_kirchhoff
from wavetools.imaging.steering import migrate_by_wedge
from wavetools.inverse.interop import to_scipy
from wavetools.jobs.threads import Progress

_DOMAINS: dict[str, Any] = {"aperture": POSITIVE, "antialias": NON_NEGATIVE, "table_spacing": POSITIVE}


@checked(iterations=WHOLE, **_DOMAINS)
def kirchhoff(
    records: Cube | Stream,
    velocity: Cube | Stream,
    *,
    steer: bool = False,
    iterations: int = 0,
    aperture: float | None = None,
    antialias: float = 1.0,
    table_spacing: float | None = None,
    point_sources: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Cube:
    """Prestack Kirchhoff depth migration along first arrivals, plain or by least squares, in 2D or 3D.

    Parameters
    ----------
    records
        ``(trace, t)`` of one component, with the headers ``sx sy sz gx gy gz`` in m, in any order and
        geometry, without the direct wave.
    velocity
        A smooth model in m/s, on axes ``(x, z)`` or ``(y, x, z)``.
    steer
        Image each wedge of virtual sources only in the slice of azimuths opposite its shots.

        It needs a 3D model, and the headers that `correlate` writes with ``wedges``.
    iterations
        Iterations of least-squares migration (CGLS), which evens out gaps and uneven coverage; try 10. It
        estimates a zero-phase wavelet from the records, holds them in memory, and gives the attribute
        ``misfit``.

        Each iteration costs a modelling and a migration. Dead traces and top mutes are not fitted.
    aperture
        Sum a trace only this far beyond its source and receiver, in m. Default: everywhere.
    antialias
        The strength of anti-aliasing: 1 removes the frequencies that the trace spacing would alias, and 0
        keeps them all.
    table_spacing
        The distance between the sources of the traveltime tables, in m. Default: 10 cells.
    point_sources
        The 2D line is field data, whose phase differs by 45 degrees from that of 2D modelling.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.

    Returns
    -------
    Cube
        The image on the velocity's grid: zero-phase, and positive where impedance rises with depth. Its scale
        is arbitrary, with ``iterations`` too. Those give it the attribute ``misfit``, unless it is steered:
        the fraction of the weighted records' L2 norm that is left unexplained.

    Examples
    --------
    A reflector at 200 m mirrors the source to 400 m. Its reflection migrates back to 200 m:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> vp = wt.ModelBuilder.uniform((61, 31), spacing=10, velocity=2000).cube
    >>> t, x = wt.Axis.regular("t", 100, 0.004), np.arange(0.0, 601, 10)
    >>> phase = (np.pi * 20 * (t.values - np.hypot(400, x - 300)[:, None] / 2000)) ** 2
    >>> axes = [wt.Axis.regular("trace", 61), t]
    >>> shot = wt.Cube((1 - 2 * phase) * np.exp(-phase), axes, {"sx": 300.0, "gx": x})
    >>> image = wt.kirchhoff(shot, vp, point_sources=True)
    >>> print(f"{image.axis('z').values[image.data[30].argmax()]:.0f} m")
    200 m
    """
    if steer:
        migrate_wedge = partial(
            kirchhoff,
            iterations=iterations,
            aperture=aperture,
            antialias=antialias,
            table_spacing=table_spacing,
            point_sources=point_sources,
            threads=threads,
            progress=progress,
        )
        return migrate_by_wedge(records, velocity.load(), migrate_wedge)
    operator = KirchhoffOperator(
        velocity, records, aperture, antialias, table_spacing, point_sources, threads, progress
    )
    attrs: dict[str, Any] = {"label": "Amplitude"}
    if iterations:
        require_memory(48 * math.prod(records.shape), "least-squares migration of these records", "use fewer")
        traces = require_finite(records).load().data.reshape(operator.data_shape)
        image, attrs["misfit"] = invert_kirchhoff(operator, traces, iterations, _after_tables(progress))
    else:
        image = operator.adjoint_stream(records, _after_tables(progress))
    return Cube(image, operator.velocity.axes, {}, records.history, attrs)


@checked(**_DOMAINS)
def kirchhoff_model(
    image: Cube | Stream,
    velocity: Cube | Stream,
    like: Cube | Stream,
    *,
    aperture: float | None = None,
    antialias: float = 1.0,
    table_spacing: float | None = None,
    point_sources: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Stream:
    """Kirchhoff modelling (demigration) of traces from a depth image: the exact transpose of `kirchhoff`.

    Parameters
    ----------
    image
        The image, on the velocity's grid.
    velocity
        A smooth model in m/s, on axes ``(x, z)`` or ``(y, x, z)``.
    like
        Traces ``(trace, t)`` of one component, whose headers ``sx sy sz gx gy gz`` in m, order and time axis
        the modelled ones have. Their samples are not used.
    aperture
        How far beyond its source and receiver a trace reaches, in m. Default: everywhere.
    antialias
        The strength of anti-aliasing: 1 removes what the trace spacing would alias, and 0 nothing.
    table_spacing
        The distance between the sources of the traveltime tables, in m. Default: 10 cells.
    point_sources
        Give a 2D line the phase of field data, and not that of 2D modelling's line sources.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.

    Returns
    -------
    Stream
        Traces with the axes and headers of ``like``. They have the migration's weights and no source wavelet,
        so their times are right and their amplitudes arbitrary.

    Examples
    --------
    At 2000 m/s, a diffractor 300 m below the source is 0.15 s from it, and 0.25 s from a receiver 400 m away:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> vp = wt.ModelBuilder.uniform((51, 41), spacing=10, velocity=2000).cube
    >>> image = wt.Cube(np.zeros(vp.shape), vp.axes)
    >>> image.data[5, 30] = 1
    >>> t = wt.Axis.regular("t", 150, 0.004)
    >>> like = wt.Cube(np.zeros((1, 150)), [wt.Axis.regular("trace", 1), t], {"sx": 50.0, "gx": 450.0})
    >>> trace = wt.kirchhoff_model(image, vp, like).load().data[0]
    >>> print(f"{t.values[trace.argmax()]:.2f} s")
    0.40 s
    """
    operator = KirchhoffOperator(
        velocity, like, aperture, antialias, table_spacing, point_sources, threads, progress
    )
    require_same_grid(image, operator.velocity, "the image")
    blocks = operator.forward_blocks(require_finite(image, "the image").load().data, _after_tables(progress))
    return Stream(blocks, like.axes, like.headers, image.history, {"label": "Amplitude"})


@checked(**_DOMAINS)
def kirchhoff_operator(
    velocity: Cube | Stream,
    like: Cube | Stream,
    *,
    aperture: float | None = None,
    antialias: float = 1.0,
    table_spacing: float | None = None,
    point_sources: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> LinearOperator:
    """Kirchhoff modelling and migration as an operator and its adjoint, for SciPy's or PyLops's solvers.

    Parameters
    ----------
    velocity
        A smooth model in m/s, on axes ``(x, z)`` or ``(y, x, z)``.
    like
        Traces ``(trace, t)`` of one component, whose headers ``sx sy sz gx gy gz`` in m, order and time axis
        the modelled ones have. Their samples are not used.
    aperture
        How far beyond its source and receiver a trace reaches, in m. Default: everywhere.
    antialias
        The strength of anti-aliasing: 1 removes what the trace spacing would alias, and 0 nothing.
    table_spacing
        The distance between the sources of the traveltime tables, in m. Default: 10 cells.
    point_sources
        Give a 2D line the phase of field data, and not that of 2D modelling's line sources.
    threads
        Cores to use. Default: all.
    progress
        Called as the traveltime tables are solved, with fractions up to 0.3.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        From a flattened image on the velocity's grid to flattened traces, in float32. It is
        `kirchhoff_model`, and its adjoint is `kirchhoff`.

    Examples
    --------
    At 2000 m/s, the adjoint takes a spike at 0.2 s and zero offset to 200 m below the source:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> vp = wt.ModelBuilder.uniform((41, 31), spacing=10, velocity=2000).cube
    >>> axes = [wt.Axis.regular("trace", 1), wt.Axis.regular("t", 100, 0.004)]
    >>> spike = wt.Cube(np.eye(1, 100, 50), axes, {"sx": 200.0, "gx": 200.0})
    >>> operator = wt.kirchhoff_operator(vp, spike)
    >>> image = (operator.H @ spike.data.ravel()).reshape(vp.shape)
    >>> print(f"{vp.axis('z').values[image[20].argmax()]:.0f} m")
    200 m
    """
    operator = KirchhoffOperator(
        velocity, like, aperture, antialias, table_spacing, point_sources, threads, progress
    )
    return to_scipy(operator)


def _after_tables(progress: Progress | None) -> Progress | None:
    """The progress of the work that follows the traveltime tables."""
    if progress is None:
        return None
    return lambda fraction: progress(TABLES_SHARE + (1 - TABLES_SHARE) * fraction)
