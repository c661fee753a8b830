"""Data gaps: stretches of a trace that were not recorded.

Their samples are zero, and the text header ``gaps`` lists them as ``a:b,a:b,…`` in the last axis's
units. A sample is missing if ``a < t < b``, so the list stays true through windowing and resampling.
"""

import math
from collections.abc import Iterable

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError

Span = tuple[float, float]


def spell(spans: Iterable[Span]) -> str:
    """The text of the header ``gaps`` for one trace."""
    return ",".join(f"{round(a, 7):.15g}:{round(b, 7):.15g}" for a, b in spans)


def parse(text: str) -> list[Span]:
    """The intervals in one trace's header ``gaps``."""
    try:
        spans = [(float(a), float(b)) for a, b in (part.split(":") for part in text.split(",") if part)]
    except ValueError:
        spans = [(math.nan, math.nan)]
    if not all(a <= b for a, b in spans):
        raise WavetoolsError(f"header gaps holds '{text[:40]}', not intervals a:b; correct or drop it")
    return spans


def spans_of(axis: Axis, runs: Iterable[tuple[int, int]]) -> list[Span]:
    """The gaps that hold samples ``first`` up to, but not including, ``stop``."""
    start, step = axis.start, axis.step
    return [(start + (first - 1) * step, start + stop * step) for first, stop in runs if stop > first]


class Gaps:
    """The missing samples of each trace, by their numbers on an axis: the traces' own unless given."""

    def __init__(self, traces: Cube | Stream, axis: Axis | None = None) -> None:
        texts = traces.header("gaps").astype(str) if "gaps" in traces.headers else None
        self._texts = texts if texts is not None and (texts != "").any() else None
        self._axis = axis or traces.axes[-1]

    def __bool__(self) -> bool:
        return self._texts is not None

    def runs(self, trace: int) -> list[tuple[int, int]]:
        """The ``(first, stop)`` of each run of a trace's missing samples, in order and apart."""
        if self._texts is None or not self._texts[trace]:
            return []
        values = self._axis.values
        tolerance = 0.01 * abs(values[-1] - values[0]) / max(len(values) - 1, 1)
        starts, ends = np.array(sorted(parse(str(self._texts[trace])))).reshape(-1, 2).T
        if values[-1] < values[0]:
            values, starts, ends = -values, -ends[::-1], -starts[::-1]
        firsts = np.searchsorted(values, starts + tolerance, "right")
        stops = np.searchsorted(values, ends - tolerance)
        runs: list[tuple[int, int]] = []
        for first, stop in zip(firsts.tolist(), stops.tolist(), strict=True):
            if runs and first <= runs[-1][1]:
                runs[-1] = (runs[-1][0], max(stop, runs[-1][1]))
            elif stop > first:
                runs.append((first, stop))
        return runs

    def missing(self, rows: slice) -> np.ndarray:
        """A mask ``(traces, samples)`` of the missing samples in a block."""
        mask = np.zeros((rows.stop - rows.start, self._axis.size), bool)
        for row, trace in zip(mask, range(rows.start, rows.stop), strict=True):
            for first, stop in self.runs(trace):
                row[first:stop] = True
        return mask

    def cleared(self, block: np.ndarray, rows: slice) -> np.ndarray:
        """The block with zeros in its gaps."""
        return np.where(self.missing(rows), 0, block) if self else block


@checked()
def missing_samples(traces: Cube | Stream) -> np.ndarray:
    """Mask the samples that lie in data gaps, and so are zero only because nothing was recorded.

    Parameters
    ----------
    traces
        Records whose header ``gaps`` lists intervals ``a:b,a:b,…`` in the last axis's units, as station
        records do. A sample is missing if ``a < t < b``. A stream's samples are not read.

    Returns
    -------
    ndarray
        Booleans, shaped like the data, and true in the gaps. All are false if there is no such header.

    Examples
    --------
    >>> import numpy as np
    >>> import wavetools as wt
    >>> t = wt.Axis.regular("t", 10, 1.0)
    >>> record = wt.Cube(np.zeros((1, 10)), [wt.Axis.regular("trace", 1), t], {"gaps": ["2:6"]})
    >>> t.values[wt.missing_samples(record)[0]].tolist()
    [3.0, 4.0, 5.0]
    """
    return Gaps(traces).missing(slice(0, traces.trace_count)).reshape(traces.shape)
