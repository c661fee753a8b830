"""Set, rename and drop trace headers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wavetools.arranging.expressions import of_headers
from wavetools.core.checker import checked
from wavetools.core.domains import WORDS
from wavetools.core.headers import (
    ANGLES,
    COUNTERS,
    LENGTHS,
    HeaderGetters,
    LazyHeaders,
    header_getters,
    is_text,
    require_names,
)
from wavetools.cube import Cube, Stream, Traces, same_kind
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.offsets import offsets_from_coordinates
from wavetools.geometry.trace_headers import known_headers, midway_between

_POSITIONS = {"sx", "sy", "gx", "gy"}


@checked(drop=WORDS)
def set_headers(
    traces: Traces,
    values: Mapping[str, str | ArrayLike] | Iterable[tuple[str, str | ArrayLike]] = (),
    *,
    drop: Sequence[str] = (),
) -> Traces:
    """Set trace headers from numbers or expressions, or drop them, as to assign geometry or bin midpoints.

    Parameters
    ----------
    traces
        A cube or a stream of any shape.
    values
        For each header in turn, by its name and in SI units: a number, one value for each trace, or an
        expression such as ``"gx - sx"``, which sees those set before it. An expression has the operators and
        functions of `evaluate`, and text in it needs quotes. ``trace`` counts from 0; and ``offset``,
        ``cdpx`` and ``cdpy`` come from the positions if they are not headers.
    drop
        Headers to remove, after any have been set.

    Returns
    -------
    Cube or Stream
        The same samples and axes, with the new headers. It warns if new positions leave ``offset``, ``cdpx``
        or ``cdpy`` out of date.

    Examples
    --------
    Receivers 25 m apart give midpoints in consecutive bins of 12.5 m:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> raw = wt.Cube(np.ones((3, 100)), [wt.Axis.regular("trace", 3), wt.Axis.regular("t", 100, 0.004)])
    >>> shot = wt.set_headers(raw, {"sx": 0, "gx": "100 + 25 * trace", "cdp": "round(cdpx / 12.5)"})
    >>> shot.header("cdp").tolist()
    [4, 5, 6]
    """
    stream = traces.stream()
    changed: set[str] = set()
    getters = header_getters(traces)
    for name, value in values.items() if isinstance(values, Mapping) else values:
        if not name.isidentifier() or name in [axis.name for axis in traces.axes]:
            raise WavetoolsError(f"'{name}' is an axis or is not a plain word; give the header another name")
        if isinstance(value, str):
            column = of_headers(value, known_headers(stream), traces.trace_count)
        else:
            column = np.ravel(value)
        if column.size not in (1, traces.trace_count):
            raise WavetoolsError(
                f"header {name} has {column.size} values for {traces.trace_count} traces; give one each"
            )
        getters[name] = _typed(name, np.broadcast_to(column, traces.trace_count), getters).copy
        stream = replace(stream, headers=LazyHeaders(dict(getters), traces.shape[:-1]))
        changed.add(name)
    require_names(drop, getters, "header")
    if changed & _POSITIONS and "offset" not in {*changed, *drop} and "offset" in getters:
        _warn_of_stale_offsets(stream)
    for midpoint, ends in (("cdpx", {"sx", "gx"}), ("cdpy", {"sy", "gy"})):
        if changed & ends and midpoint not in {*changed, *drop} and midpoint in getters:
            _warn_of_stale_midpoints(traces, stream, midpoint)
    headers = LazyHeaders(header_getters(stream, drop), traces.shape[:-1])
    return same_kind(traces, replace(stream, headers=headers))


def _typed(name: str, values: np.ndarray, before: HeaderGetters) -> np.ndarray:
    """A header's values, checked and in the type that stores them.

    Whole numbers are stored as integers, except in lengths and where the header held fractions.
    """
    if is_text(values):
        if name in (*LENGTHS, *COUNTERS):
            raise WavetoolsError(f"header {name} would be text, as in '{values[0]}'; give it numbers")
        return values
    if name in ANGLES and np.isnan(values).any() and not np.isinf(values).any():
        return values
    if not np.isfinite(values).all():
        raise WavetoolsError(
            f"header {name} would not be finite in trace {np.argmin(np.isfinite(values))}; correct it"
        )
    is_whole = not np.any(values % 1) and np.abs(values).max() < 2**53
    if name in COUNTERS and not is_whole:
        raise WavetoolsError(
            f"header {name} would be {values[np.argmax(values % 1 != 0)]:g}; make it whole with round()"
        )
    was_float = name in before and name not in COUNTERS and before[name]().dtype.kind == "f"
    if not is_whole or name in LENGTHS or was_float:
        return values.astype(float)
    return values.astype(np.int32 if np.abs(values).max() < 2**31 else np.int64)


def _warn_of_stale_offsets(traces: Cube | Stream) -> None:
    stated = traces.header("offset")
    if not stated.any():
        return
    error = np.abs(np.abs(stated) - np.abs(offsets_from_coordinates(traces))).max()
    if error > 1:
        warn(f"header offset now differs from the positions by up to {error:.4g} m; set it too, or drop it")


def _warn_of_stale_midpoints(before: Cube | Stream, after: Stream, name: str) -> None:
    """Warn if the midpoints moved away from a header, which as a bin's centre may be off already."""

    def distance(traces: Cube | Stream) -> float:
        midway = midway_between(traces, "s" + name[-1], "g" + name[-1])
        return float(np.abs(traces.header(name) - midway).max())

    error = distance(after)
    if error > distance(before) + 1:
        warn(f"header {name} now differs from the positions by up to {error:.4g} m; set it too, or drop it")


def header_columns(traces: Cube | Stream, keys: Sequence[str] | None = None) -> dict[str, np.ndarray]:
    """A column for each name or expression; by default for the leading axes and the headers."""
    getters = known_headers(traces)
    if keys is None:
        keys = [axis.name for axis in traces.axes[:-1]]
        keys += [name for name in traces.headers if not name.startswith(("segy_", "su_"))]
    return {key: of_headers(key, getters, traces.trace_count) for key in keys or ["trace"]}
