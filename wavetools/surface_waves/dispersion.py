"""Surface-wave dispersion analysis: velocity against frequency, from virtual or real gathers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import BAND, NON_NEGATIVE, RANGE, WORDS
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, require_time
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.channels import HOW_TO_PLACE, numbering, positions_of
from wavetools.geometry.gathers import Keys, gather_keys, gathers, groups_by
from wavetools.geometry.live import live_traces
from wavetools.geometry.offsets import offset_vectors
from wavetools.geometry.trace_headers import require_aligned
from wavetools.jobs.blocks import map_in_order
from wavetools.signal import bands
from wavetools.signal.bands import checked_band
from wavetools.signal.peaks import parabolic_peak_offset, smoothest_path
from wavetools.surface_waves.velocity_spectra import SCORES, Gather, Score

METHODS = ("spac", "beam", "phase-shift", "ftan")
# The longest wavelength that is picked, over the greatest distance.
_MAX_WAVELENGTH = {"spac": 4, "beam": 2, "phase-shift": 2, "ftan": 0.5}
_BOOTSTRAP_DRAWS = 50  # of the traces, for a pick's error
_JUMP_COST = 1.0  # of score, for a change of velocity by a factor of e between two frequencies
_COMPONENTS = ("source_component", "component")
_PAIR_HEADERS = ("source_station", "station", *_COMPONENTS, "sx", "sy", "gx", "gy")


@dataclass(frozen=True)
class Dispersion:
    """A dispersion image and the dispersion curve picked on it, as `dispersion` gives them.

    Attributes
    ----------
    panel
        ``(f, velocity)`` in Hz and m/s, or ``(gather, f, velocity)``: the score of each velocity, up to 1.
    curve
        ``(gather, f)``: the picked velocities in m/s, and NaN where there is none.
    table
        A row for each pick: ``f``, ``velocity``, ``score``, and the ``velocity_error`` that a bootstrap of
        the traces gives. For group velocity it has the time ``t`` in place of the error.
    """

    panel: Cube
    curve: Cube
    table: dict[str, np.ndarray]


def _check_options(options: Options) -> None:
    if options.has("frequencies"):
        options.refuse("band", "--frequencies")


@checked(
    _check_options,
    method=METHODS,
    band=BAND,
    frequencies=RANGE,
    velocity=RANGE,
    bandwidth=NON_NEGATIVE,
    by=WORDS,
)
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
    """Measure surface-wave dispersion curves, by SPAC, beamforming, the phase shift (MASW) or FTAN.

    It scores trial velocities at each frequency, and picks the strongest continuous ridge.

    Parameters
    ----------
    traces
        ``(trace, t)``: cross-correlations or shot gathers, with ``sx``, ``sy``, ``gx`` and ``gy``, or
        ``offset``, in m.
    method
        Phase velocity by spatial autocorrelation (``"spac"``), by beamforming, or by the phase shift along a
        gather (MASW); or each trace's group velocity by frequency-time analysis (``"ftan"``). Default:
        ``"spac"`` for correlations with lags of both signs, else ``"phase-shift"``.

        ``"spac"`` fits ``J0(k r)`` to their spectra (Aki, 1957), and ``"beam"`` takes the strongest plane
        wave in them. ``"phase-shift"`` is that of Park, Miller and Xia (1998), and ``"ftan"`` that of
        Dziewonski, Bloch and Landisman (1969).
    band
        Scan 60 frequencies across this band, in Hz. Default: where the traces have energy.
    frequencies
        Scan these frequencies, in Hz, in place of ``band``.
    velocity
        The trial velocities, in m/s. Default: 50 to 5000.
    bandwidth
        The width of the band about each frequency, as a fraction of it. Default: 0.02; 0 for
        ``"phase-shift"``; 0.35 for ``"ftan"``.
    by
        The headers that a gather shares. Default: its components.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Dispersion
        The ``panel`` of scores, ``(f, velocity)`` in Hz and m/s, with ``gather`` first if there are several;
        the picked ``curve``, ``(gather, f)`` in m/s; and the picks as a ``table``.

    Examples
    --------
    A wave with a phase velocity of ``400 - 5 f`` m/s:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t, x, f = wt.Axis.regular("t", 250, 0.004), np.arange(10.0, 70, 2), np.arange(51.0)
    >>> wave = np.fft.irfft(np.exp(-2j * np.pi * f * x[:, None] / (400 - 5 * f)), 250)
    >>> shot = wt.Cube(wave, [wt.Axis.regular("trace", 30), t], {"offset": x})
    >>> found = wt.dispersion(shot, frequencies=[10, 20, 30], velocity=np.arange(150, 500))
    >>> found.table["velocity"].round().tolist()
    [350.0, 300.0, 250.0]
    """
    require_aligned(traces)
    time = require_time(traces)
    shots = _real_shots(traces)
    chosen = _choose_method(method, time, is_virtual=shots is None)
    separations = offset_vectors(traces)[:, :2]
    if not np.nan_to_num(separations).any():
        raise WavetoolsError(f"the traces have no offsets; {HOW_TO_PLACE}")
    distances = np.hypot(*separations.T)
    velocities = _trial_velocities(velocity)
    keys = gather_keys(traces, by, ()) if by else [name for name in _COMPONENTS if traces.has(name)]
    groups = groups_by(traces, keys)
    if chosen == "ftan":
        groups = list(np.flatnonzero(distances > 0)[:, None])
        keys = [name for name in _PAIR_HEADERS if traces.has(name)]
    cube = traces.load()
    f = _frequencies(cube, band, frequencies)
    require_memory(
        8 * len(groups) * len(f) * len(velocities), "these panels", "give fewer velocities or traces"
    )
    components = source_components = cube.header("component").astype(str)
    if cube.has("source_component"):
        source_components = cube.header("source_component").astype(str)
    unsuited: list[int] = []

    def scan(task: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        members, block = task
        kept = np.isfinite(block).all(axis=1) & live_traces(block) & np.isfinite(distances[members])
        names = {str(components[members[0]]), str(source_components[members[0]])}
        live = members[kept]
        gather = Gather(
            block[kept].astype(float),
            separations[live],
            distances[live],
            None if shots is None else shots[live],
            is_horizontal=bool(names & {"R", "T"}),
        )
        is_usable = kept.any() if chosen == "ftan" else _has_two_distances(gather, required=len(groups) == 1)
        if chosen == "spac" and len(groups) > 1 and not _suits_spac(names):
            unsuited.append(members[0])
            is_usable = False
        if not is_usable:
            return np.zeros((len(f), len(velocities))), np.full((3, len(f)), np.nan)
        return _pick_ridge(
            SCORES[chosen](gather, time, f, velocities, bandwidth), gather, f, velocities, chosen
        )

    tasks = zip(groups, gathers(cube, groups), strict=True)
    results = list(map_in_order(scan, tasks, threads, matrices=True))
    if unsuited:
        warn(
            f"spac describes only ZZ, RR and TT, so {len(unsuited)} other gathers have no picks; "
            "give wt-xcorr --rotate"
        )
    panels, picks = (np.array(each) for each in zip(*results, strict=True))
    first = [members[0] for members in groups]
    headers = {name: cube.header(name)[first] for name in keys}
    axes = [Axis("gather", np.arange(1, len(groups) + 1)), Axis("f", f), Axis("velocity", velocities)]
    attrs = {"label": "Group velocity" if chosen == "ftan" else "Phase velocity", "units": "m/s"}
    return Dispersion(
        _panel_cube(panels, axes, headers, cube.history),
        Cube(picks[:, 0], axes[:2], headers, cube.history, attrs),
        _pick_table(picks, f, headers, distances[first] if chosen == "ftan" else None),
    )


def _real_shots(traces: Cube | Stream) -> np.ndarray | None:
    """Number each trace's shot, or give None if the sources are virtual."""
    if traces.has("fold") or traces.has("source_station"):
        return None
    if traces.has("fldr"):
        return numbering([traces.header("fldr")], traces.trace_count)
    shots = numbering(list(positions_of(traces, ("sx", "sy")).T), traces.trace_count)
    return None if shots.any() else shots


