"""Coda-wave interferometry: time series of dv/v, from repeated shots or cross-correlations of noise."""

import math
from typing import NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import BAND, INTERVAL, NON_NEGATIVE, NUMBER, POSITIVE, SPEED, WORDS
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


def _check_options(options: Options) -> None:
    SPEED.check("--velocity", options["velocity"] or None)  # 0 is none
    if options["max_change"] >= 1:
        raise WavetoolsError(
            f"--max-change {options['max_change']:g} is not a fraction; give one such as 0.05, for 5%"
        )
    is_stretching = options["method"] == "stretching"
    if is_stretching and options["window"]:
        raise WavetoolsError("--window is for --method cross-spectrum; add that")
    if options["track"] and (not is_stretching or options["reference"] == "previous"):
        raise WavetoolsError(
            "--track follows stretches from one reference; leave it out, or change the method"
        )


@checked(
    _check_options,
    times=INTERVAL,
    side=SIDES,
    method=METHODS,
    max_change=POSITIVE,
    band=BAND,
    window=NON_NEGATIVE,
    min_correlation=NUMBER,
    by=WORDS,
)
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
    """Measure dv/v by coda-wave interferometry: stretching, or moving-window cross-spectra (MWCS).

    dv/v is the e that makes a trace ``reference(t (1 + e))``, and is positive where the rock is now faster.

    Parameters
    ----------
    traces
        ``(trace, t)``: repeated shots with their origin at t = 0, or sliding stacks from `correlate`. The
        epochs of a series are told apart by ``stack``, ``fldr`` or ``start``.
    times
        The coda window that is compared, in s from t = 0. Default: the last four fifths.
    velocity
        Count ``times`` from the arrival at this velocity, in m/s.

        It needs the sources' and receivers' positions.
    side
        The side of zero lag that is compared, where the traces have two.
    method
        ``"stretching"`` maximises the correlation with the stretched reference; ``"cross-spectrum"`` fits the
        delays of moving windows (MWCS).
    reference
        What each trace is compared with: the ``"mean"`` of the series' other traces, once they are aligned;
        its ``"first"`` trace; the ``"previous"`` one, with the changes compounded; the epoch of this number;
        or given traces, one for all the series or one for each.
    max_change
        The greatest dv/v that is tried, as a fraction.
    band
        Band-pass the traces first, in Hz.
    window
        For ``"cross-spectrum"``: the length of the moving windows, in s. Default: five periods.
    min_correlation
        Leave out the traces whose correlation coefficient with the reference is below this.

        They have no measurement, and are in no reference.
    track
        Follow one branch of the similarity through time, against cycle skipping.
    by
        The headers that a series shares. Default: its stations and components, else its positions.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Changes
        ``dvv`` as a fraction, its ``error`` and the ``correlation``, each ``(series, epochs)``, with NaN
        where nothing could be measured.

    Examples
    --------
    On the second day every arrival comes sooner by 1 part in 200:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t = wt.Axis.regular("t", 1000, 0.01)
    >>> times = np.outer([1, 1.005], t.values)
    >>> days = wt.Cube(np.sin(40 * times) * np.sin(7 * times), [wt.Axis.regular("trace", 2), t])
    >>> changes = wt.velocity_changes(days, times=(2, 8), reference="first", max_change=0.02)
    >>> print(f"{changes.dvv[0, 1]:.4f}")
    0.0050
    """
    require_aligned(traces)
    time = require_time(traces)
    keys = _series_keys(traces, by)
    groups = groups_by(traces, keys)
    column, epochs, dates = _epochs(traces, groups)
    groups = [members[np.argsort(column[members], kind="stable")] for members in groups]
    _require_reference(reference, groups, epochs)
    headers = _series_headers(traces, keys, groups)
    distance = headers["distance"]
    given = _given_references(reference, time, keys, headers, band) if isinstance(reference, Cube) else None
    limits = _coda_limits(time, side, max_change)
    if velocity and not np.nan_to_num(distance).any():
        raise WavetoolsError(
            "--velocity needs distances, which the traces lack; set their positions with wt-headers"
        )
    stream = _finite(traces)
    if band is not None:
        checked_band(band, time.step)
        stream = filter_traces(stream, band)
    results = np.full((4, len(groups), len(epochs)), np.nan)
    out_of_range: list[int] = []

    def measure(task: tuple[int, np.ndarray]) -> int:
        number, samples = task
        early, late = limits.window(times, delay=distance[number] / velocity if velocity else 0.0)
        if velocity and not limits.holds(early, late):
            out_of_range.append(number)
            return 0
        series = _Series(limits.coda(early, late, samples), samples, method, window, min_correlation, track)
        columns = column[groups[number]]
        if given is not None:
            estimates = series.against(given[number])
        elif isinstance(reference, int):
            estimates = series.against(samples[epochs[columns] == reference].sum(axis=0))
        elif reference == "mean":
            estimates = series.against_mean()
        elif reference == "first":
            estimates = series.against_first()
        else:
            estimates = series.against_previous()
        results[:, number, columns] = estimates.T
        return series.at_limit

    at_limit = sum(map_in_order(measure, enumerate(gathers(stream, groups)), threads))
    dvv, error, correlation, clock = results
    _report_losses(dvv, at_limit, len(out_of_range))
    return Changes(dvv, error, correlation, clock, dates, epochs, headers, tuple(traces.history))


