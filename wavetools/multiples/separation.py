"""Pattern-based separation of signal and coherent noise, by their prediction-error filters (PEFs)."""

from collections.abc import Sequence

import numpy as np

from wavetools.core.checker import Options, checked
from wavetools.core.domains import COUNT, COUNTS, NON_NEGATIVE, NUMBERS, POSITIVE
from wavetools.cube import Cube, Stream, Traces
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import Keys
from wavetools.multiples.patterns import (
    RECIPES,
    Size,
    filter_of,
    filter_shape,
    map_normalised_gathers,
    pattern_groups,
    require_same_traces,
    window_size,
)

METHODS = ("filtering", "subtraction")
EDGES = ("drop", "zero")
OUTPUTS = ("signal", "noise")


def _check_options(options: Options) -> None:
    options.only_for("method", {"edges": ["filtering"], "iterations": ["subtraction"]})


@checked(
    _check_options,
    method=METHODS,
    noise_weight=POSITIVE,
    noise_shape=COUNTS,
    signal_shape=COUNTS,
    recipe=RECIPES,
    window=NUMBERS,
    edges=EDGES,
    damping=NON_NEGATIVE,
    iterations=COUNT,
    output=OUTPUTS,
)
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
    """Separate signal from coherent noise by their prediction-error filters (pattern-based separation).

    With N and S the two prediction-error filters (PEFs), the signal s of the data d makes
    ``|N (d − s)|² + noise_weight² |S s|²`` least. After Guitton (2002) and Haines and Guitton (2002).

    Parameters
    ----------
    traces
        Gathers, each with its traces evenly spaced and in order.
    noise
        A model of the noise on the same traces. Only its dips and its rough extent need be right.
    noise_filter
        The noise's PEF, as from wt-pef, in place of ``noise``.

        `estimate_pef` makes one.
    signal_filter
        The signal's PEF. Default: estimated in each window.
    method
        ``"filtering"`` solves the normal equations directly. ``"subtraction"`` models both parts by dividing
        by their PEFs, and fits them by CGLS.
    noise_weight
        The weight on the signal's prediction error. More gives more of the data to the noise.
    noise_shape
        The traces and samples of the noise's PEF.
    signal_shape
        The traces and samples of the signal's PEF.
    recipe
        How the signal's PEF is found: ``"filtered"`` from the data once the noise's PEF is applied, or by
        ``"division"`` of the data's PEF by the noise's (Spitz's method).
    window
        The PEFs hold over so many traces and so long a time, in s. Default: 40 traces, 200 samples.

        It is ``length`` or ``(traces, length)``, with the length in the last axis's units.
    edges
        For ``"filtering"``: leave out the equations that touch an edge, or take zeros beyond it.
    damping
        Tikhonov damping of the PEFs that are estimated, relative to the data's power.
    iterations
        For ``"subtraction"``: the iterations of CGLS.
    by
        The headers that a gather shares, or ``"all"``. Default: a cube's outer axes; ``fldr``; ``cdp``.
    output
        The part to give. The two add up to the data.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The ``output``, like ``traces`` and in their units. Where the model is silent, all is signal.

    Examples
    --------
    A flat event of 1 is crossed by a dipping one of 3. The model has only the right dip:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> x, t = wt.Axis.regular("offset", 21, 25.0), wt.Axis.regular("t", 100, 0.004)
    >>> def ricker(t):
    ...     return (1 - 2 * (80 * t) ** 2) * np.exp(-((80 * t) ** 2))
    >>> dipping = t.values - 0.12 - x.values[:, None] / 3125
    >>> data = wt.Cube(ricker(t.values - 0.2) + 3 * ricker(dipping), [x, t])
    >>> signal = wt.separate(data, wt.Cube(ricker(dipping - 0.01), [x, t]))
    >>> print(f"{data.data[10, 50]:.1f} {signal.data[10, 50]:.1f}")
    4.0 1.0
    """
    if (noise is None) == (noise_filter is None):
        raise WavetoolsError(
            "the noise's pattern comes from a model or from a filter; give --noise or --noise-filter"
        )
    from wavetools.multiples.pattern_solvers import Separator  # here, to keep SciPy out of start-up

    groups = pattern_groups(traces, by)
    axis = traces.axes[-1]
    if noise is not None:
        require_same_traces(traces, noise, "the noise")
    noise_pef = None if noise_filter is None else filter_of(noise_filter, axis)
    signal_pef = None if signal_filter is None else filter_of(signal_filter, axis)
    separator = Separator(
        method=method,
        noise_pef=noise_pef,
        signal_pef=signal_pef,
        noise_shape=filter_shape(noise_shape if noise_pef is None else noise_pef.shape, groups, axis.size),
        signal_shape=filter_shape(
            signal_shape if signal_pef is None else signal_pef.shape, groups, axis.size
        ),
        window=window_size(window, axis, (40, 200)),
        noise_weight=noise_weight,
        recipe=recipe,
        drops_edges=edges == "drop",
        damping=damping,
        iterations=iterations,
    )

    def separate_gather(data: np.ndarray, model: np.ndarray | None = None) -> np.ndarray:
        signal = separator.signal(data, model)
        return signal if output == "signal" else data - signal

    models = [] if noise is None else [noise]
    return map_normalised_gathers(traces, groups, separate_gather, threads, *models)
