"""Multidimensional convolution of a response with an incident field: the forward problem of MDD."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wavetools.core.checker import checked
from wavetools.core.domains import COUNT, WHOLE
from wavetools.core.machine import core_count, require_memory
from wavetools.cube import Cube, Stream, Traces, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.spreads import Spread, describe_point, gather_headers, match_places
from wavetools.inverse.convolution import Convolution
from wavetools.inverse.operators import FunctionOperator
from wavetools.jobs.blocks import map_in_order
from wavetools.signal.edges import fast_size


def response_matrices(response: Spread, line: Spread, threads: int) -> Convolution:
    """The convolution from the line's channels to the response's receivers, with the weights dx and dt."""
    if not np.isclose(response.dt, line.dt, rtol=1e-5):
        raise WavetoolsError(
            f"{response.what} is sampled at {response.dt:g} s and {line.what} at {line.dt:g} s; "
            "bring them to one step with wt-resample"
        )
    kinds = (line.components, response.source_components) if len(set(line.components)) > 1 else None
    rows = match_places(line.positions, response.shots, kinds)
    if (rows < 0).any():
        place = describe_point(line.positions[rows.argmin()], "g")
        raise WavetoolsError(
            f"{response.what} has no source at the receiver at {place}; give it one at every receiver"
        )
    size = fast_size(line.time.size + response.time.size + round(abs(response.time.start) / line.dt))
    require_memory(
        12 * size * response.table.size, f"the spectra of {response.what}", "give it fewer traces or samples"
    )
    kernel = (response.load()[rows] * (line.quadrature_weights * line.dt).astype(np.float32)[:, None, None]).T
    convolution = Convolution.of(np.ascontiguousarray(kernel), size, threads=threads)
    return convolution.delayed(response.time.start / line.dt)


@checked()
def convolve_gathers(incident: Traces, response: Cube | Stream, *, threads: int | None = None) -> Traces:
    """Apply a reflection response to an incident wavefield, by multidimensional convolution.

    For each source it gives ``Σ_A dx ∫ R(B, A, τ) incident(A, t − τ) dτ``, which `deconvolve_gathers` undoes.

    Parameters
    ----------
    incident
        The downgoing wavefield, ``(trace, t)``, on a fixed spread. ``fldr`` or ``sx`` tell the sources apart,
        and ``gx``, ``gy`` and ``gz`` place the receivers A, in m.
    response
        R as ``(trace, t)``, with the same time step and a source (``sx``) at each receiver A, as
        `deconvolve_gathers` makes it.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The upgoing wavefield, ``(trace, t)``: a gather for each source, with a trace for each of the
        response's receivers B. It has the time axis of ``incident``, and is a stream if that is.

    Examples
    --------
    At one receiver, a pulse at 0.1 s meets a reflection coefficient of 0.5 that is 0.2 s down and back:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> axes, place = [wt.Axis.regular("trace", 1), wt.Axis.regular("t", 50, 0.01)], {"sx": 0.0, "gx": 0.0}
    >>> pulse = wt.Cube(np.eye(50)[[10]], axes, place)
    >>> response = wt.Cube(0.5 / 0.01 * np.eye(50)[[20]], axes, place)
    >>> echo = wt.convolve_gathers(pulse, response).data[0]
    >>> print(f"{echo.max():.2f} at {echo.argmax() * 0.01:.2f} s")
    0.50 at 0.30 s
    """
    line, kernel = Spread(incident), Spread(response, "the response")
    operator = response_matrices(kernel, line, 1)

    def blocks() -> Iterator[np.ndarray]:
        def apply(item: tuple[slice, np.ndarray]) -> np.ndarray:
            return operator.forward(np.ascontiguousarray(item[1].T)).T.reshape(-1, line.time.size)

        return map_in_order(apply, line.blocks(), threads, matrices=True)

    axes, headers = gather_headers(
        line.source_headers() or {"fldr": np.arange(1, len(line.table) + 1)},
        kernel.channel_headers("g"),
        line.time,
    )
    return same_kind(incident, Stream(blocks(), axes, headers, incident.history, incident.attrs))


@checked(targets=COUNT, samples=WHOLE)
def convolution_operator(incident: Cube | Stream, targets: int, samples: int | None = None) -> Any:
    """Multidimensional convolution with an incident wavefield, as a SciPy ``LinearOperator`` on the response.

    It is the forward operator of `deconvolve_gathers`, with its exact adjoint, for other solvers.

    Parameters
    ----------
    incident
        The downgoing wavefield, ``(trace, t)``, on a fixed spread. ``fldr`` or ``sx`` tell the sources apart,
        and ``gx``, ``gy`` and ``gz`` place the receivers, in m.
    targets
        The number of receivers of the upgoing wavefield.
    samples
        The number of the response's samples, from zero lag on. Default: as many as ``incident`` has.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        It takes R flattened from ``(receivers, targets, samples)`` to the upgoing wavefield flattened from
        ``(sources, targets, time)``. Sources and receivers are in order of component and then of y, x and z.

    Examples
    --------
    A response at a lag of 20 samples delays a pulse from sample 10 to sample 30:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> axes = [wt.Axis.regular("trace", 1), wt.Axis.regular("t", 50, 0.01)]
    >>> pulse = wt.Cube(np.eye(50)[[10]], axes, {"sx": 0.0, "gx": 0.0})
    >>> operator = wt.convolution_operator(pulse, targets=1, samples=25)
    >>> print(operator.shape, (operator @ np.eye(25)[20]).argmax())
    (50, 25) 30
    """
    from wavetools.inverse.interop import to_scipy

    line = Spread(incident)
    sources, receivers = line.table.shape
    length = line.time.size
    count = samples or length
    kernel = line.load() * (line.quadrature_weights * line.dt).astype(np.float32)[:, None]
    operator = Convolution.of(
        np.ascontiguousarray(kernel.transpose(2, 0, 1)), fast_size(length + count), threads=core_count()
    )

    def time_first(values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values.transpose(2, 0, 1))

    return to_scipy(
        FunctionOperator(
            lambda model: operator.forward(time_first(model), length).transpose(1, 2, 0),
            lambda data: operator.adjoint(time_first(data), count).transpose(1, 2, 0),
            (receivers, targets, count),
            (sources, targets, length),
        )
    )