def _choose_method(method: str | None, time: Axis, is_virtual: bool) -> str:
    is_two_sided = time.start < -0.5 * time.end < 0
    method = method or ("spac" if is_two_sided and is_virtual else "phase-shift")
    if method in ("spac", "beam") and not is_two_sided:
        raise WavetoolsError(
            f"--method {method} needs correlations with lags of both signs; give phase-shift"
        )
    return method


def _trial_velocities(given: ArrayLike | None) -> np.ndarray:
    velocities = np.geomspace(50, 5000, 461) if given is None else np.unique(np.asarray(given, float))
    if len(velocities) < 3 or not velocities[0] > 0:
        raise WavetoolsError(
            "there are under three trial velocities above 0; give a range such as 100:1000:5"
        )
    return velocities


def _has_two_distances(gather: Gather, required: bool) -> bool:
    has_two = len(np.unique(gather.distances[gather.distances > 0].round(3))) >= 2
    if required and not has_two:
        raise WavetoolsError("a phase velocity needs live traces at two distances or more; try --method ftan")
    return has_two


def _suits_spac(components: set[str]) -> bool:
    """Whether source and receiver have the same component, and that is no unrotated horizontal."""
    return len(components - {"U"}) <= 1 and not components & set("EN123")


def _panel_cube(
    panels: np.ndarray, axes: list[Axis], headers: dict[str, np.ndarray], history: Sequence[str]
) -> Cube:
    if len(panels) == 1:
        return Cube(panels[0], axes[1:], {}, history, {"label": "Score"})
    headers = {name: values[:, None] for name, values in headers.items()}
    return Cube(panels, axes, headers, history, {"label": "Score"})