class _CodaLimits(NamedTuple):
    """The lags that the traces still have once they are stretched by ``max_change``."""

    time: Axis
    signs: list[int]  # the sides of zero
    longest: float  # in s, less a margin for the interpolation
    max_change: float

    def window(self, times: tuple[float, float] | None, delay: float) -> tuple[float, float]:
        if times:
            return delay + times[0], delay + times[1]
        return max(delay, self.longest / 5), self.longest

    def holds(self, early: float, late: float) -> bool:
        return 0 <= early < late <= self.longest + 8 * self.time.step + self.max_change * self.longest + 1e-9

    def coda(self, early: float, late: float, samples: np.ndarray) -> Coda:
        """Make a series' coda window. The two sides of symmetric traces count once."""
        time = self.time
        if not self.holds(early, late):
            raise WavetoolsError(
                f"times of {early:g} to {late:g} s do not lie within traces that, once stretched by "
                f"--max-change, end at {self.longest + 8 * time.step:.3g} s; "
                "give --times above 0 and inside that"
            )
        is_centred = abs(time.start + time.end) < time.step / 2
        is_symmetric = is_centred and np.allclose(samples, samples[:, ::-1], 0, 1e-3 * samples.std())
        signs = self.signs[:1] if is_symmetric else self.signs
        return Coda(time, early, min(late, self.longest), signs, self.max_change)


def _coda_limits(time: Axis, side: str, max_change: float) -> _CodaLimits:
    """Find the usable lags. A side that is under half as long as the other is left out."""
    ends = {1: time.end, -1: -time.start}
    signs = {"causal": [1], "acausal": [-1]}.get(side, [1, -1])
    usable = {sign: ends[sign] / (1 + max_change) - 8 * time.step for sign in signs}
    signs = [sign for sign in signs if usable[sign] > 0.5 * max(usable.values())]
    longest = min((usable[sign] for sign in signs), default=0)
    if longest <= 0:
        raise WavetoolsError(f"{time} has no such side; leave out --side")
    return _CodaLimits(time, signs, longest, max_change)


def _require_reference(reference: str | int | Cube, groups: list[np.ndarray], epochs: np.ndarray) -> None:
    if not isinstance(reference, int | Cube):
        require_among("reference", str(reference), REFERENCES)
    if max(map(len, groups)) < 2 and not isinstance(reference, Cube):
        raise WavetoolsError(
            "each series has one trace, so nothing can be compared; "
            "give wt-xcorr --stack-length, or traces as the --reference"
        )
    if isinstance(reference, int) and reference not in epochs:
        raise WavetoolsError(
            f"there is no epoch {reference}; choose from {epochs.min():g} to {epochs.max():g}"
        )


def _report_losses(dvv: np.ndarray, at_limit: int, out_of_range: int) -> None:
    """Warn of the traces and the series that have no measurement, and refuse if none has one."""
    if at_limit:
        warn(
            f"{at_limit} traces fit best at the limit of the search, and are left out; "
            "raise --max-change, or give --track"
        )
    if out_of_range == len(dvv):
        raise WavetoolsError(
            "from the arrival at that velocity, the times pass the traces' end; shorten --times"
        )
    if out_of_range:
        warn(
            f"{out_of_range} series lack a distance, or end before those times, and are left out; "
            "check --times"
        )
    if not np.isfinite(dvv).any():
        raise WavetoolsError(
            "no trace resembles its reference; check --times and --band, or lower --min-correlation"
        )


def _series_headers(
    traces: Cube | Stream, keys: list[str], groups: list[np.ndarray]
) -> dict[str, np.ndarray]:
    first = np.array([members[0] for members in groups])
    names = dict.fromkeys((*keys, *_NAMES, *_SOURCE, *PLACES, "duration"))
    headers = {name: traces.header(name)[first] for name in names if traces.has(name)}
    headers["distance"] = np.linalg.norm(positions_of(traces) - positions_of(traces, _SOURCE), axis=1)[first]
    return headers


