"""Apply a response to an incident field: the equation that deconvolution solves."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wavetools.core.machine import core_count, require_memory
from wavetools.cube import Cube, Stream, Traces, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.spreads import Spread, describe_point, gather_headers, match_places
from wavetools.inverse.convolution import Convolution
from wavetools.inverse.operators import FunctionOperator
from wavetools.jobs.blocks import map_in_order
from wavetools.signal.edges import fast_size


def response_matrices(response: Spread, line: Spread, threads: int) -> Convolution:
    """From the line's channels to the response's receivers, with the shares of the array and the time
    step."""
    if not np.isclose(response.dt, line.dt, rtol=1e-5):
        raise WavetoolsError(
            f"{response.what} is sampled at {response.dt:g} s and {line.what} at {line.dt:g} s; "
            "bring them to one step with wt-resample"
        )
    kinds = (line.components, response.kinds) if len(set(line.components)) > 1 else None
    if ((rows := match_places(line.positions, response.shots, kinds)) < 0).any():
        place = describe_point(line.positions[rows.argmin()], "g")
        raise WavetoolsError(
            f"{response.what} has no source at the receiver at {place}; give it one at every receiver"
        )
    size = fast_size(line.time.size + response.time.size + round(abs(response.time.start) / line.dt))
    require_memory(
        12 * size * response.table.size, f"the spectra of {response.what}", "give it fewer traces or samples"
    )
    kernel = (response.load()[rows] * (line.shares * line.dt).astype(np.float32)[:, None, None]).T
    return Convolution.of(np.ascontiguousarray(kernel), size, threads=threads).delayed(
        response.time.start / line.dt
    )


def convolve_gathers(incident: Traces, response: Cube | Stream, *, threads: int | None = None) -> Traces:
    """``Σ_A dx ∫ R(B, A, τ) incident(A, t − τ) dτ`` for each source, on the incident field's time axis.

    The response has a source at each receiver A, as `deconvolve_gathers` makes it.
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


def convolution_operator(incident: Cube | Stream, targets: int, samples: int | None = None) -> Any:
    """The same equation as a SciPy ``LinearOperator`` on the response, for solvers of one's own.

    It takes R flattened from ``(receivers, targets, samples)``, from zero lag on, to ``(sources, targets,
    time)``. Sources and receivers are in order of component and then of y, x and z.
    """
    from wavetools.inverse.interop import to_scipy

    line = Spread(incident)
    sources, receivers = line.table.shape
    length = line.time.size
    count, kernel = samples or length, line.load() * (line.shares * line.dt).astype(np.float32)[:, None]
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
