"""Split data into signal s and coherent noise by their patterns (Guitton, 2002; Haines and Guitton, 2002).

With N and S the two prediction-error filters, s makes ``|N (d − s)|² + balance² |S s|²`` least. The filtering
form solves that directly. The subtraction form fits ``d = S⁻¹ a + noise_weight N⁻¹ b`` by conjugate
gradients, and tends to the same s, except that the filters then see zeros beyond the edges.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter, uniform_filter1d

from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, Traces
from wavetools.errors import WavetoolsError, require_among
from wavetools.geometry.gathers import Keys
from wavetools.inverse.operators import HStack
from wavetools.inverse.solvers import cgls
from wavetools.multiples.patterns import (
    RECIPES,
    Size,
    by_gather,
    filter_of,
    filter_shape,
    pattern_groups,
    require_twin,
    window_size,
)
from wavetools.signal import pef
from wavetools.signal.matching import MatchingWindows
from wavetools.signal.tapers import ramp
from wavetools.signal.wavelets import dominant_period

METHODS = ("filtering", "subtraction")
_SILENT = 0.002  # of the model's peak
EDGES = ("drop", "zero")


def by_filtering(
    data: np.ndarray, noise: np.ndarray, signal: np.ndarray, noise_weight: float, drops_edges: bool
) -> np.ndarray:
    n, s = (
        pef.matrix(own, data.shape)[np.flatnonzero(pef.inside(data, own.shape) | (not drops_edges))]
        for own in (noise, signal)
    )
    cells = np.arange(data.size).reshape(data.shape)
    spans = np.maximum(noise.shape, signal.shape) - 1
    order = (
        cells if spans[0] * data.shape[1] < spans[1] * data.shape[0] else cells.T
    ).ravel()  # the narrower band
    normal = (n.T @ n + noise_weight**2 * (s.T @ s)).tocsr()[order][:, order].tocoo()
    is_lower, reach = normal.row >= normal.col, int(np.abs(normal.row - normal.col).max(initial=0))
    require_memory(16 * (reach + 1) * data.size, "a window's equations", "give a smaller --window")
    bands, floor = np.zeros((reach + 1, data.size)), 1e-10 * (1 + noise_weight**2)
    bands[(normal.row - normal.col)[is_lower], normal.col[is_lower]] = normal.data[is_lower]
    bands[0] += floor * (1 + bands[0].max())
    result = np.empty(data.size)
    result[order] = solveh_banded(bands, (n.T @ (n @ data.ravel()))[order], lower=True)
    return result.reshape(data.shape)


def by_subtraction(
    data: np.ndarray, noise: np.ndarray, signal: np.ndarray, noise_weight: float, iterations: int
) -> np.ndarray:
    signal_modelling = pef.Division(signal, data.shape)
    both = HStack([signal_modelling, noise_weight * pef.Division(noise, data.shape)])
    innovations = both.split(cgls(both, data.astype(float), iterations=iterations).model)
    return signal_modelling.forward(innovations[0])


def _presence(model: np.ndarray) -> np.ndarray:
    """1 within a period or two of any noise, and 0 where its model is silent."""
    period = math.ceil(dominant_period(model))
    sizes = maximum_filter(np.abs(model), (3, 2 * period + 1))
    return uniform_filter1d(ramp(sizes / _SILENT - 1), period, axis=1)


def separate(
    traces: Traces,
    noise: Cube | Stream | None = None,
    *,
    noise_filter: Cube | None = None,
    signal_filter: Cube | None = None,
    method: str = "filtering",
    noise_weight: float = 1.0,
    noise_shape: Sequence[int] = (2, 7),
    signal_shape: Sequence[int] = (2, 5),
    recipe: str = "filtered",
    window: Size = None,
    edges: str = "drop",
    damping: float = 1e-6,
    iterations: int = 200,
    by: Keys = None,
    output: str = "signal",
    threads: int | None = None,
) -> Traces:
    """The signal of gathers, given a rough model of their ``noise`` on the same traces, or that noise's
    filter.

    The keywords are the options of ``wt-separate``, which ``docs/multiples.md`` explains.
    """
    for name, value, known in (
        ("method", method, METHODS),
        ("recipe", recipe, RECIPES),
        ("edge", edges, EDGES),
        ("output", output, ("signal", "noise")),
    ):
        require_among(name, value, known)
    if (noise is None) == (noise_filter is None):
        raise WavetoolsError(
            "the noise's pattern comes from a model or from a filter; give --noise or --noise-filter"
        )
    groups, axis = pattern_groups(traces, by), traces.axes[-1]
    if noise is not None:
        require_twin(traces, noise, "the noise")
    given = [None if own is None else filter_of(own, axis) for own in (noise_filter, signal_filter)]
    shapes = [
        filter_shape(shape if own is None else own.shape, groups, axis.size)
        for shape, own in zip((noise_shape, signal_shape), given, strict=True)
    ]
    size = window_size(window, axis, (40, 200))

    def split(data: np.ndarray, model: np.ndarray | None, damping: float = damping) -> np.ndarray:
        n = given[0] if model is None else pef.estimate(model, shapes[0], damping)
        assert n is not None
        s = pef.of_signal(data, n, shapes[1], recipe, damping) if given[1] is None else given[1]
        if method == "filtering":
            return by_filtering(data, n, s, noise_weight, edges == "drop")
        try:
            return by_subtraction(data, n, s, noise_weight, iterations)
        except pef.UnstableFilter:
            if damping >= 1:
                raise
            return split(data, model, max(10 * damping, 1e-5))

    def work(data: np.ndarray, model: np.ndarray | None = None) -> np.ndarray:
        result = np.zeros(data.shape, np.float32)
        for part, tent in MatchingWindows(data.shape, size):
            own = data[part]
            if own.any() and (model is None or np.abs(model[part]).max() > 1e-4):
                own = split(own, None if model is None else model[part])
            result[part] += tent * own
        if model is not None:
            result = data + (result - data) * _presence(model)
        result *= data.any(axis=1, keepdims=True)
        return result if output == "signal" else data - result

    return by_gather(traces, groups, work, threads, *([] if noise is None else [noise]))