def _series_keys(traces: Cube | Stream, by: Keys) -> list[str]:
    if by is not None:
        return gather_keys(traces, by, ())
    names: tuple[str, ...] = (*PLACES, "source_component", "component")
    if traces.has("station"):
        names = _NAMES
    elif traces.has("source_station") or traces.has("stack"):  # the sources are virtual, and stay in place
        names = (*_SOURCE, *names)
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


def _finite(traces: Cube | Stream) -> Stream:
    return traces.stream().map(lambda block, _: zero_non_finite_traces(block))


def _given_references(
    reference: Cube, time: Axis, keys: list[str], headers: dict[str, np.ndarray], band: Band | None
) -> np.ndarray:
    if not require_time(reference, "the reference").matches(time):
        raise WavetoolsError(
            "the reference has another time axis; bring it to the traces' with wt-resample --like"
        )
    stream = _finite(reference)
    count = len(headers["distance"])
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
        self,
        coda: Coda,
        traces: np.ndarray,
        method: str,
        window: float | None,
        min_correlation: float,
        track: bool,
    ) -> None:
        self._coda, self._method, self._window = coda, method, window
        self._min_correlation, self._track = min_correlation, track
        norms = np.linalg.norm(traces.astype(float), axis=1, keepdims=True)
        self._traces = (traces / np.where(norms > 0, norms, 1)).astype(np.float32)
        self._live = np.flatnonzero(norms)
        self.at_limit = 0

    def _measure(self, numbers: np.ndarray, references: np.ndarray) -> np.ndarray:
        coda = self._coda
        results = np.full((len(self._traces), 4), np.nan)
        pairs = [(n, reference) for n, reference in zip(numbers, references, strict=False) if reference.any()]
        if self._method == "stretching" and pairs:
            scores = np.array([coda.similarity(self._traces[n], reference) for n, reference in pairs])
            cost = _SKIP_COST * (coda.trials[1] - coda.trials[0]) / coda.cycle(pairs[0][1])
            best = smoothest_path(scores, cost) if self._track else scores.argmax(axis=1)
        for place, (n, reference) in enumerate(pairs):
            if self._method != "stretching":
                results[n] = coda.cross_spectrum(self._traces[n], reference, self._window)
            elif 0 < best[place] < len(coda.trials) - 1:
                results[n] = coda.stretch(self._traces[n], reference, coda.trials[best[place]])
            else:
                self.at_limit += int(scores[place].max() >= self._min_correlation)
        results[~(results[:, 2] >= self._min_correlation)] = np.nan
        return results

    def against(self, reference: np.ndarray) -> np.ndarray:
        return self._measure(self._live, np.broadcast_to(reference, self._traces.shape))

    def against_mean(self) -> np.ndarray:
        """Measure against the leave-one-out mean of the aligned traces.

        A trace's noise in its own reference would draw it towards no change.
        """
        aligned, changes = self._traces, np.zeros((len(self._traces), 4))
        for iteration in range(3):
            self.at_limit = 0
            previous = changes[:, 0]
            changes = self._measure(self._live, (aligned.sum(axis=0) - aligned)[self._live])
            is_known = np.isfinite(changes[:, 0])
            if not is_known.any():
                break
            # Each reference lacked its own trace, which moves it by a known part of the change.
            share = 1 / max(is_known.sum(), 2)
            changes[:, 0] = (1 - share) * changes[:, 0] + share * np.nan_to_num(previous)
            changes[:, 0] = (1 + changes[:, 0]) / (1 + changes[is_known, 0].mean()) - 1
            if iteration < 2:
                aligned = np.zeros_like(aligned)
                for n in np.flatnonzero(is_known):
                    aligned[n] = self._coda.restored(self._traces[n], changes[n, 0])
        return changes

    def _trusted(self) -> np.ndarray:
        """The traces that resemble the mean, since a ruined one must not become a reference."""
        if not self._min_correlation or len(self._live) < 3:
            return self._live
        trusted = np.flatnonzero(np.isfinite(self.against_mean()[:, 0]))
        self.at_limit = 0
        return trusted

    def against_first(self) -> np.ndarray:
        return self.against(self._traces[self._trusted()[:1]].sum(axis=0))

    def against_previous(self) -> np.ndarray:
        results, last = np.full((len(self._traces), 4), np.nan), None
        for n in self._trusted():
            if last is None:
                results[n] = (0, 0, 1, np.nan if self._method == "stretching" else 0)
                last = n
                continue
            change, error, correlation, clock = self._measure(np.array([n]), self._traces[[last]])[n]
            if np.isfinite(change):
                last_change, last_error, _, last_clock = results[last]
                compounded = (1 + last_change) * (1 + change) - 1
                results[n] = (compounded, math.hypot(error, last_error), correlation, last_clock + clock)
                last = n
        return results
