"""The velocity of surface waves against frequency, from virtual or real gathers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, require_time
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.geometry.channels import HOW_TO_PLACE, numbering, positions_of
from wavetools.geometry.gathers import Keys, gather_keys, gathers, group_traces, groups_by
from wavetools.geometry.offsets import source_steps
from wavetools.geometry.trace_headers import require_aligned
from wavetools.jobs.blocks import map_in_order
from wavetools.signal import bands
from wavetools.signal.bands import checked_band
from wavetools.signal.edges import fast_size
from wavetools.signal.peaks import parabolic_peak_offset, smoothest_path

METHODS = ("spac", "beam", "phase-shift", "ftan")
_LONGEST = {
    "spac": 4,
    "beam": 2,
    "phase-shift": 2,
    "ftan": 0.5,
}  # wavelength picked, over the greatest distance
_DRAWS = 50  # of the traces, for a pick's error
_JUMP_COST = 1.0  # of score, for a change of velocity by a factor of e between two frequencies
_NAMES = ("source_station", "station", "source_component", "component", "sx", "sy", "gx", "gy")

# The score of each trial velocity, for each column of weights on the traces.
Score = Callable[[np.ndarray], np.ndarray]


class _Gather(NamedTuple):
    traces: np.ndarray
    steps: np.ndarray  # from source to receiver, east and north
    distances: np.ndarray
    shots: np.ndarray | None  # of each trace, if the sources are real: their phases are unrelated
    sign: int  # of J2 beside J0: -1 for radial and transverse motion, else 0


@dataclass(frozen=True)
class Dispersion:
    """``panel`` scores each velocity at each frequency, up to 1. ``curve`` has the picks, and NaN where
    there is none. ``table`` lists them, with the standard deviation that resampling the traces gives."""

    panel: Cube
    curve: Cube
    table: dict[str, np.ndarray]


def dispersion(
    traces: Cube | Stream,
    *,
    method: str | None = None,
    band: bands.Band | None = None,
    frequencies: ArrayLike | None = None,
    velocity: ArrayLike | None = None,
    bandwidth: float | None = None,
    by: Keys = None,
    threads: int | None = None,
) -> Dispersion:
    """Scan for velocity, and pick the strongest continuous ridge.

    Parameters
    ----------
    method
        ``spac`` fits ``J0(k r)`` to the spectra of two-sided correlations (Aki, 1957), and is their default.
        ``beam`` takes the strongest plane wave in them. ``phase-shift`` is for a shot or a one-sided gather
        (Park, Miller and Xia, 1998). ``ftan`` gives each trace's group velocity (Dziewonski, Bloch and
        Landisman, 1969).
    band, frequencies
        The frequencies are 60 across the band, which is by default where the traces have energy.
    velocity
        The trial velocities in m/s, by default from 50 to 5000.
    bandwidth
        About each frequency, as a fraction of it.
    by
        The headers that a gather shares. By default it is all the traces of one kind of component.
    """
    require_among("method", method, METHODS)
    require_aligned(traces)
    time = require_time(traces)
    is_two_sided = time.start < -0.5 * time.end < 0
    shots = numbering(
        [traces.header("fldr")] if traces.has("fldr") else list(positions_of(traces, ("sx", "sy")).T),
        traces.trace_count,
    )
    is_virtual = (
        traces.has("fold") or traces.has("source_station") or (shots.any() and not traces.has("fldr"))
    )
    method = method or ("spac" if is_two_sided and is_virtual else "phase-shift")
    if method in ("spac", "beam") and not is_two_sided:
        raise WavetoolsError(
            f"--method {method} needs correlations with lags of both signs; give phase-shift"
        )
    steps = source_steps(traces)[:, :2]
    if not np.nan_to_num(steps).any():
        raise WavetoolsError(f"the traces have no offsets; {HOW_TO_PLACE}")
    speeds = np.geomspace(50, 5000, 461) if velocity is None else np.unique(np.asarray(velocity, float))
    if len(speeds) < 3 or not speeds[0] > 0:
        raise WavetoolsError(
            "there are under three trial velocities above 0; give a range such as 100:1000:5"
        )
    keys = gather_keys(traces, by, ()) if by else [name for name in _NAMES[2:4] if traces.has(name)]
    groups = groups_by(traces, keys)
    distances = np.hypot(*steps.T)
    if method == "ftan":
        groups = list(np.flatnonzero(distances > 0)[:, None])
        keys = [name for name in _NAMES if traces.has(name)]
    cube = traces.load()
    f = _frequencies(cube, band, frequencies)
    require_memory(8 * len(groups) * len(f) * len(speeds), "these panels", "give fewer velocities or traces")
    components, unsuited = cube.header("component").astype(str), list[int]()
    firsts = cube.header("source_component").astype(str) if cube.has("source_component") else components

    def scan(task: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        members, block = task
        kept = np.isfinite(block).all(axis=1) & block.any(axis=1) & np.isfinite(distances[members])
        kind = {str(components[members[0]]), str(firsts[members[0]])}
        sign, own = -int(bool(kind & {"R", "T"})), None if is_virtual else shots[members][kept]
        gather = _Gather(block[kept].astype(float), steps[members][kept], distances[members][kept], own, sign)
        if method != "ftan" and len(np.unique(gather.distances[gather.distances > 0].round(3))) < 2:
            if len(groups) == 1:
                raise WavetoolsError(
                    "a phase velocity needs live traces at two distances or more; try --method ftan"
                )
            kept[:] = False
        if method == "spac" and (len(kind - {"U"}) > 1 or kind & set("EN123")) and len(groups) > 1:
            unsuited.append(members[0])
            kept[:] = False
        if not kept.any():
            return np.zeros((len(f), len(speeds))), np.full((3, len(f)), np.nan)
        return _picked(
            _SCORES[str(method)](gather, time, f, speeds, bandwidth), gather, f, speeds, str(method)
        )

    results = list(
        map_in_order(scan, zip(groups, gathers(cube, groups), strict=True), threads, matrices=True)
    )
    if unsuited:
        warn(
            f"spac describes only ZZ, RR and TT, so {len(unsuited)} other gathers have no picks; "
            "give wt-xcorr --rotate"
        )
    panels, picks = (np.array(each) for each in zip(*results, strict=True))
    headers = {name: cube.header(name)[[members[0] for members in groups]] for name in keys}
    gather, place = np.nonzero(np.isfinite(picks[:, 0]))
    table = {name: values[gather] for name, values in headers.items()} | {"f": f[place].astype(np.float32)}
    table |= {
        name: picks[gather, n, place].astype(np.float32)
        for n, name in enumerate(("velocity", "velocity_error", "score"))
    }
    if method == "ftan":
        del table["velocity_error"]
        table |= {"t": (distances[np.concatenate(groups)][gather] / table["velocity"]).astype(np.float32)}
    if len(groups) > 1:
        table["gather"] = gather + 1
    numbers = Axis("gather", np.arange(1, len(groups) + 1))
    axes = [Axis("f", f), Axis("velocity", speeds)]
    panel = (
        Cube(
            panels,
            [numbers, *axes],
            {name: own[:, None] for name, own in headers.items()},
            cube.history,
            {"label": "Score"},
        )
        if len(groups) > 1
        else Cube(panels[0], axes, {}, cube.history, {"label": "Score"})
    )
    attrs = {"label": f"{'Group' if method == 'ftan' else 'Phase'} velocity", "units": "m/s"}
    return Dispersion(panel, Cube(picks[:, 0], [numbers, axes[0]], headers, cube.history, attrs), table)


def _frequencies(cube: Cube, band: bands.Band | None, given: ArrayLike | None) -> np.ndarray:
    time = cube.axes[-1]
    if given is not None:
        f = np.unique(np.asarray(given, float))
        if not 0 < f[0] <= f[-1] < 0.5 / time.step:
            raise WavetoolsError(
                f"the frequencies must lie between 0 and {0.5 / time.step:g} Hz; correct them"
            )
        return f
    low, high = checked_band(band, time.step)[1:3]
    if not low or np.isinf(high):
        power = sum(
            np.square(np.abs(np.fft.rfft(np.nan_to_num(block).astype(float)))).sum(axis=0)
            for block in cube.blocks()
        )
        strong = np.fft.rfftfreq(time.size, time.step)[1:][power[1:] >= 0.02 * power[1:].max()]  # type: ignore[index]
        low = low or max(strong[0], min(2 / (time.end - time.start), strong[-1] / 2))
        high = min(high, strong[-1]) if np.isinf(high) else high
    return np.linspace(low, high, 60)


def _spectra(gather: _Gather, time: Axis, f: np.ndarray, width: float) -> np.ndarray:
    """``(frequencies, traces)``. Smoothing a spectrum over its width is fading the trace out."""
    fades = np.exp(-2 * (np.pi * width / 2.355 * f[:, None] * time.values) ** 2)
    return (fades * np.exp(-2j * np.pi * f[:, None] * time.values)) @ gather.traces.T


def _spac(
    gather: _Gather, time: Axis, f: np.ndarray, speeds: np.ndarray, width: float | None
) -> Iterator[Score]:
    """The correlation coefficient of the spectra with the Bessel function, so no amplitude need be known."""
    from scipy.special import j0, j1

    kept = gather.distances > 0  # an autocorrelation also holds its sensor's own noise
    for frequency, own in zip(
        f, _spectra(gather, time, f, 0.02 if width is None else width).real[:, kept], strict=True
    ):
        phases = 2 * np.pi * frequency * gather.distances[kept] / speeds[:, None]
        model = 2 * (j0(phases) - j1(phases) / phases) if gather.sign else j0(phases)

        def score(weights: np.ndarray, own: np.ndarray = own, model: np.ndarray = model) -> np.ndarray:
            weights = weights[kept]
            return (model * own) @ weights / np.sqrt((model**2 @ weights) * (own**2 @ weights) + 1e-300)

        yield score


def _beam(
    gather: _Gather, time: Axis, f: np.ndarray, speeds: np.ndarray, width: float | None
) -> Iterator[Score]:
    angles = np.radians(np.arange(0, 360, 2))
    along = gather.steps @ np.array([np.sin(angles), np.cos(angles)])  # (traces, azimuths)
    spectra = _spectra(gather, time, f, 0.02 if width is None else width) * (gather.distances > 0)
    spectra /= np.abs(spectra).mean(axis=1, keepdims=True) + 1e-300
    # The beams depend only on the wavenumber, so one table of them serves every frequency.
    step = np.pi / 4 / gather.distances.max()
    wanted = np.minimum(np.rint(2 * np.pi * f[:, None] / speeds / step), 1000).astype(int)
    best = np.zeros((wanted.max() + 1, len(f)), int)
    for number in np.unique(wanted):
        best[number] = (spectra @ np.exp(1j * (number * step * along).astype(np.float32))).real.argmax(axis=1)
    for place, frequency in enumerate(f):
        phases = 2 * np.pi * frequency / speeds[:, None] * along.T[best[wanted[place], place]]
        terms = (spectra[place] * np.exp(1j * phases)).real / len(along)
        yield terms.__matmul__


def _phase_shift(
    gather: _Gather, time: Axis, f: np.ndarray, speeds: np.ndarray, width: float | None
) -> Iterator[Score]:
    shots = [slice(None)] if gather.shots is None else group_traces([gather.shots])
    for frequency, own in zip(f, _spectra(_folded(gather, time), time, f, width or 0.0), strict=True):
        terms = (
            own / (np.abs(own) + 1e-300) * np.exp(2j * np.pi * frequency * gather.distances / speeds[:, None])
        )

        def score(weights: np.ndarray, terms: np.ndarray = terms) -> np.ndarray:
            return np.sum([np.abs(terms[:, shot] @ weights[shot]) for shot in shots], axis=0) / len(weights)

        yield score


def _ftan(
    gather: _Gather, time: Axis, f: np.ndarray, speeds: np.ndarray, width: float | None
) -> Iterator[Score]:
    size, own = fast_size(2 * time.size), _folded(gather, time).traces[0]
    spectrum, all_f = np.fft.rfft(own, size), np.fft.rfftfreq(size, time.step)
    for frequency in f:
        passed = spectrum * np.exp(-0.5 * ((all_f / frequency - 1) * 2.355 / (width or 0.35)) ** 2)
        envelope = np.abs(np.fft.ifft(passed, 4 * size))[: 4 * time.size]
        values = np.interp(
            gather.distances[0] / speeds,
            time.start + time.step / 4 * np.arange(len(envelope)),
            envelope,
            0,
            0,
        )
        yield lambda weights, values=values: values[:, None] / (values.max() + 1e-300) * weights  # type: ignore[misc]


_SCORES = {"spac": _spac, "beam": _beam, "phase-shift": _phase_shift, "ftan": _ftan}


def _folded(gather: _Gather, time: Axis) -> _Gather:
    """A correlation's two sides added together, after zero lag. Other traces stay as they are."""
    if gather.shots is not None or abs(time.start + time.end) > time.step / 2:
        return gather
    return gather._replace(traces=(gather.traces + gather.traces[:, ::-1]) * (time.values > 0))


