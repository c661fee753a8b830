"""Histories of velocity change, from repeated shots or from correlations of noise."""

import math

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import is_text
from wavetools.cube import Cube, Stream, require_time
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.geometry.channels import CODES, PLACES, positions_of, ranks
from wavetools.geometry.gathers import Keys, gather_keys, gathers, groups_by
from wavetools.geometry.live import zero_non_finite_traces
from wavetools.geometry.trace_headers import require_aligned
from wavetools.jobs.blocks import map_in_order
from wavetools.monitoring.changes import Changes
from wavetools.monitoring.stretching import Coda
from wavetools.signal.bands import Band, checked_band
from wavetools.signal.filtering import filter_traces
from wavetools.signal.peaks import smoothest_path

METHODS = ("stretching", "cross-spectrum")
REFERENCES = ("mean", "first", "previous")
SIDES = ("both", "causal", "acausal")
_NAMES = (*(f"source_{code}" for code in CODES), "source_component", *CODES, "component")
_SOURCE = ("sx", "sy", "sz")
_SKIP_COST = 1.0  # of correlation, for moving by a whole cycle between two epochs


def velocity_changes(
    traces: Cube | Stream,
    *,
    times: tuple[float, float] | None = None,
    velocity: float | None = None,
    side: str = "both",
    method: str = "stretching",
    reference: str | int | Cube = "mean",
    max_change: float = 0.05,
    band: Band | None = None,
    window: float | None = None,
    min_correlation: float = 0.0,
    track: bool = False,
    by: Keys = None,
    threads: int | None = None,
) -> Changes:
    """Measure dv/v in every trace, about t = 0.

    Parameters
    ----------
    times, velocity, side
        The times that are compared, counted from ``distance / velocity`` if that is given. By default they
        run from a fifth of the longest to its end.
    method, window
        ``stretching``, or ``cross-spectrum`` in moving windows of so many seconds.
    reference
        ``mean`` of the series' other traces, once they are aligned; its ``first`` trace; the ``previous``
        one, with the changes compounded; the epoch of this number; or traces of its own, one for all or for
        each.
    min_correlation
        A trace that fits worse has no measurement, and is in no reference.
    track
        Follow one branch of the similarity from epoch to epoch, so as not to skip cycles.
    by
        The headers that a series shares. By default its stations and components, else its positions.
    """
    require_among("method", method, METHODS)
    require_among("side", side, SIDES)
    require_among("reference", reference if isinstance(reference, str) else None, REFERENCES)
    require_aligned(traces)
    time = require_time(traces)
    if not 0 < max_change < 1:
        raise WavetoolsError(f"--max-change {max_change:g} is not a fraction; give one such as 0.05, for 5%")
    if track and (method != "stretching" or reference == "previous"):
        raise WavetoolsError(
            "--track follows stretches from one reference; leave it out, or change the method"
        )
    keys = _keys(traces, by)
    groups = groups_by(traces, keys)
    column, numbers, dates = _epochs(traces, groups)
    groups = [members[np.argsort(column[members], kind="stable")] for members in groups]
    if max(map(len, groups)) < 2 and not isinstance(reference, Cube):
        raise WavetoolsError(
            "each series has one trace, so nothing can be compared; "
            "give wt-xcorr --stack-length, or --reference FILE"
        )
    if isinstance(reference, int) and reference not in numbers:
        raise WavetoolsError(
            f"there is no epoch {reference}; choose from {numbers.min():g} to {numbers.max():g}"
        )
    first = np.array([members[0] for members in groups])
    distance = np.linalg.norm(positions_of(traces) - positions_of(traces, _SOURCE), axis=1)[first]
    headers = {
        name: traces.header(name)[first]
        for name in dict.fromkeys((*keys, *_NAMES, *_SOURCE, *PLACES, "duration"))
        if traces.has(name)
    } | {"distance": distance}
    given = _given_references(reference, time, keys, headers, band) if isinstance(reference, Cube) else None
    signs = [sign for sign, other in ((1, "acausal"), (-1, "causal")) if side != other]
    ends = {
        sign: (time.end if sign > 0 else -time.start) / (1 + max_change) - 8 * time.step for sign in signs
    }
    signs = [sign for sign in signs if ends[sign] > 0.5 * max(ends.values())]
    longest = min((ends[sign] for sign in signs), default=0)
    if longest <= 0:
        raise WavetoolsError(f"{time} has no such side; leave out --side")
    if velocity and not np.nan_to_num(distance).any():
        raise WavetoolsError(
            "--velocity needs distances, which the traces lack; set their positions with wt-headers"
        )
    stream = _sound(traces)
    if band is not None:
        checked_band(band, time.step)
        stream = filter_traces(stream, band)
    results = np.full((4, len(groups), len(numbers)), np.nan)

    beyond: list[int] = []

    def measure(task: tuple[int, np.ndarray]) -> int:
        number, series = task
        delay = distance[number] / velocity if velocity else 0.0
        early, late = (delay + times[0], delay + times[1]) if times else (max(delay, longest / 5), longest)
        if not 0 <= early < late <= longest + 8 * time.step + max_change * longest + 1e-9:
            if velocity:
                beyond.append(number)
                return 0
            raise WavetoolsError(
                f"times of {early:g} to {late:g} s do not lie within traces that, once stretched by "
                f"--max-change, end at {longest + 8 * time.step:.3g} s; "
                "give --times above 0 and inside that"
            )
        is_even = abs(time.start + time.end) < time.step / 2 and np.allclose(
            series, series[:, ::-1], 0, 1e-3 * series.std()
        )
        coda = Coda(time, early, min(late, longest), signs[:1] if is_even else signs, max_change)
        own = _Series(coda, series, method, window, min_correlation, track)
        places = column[groups[number]]
        if given is not None:
            estimates = own.against(given[number])
        elif isinstance(reference, int):
            estimates = own.against(series[numbers[places] == reference].sum(axis=0))
        else:
            estimates = {"mean": own.against_mean, "first": own.against_first, "previous": own.in_turn}[
                str(reference)
            ]()
        results[:, number, places] = estimates.T
        return own.at_limit

    if count := sum(map_in_order(measure, enumerate(gathers(stream, groups)), threads)):
        warn(
            f"{count} traces fit best at the limit of the search, and are left out; "
            "raise --max-change, or give --track"
        )
    if len(beyond) == len(groups):
        raise WavetoolsError(
            "from the arrival at that velocity, the times pass the traces' end; shorten --times"
        )
    if beyond:
        warn(
            f"{len(beyond)} series lack a distance, or end before those times, and are left out; "
            "check --times"
        )
    if not np.isfinite(results[0]).any():
        raise WavetoolsError(
            "no trace resembles its reference; check --times and --band, or lower --min-correlation"
        )
    return Changes(
        results[0], results[1], results[2], results[3], dates, numbers, headers, tuple(traces.history)
    )