def _pick_table(
    picks: np.ndarray, f: np.ndarray, headers: dict[str, np.ndarray], distances: np.ndarray | None
) -> dict[str, np.ndarray]:
    """List the picks. ``distances`` are given for group velocities, which have a time and no error."""
    gather, frequency = np.nonzero(np.isfinite(picks[:, 0]))
    table = {name: values[gather] for name, values in headers.items()}
    table["f"] = f[frequency].astype(np.float32)
    for row, name in enumerate(("velocity", "velocity_error", "score")):
        table[name] = picks[gather, row, frequency].astype(np.float32)
    if distances is not None:
        del table["velocity_error"]
        table["t"] = (distances[gather] / table["velocity"]).astype(np.float32)
    if len(picks) > 1:
        table["gather"] = gather + 1
    return table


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


def _pick_ridge(
    scores: Iterator[Score], gather: Gather, f: np.ndarray, velocities: np.ndarray, method: str
) -> tuple[np.ndarray, np.ndarray]:
    """Pick the ridge by dynamic programming, with errors from a Bayesian bootstrap of the traces.

    It gives the panel; and the velocity, its error and its score at each frequency.
    """
    trace_count, is_single = len(gather.distances), method == "ftan"
    # A pair and its reverse are one measurement, and are drawn together.
    baseline = np.unique(np.abs(gather.separations).round(3), axis=0, return_inverse=True)[1].ravel()
    baseline_count, draw_count = baseline.max() + 1, 0 if is_single else _BOOTSTRAP_DRAWS
    draws = np.random.default_rng(0).exponential(size=(baseline_count, draw_count))[baseline]
    weights = np.column_stack([np.ones(trace_count), draws])
    panels = np.array([score(weights) for score in scores], np.float32)
    distances = gather.distances[gather.distances > 0]
    wavelengths = velocities / f[:, None]
    is_resolved = wavelengths <= _MAX_WAVELENGTH[method] * distances.max()
    if not is_single:  # shorter waves are aliased
        is_resolved &= wavelengths > np.median(np.diff(np.unique(distances.round(3))))
    threshold = 0 if is_single else _noise_score(gather, method, baseline_count)
    cost = _JUMP_COST * np.log(velocities[-1] / velocities[0]) / len(velocities)
    picks = np.full((3, len(f)), np.nan)
    for row, column in enumerate(smoothest_path(panels[..., 0] * is_resolved, cost)):
        spectra = panels[row]  # (velocities, draws)
        is_inside = 0 < column < len(velocities) - 1 and is_resolved[row, column - 1 : column + 2].all()
        if not (is_inside and spectra[column, 0] > threshold):
            continue
        resolution = np.clip(wavelengths[row, column] / distances.max() / 2, 0.03, 0.5)
        is_near = np.abs(np.log(velocities / velocities[column])) < resolution
        peaks = np.clip(np.where(is_near[:, None], spectra, -np.inf).argmax(axis=0), 1, len(velocities) - 2)
        peaks[0] = column
        before, peak, after = (spectra[peaks + shift, np.arange(len(peaks))] for shift in (-1, 0, 1))
        shift = np.clip(parabolic_peak_offset(before, peak, after), -1, 1)
        picked = np.interp(peaks + shift, np.arange(len(velocities)), velocities)
        picks[:, row] = picked[0], picked.std(), peak[0]
    return np.maximum(panels[..., 0], 0), picks


def _noise_score(gather: Gather, method: str, baseline_count: int) -> float:
    """About the score that noise alone reaches somewhere in a panel."""
    independent: float = baseline_count
    if method == "phase-shift":
        shot_count = 1 if gather.shots is None else len(set(gather.shots))
        independent = len(gather.distances) / shot_count
    return min((3 if method == "spac" else 1.7) / independent**0.5, 0.8)