def _picked(
    scores: Iterator[Score], gather: _Gather, f: np.ndarray, speeds: np.ndarray, method: str
) -> tuple[np.ndarray, np.ndarray]:
    """The panel; and the velocity, its error and its score at each frequency."""
    count, is_single = len(gather.distances), method == "ftan"
    # A pair and its reverse are one measurement, and are drawn together.
    which = np.unique(np.abs(gather.steps).round(3), axis=0, return_inverse=True)[1].ravel()
    draws = np.random.default_rng(0).exponential(size=(which.max() + 1, 0 if is_single else _DRAWS))[which]
    weights = np.column_stack([np.ones(count), draws])
    panels = np.array([score(weights) for score in scores], np.float32)
    picks, places = np.full((3, len(f)), np.nan), np.arange(len(speeds))
    apart = gather.distances[gather.distances > 0]
    wavelengths = speeds / f[:, None]
    is_resolved = wavelengths <= _LONGEST[method] * apart.max()
    if not is_single:  # shorter waves are aliased
        is_resolved &= wavelengths > np.median(np.diff(np.unique(apart.round(3))))
    # Noise alone reaches about this score somewhere.
    each = (
        count / (1 if gather.shots is None else len(set(gather.shots)))
        if method == "phase-shift"
        else which.max() + 1
    )
    least = 0 if is_single else min((3 if method == "spac" else 1.7) / each**0.5, 0.8)
    cost = _JUMP_COST * np.log(speeds[-1] / speeds[0]) / len(speeds)
    for row, column in enumerate(smoothest_path(panels[..., 0] * is_resolved, cost)):
        own = panels[row]
        if not (
            0 < column < len(speeds) - 1
            and is_resolved[row, column - 1 : column + 2].all()
            and own[column, 0] > least
        ):
            continue
        near = np.abs(np.log(speeds / speeds[column])) < np.clip(
            wavelengths[row, column] / apart.max() / 2, 0.03, 0.5
        )
        peaks = np.clip(np.where(near[:, None], own, -np.inf).argmax(axis=0), 1, len(speeds) - 2)
        peaks[0] = column
        before, peak, after = (own[peaks + shift, np.arange(len(peaks))] for shift in (-1, 0, 1))
        shift = np.clip(parabolic_peak_offset(before, peak, after), -1, 1)
        found = np.interp(peaks + shift, places, speeds)
        picks[:, row] = found[0], found.std(), peak[0]
    return np.maximum(panels[..., 0], 0), picks