def _keys(traces: Cube | Stream, by: Keys) -> list[str]:
    if by is not None:
        return gather_keys(traces, by, ())
    is_virtual = traces.has("source_station") or traces.has("stack")
    names = (
        _NAMES
        if traces.has("station")
        else (*(_SOURCE if is_virtual else ()), *PLACES, "source_component", "component")
    )
    return [name for name in names if traces.has(name)]


def _epochs(
    traces: Cube | Stream, groups: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Each trace's column; the columns' numbers; and their times, if they have any."""
    series = np.zeros(traces.trace_count, np.int64)
    for number, members in enumerate(groups):
        series[members] = number
    for name in ("stack", "fldr", "start", None):
        if name is None or traces.has(name):
            values = ranks(series) + 1 if name is None else traces.header(name)
            distinct, first, column = np.unique(values, return_index=True, return_inverse=True)
            if not is_text(values) and not ranks(series * len(distinct) + column).any():
                break
    numbers = np.arange(1, len(distinct) + 1) if name == "start" else distinct
    times = (traces.header("start") + traces.header("duration") / 2)[first]
    if not traces.has("start") or len(np.unique(times)) < len(times):
        return column, numbers, None
    order = np.argsort(times)
    return np.argsort(order)[column], numbers[order], times[order]


def _sound(traces: Cube | Stream) -> Stream:
    return traces.stream().map(lambda block, _: zero_non_finite_traces(block))


def _given_references(
    reference: Cube, time: Axis, keys: list[str], headers: dict[str, np.ndarray], band: Band | None
) -> np.ndarray:
    if not require_time(reference, "the reference").matches(time):
        raise WavetoolsError(
            "the reference has another time axis; bring it to the traces' with wt-resample --like"
        )
    stream, count = _sound(reference), len(headers["distance"])
    data = (stream if band is None else filter_traces(stream, band)).load().data.reshape(-1, time.size)
    if len(data) == 1:
        return np.broadcast_to(data, (count, time.size))
    known = {
        row: n for n, row in enumerate(zip(*(reference.header(key).tolist() for key in keys), strict=True))
    }
    rows = [known.get(row) for row in zip(*(headers[key].tolist() for key in keys), strict=True)]
    if len(known) < len(data) or None in rows:
        raise WavetoolsError(
            "the reference does not have one trace for each series; give one for each, or one for all"
        )
    return data[np.array(rows)]


class _Series:
    """The traces of one series, against each kind of reference. Results have the columns of an `Estimate`."""

    def __init__(
        self, coda: Coda, traces: np.ndarray, method: str, window: float | None, least: float, track: bool
    ) -> None:
        self._coda, self._method, self._window, self._least, self._track = coda, method, window, least, track
        norms = np.linalg.norm(traces.astype(float), axis=1, keepdims=True)
        self._traces = (traces / np.where(norms > 0, norms, 1)).astype(np.float32)
        self._live = np.flatnonzero(norms)
        self.at_limit = 0

    def _measure(self, numbers: np.ndarray, references: np.ndarray) -> np.ndarray:
        coda, results = self._coda, np.full((len(self._traces), 4), np.nan)
        pairs = [(n, other) for n, other in zip(numbers, references, strict=False) if other.any()]
        if self._method == "stretching" and pairs:
            scores = np.array([coda.similarity(self._traces[n], other) for n, other in pairs])
            cost = _SKIP_COST * (coda.trials[1] - coda.trials[0]) / coda.cycle(pairs[0][1])
            best = smoothest_path(scores, cost) if self._track else scores.argmax(axis=1)
        for place, (n, other) in enumerate(pairs):
            if self._method != "stretching":
                results[n] = coda.cross_spectrum(self._traces[n], other, self._window)
            elif 0 < best[place] < len(coda.trials) - 1:
                results[n] = coda.stretch(self._traces[n], other, coda.trials[best[place]])
            else:
                self.at_limit += int(scores[place].max() >= self._least)
        results[~(results[:, 2] >= self._least)] = np.nan
        return results

    def against(self, reference: np.ndarray) -> np.ndarray:
        return self._measure(self._live, np.broadcast_to(reference, self._traces.shape))

    def against_mean(self) -> np.ndarray:
        """A trace is left out of its own reference, whose noise would otherwise draw it towards no change."""
        parts, changes = self._traces, np.zeros((len(self._traces), 4))
        for turn in range(3):
            self.at_limit = 0
            previous = changes[:, 0]
            changes = self._measure(self._live, (parts.sum(axis=0) - parts)[self._live])
            if not (is_known := np.isfinite(changes[:, 0])).any():
                break
            # Each reference lacked its own trace, which with few traces moves it by a known part of the
            # change.
            share = 1 / max(is_known.sum(), 2)
            changes[:, 0] = (1 - share) * changes[:, 0] + share * np.nan_to_num(previous)
            changes[:, 0] = (1 + changes[:, 0]) / (1 + changes[is_known, 0].mean()) - 1
            if turn < 2:
                parts = np.zeros_like(parts)
                for n in np.flatnonzero(is_known):
                    parts[n] = self._coda.restored(self._traces[n], changes[n, 0])
        return changes

    def _trusted(self) -> np.ndarray:
        """A ruined trace must not become a reference."""
        if not self._least or len(self._live) < 3:
            return self._live
        trusted, self.at_limit = np.flatnonzero(np.isfinite(self.against_mean()[:, 0])), 0
        return trusted

    def against_first(self) -> np.ndarray:
        return self.against(self._traces[self._trusted()[:1]].sum(axis=0))

    def in_turn(self) -> np.ndarray:
        results, last = np.full((len(self._traces), 4), np.nan), None
        for n in self._trusted():
            if last is None:
                results[n], last = (0, 0, 1, 0 if self._method != "stretching" else np.nan), n
                continue
            change, error, correlation, clock = self._measure(np.array([n]), self._traces[[last]])[n]
            if np.isfinite(change):
                total, before, _, late = results[last]
                results[n] = (
                    (1 + total) * (1 + change) - 1,
                    math.hypot(error, before),
                    correlation,
                    late + clock,
                )
                last = n
        return results
