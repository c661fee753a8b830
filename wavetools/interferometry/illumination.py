"""Illumination diagnosis: tell windows of body waves from those of surface waves.

After Almagro Vidal et al. (2014). The diagnosis of a window at a virtual source x0 is the slant stack of its
virtual gather at zero intercept time: ``D(p) = Σ_A C(xA, x0, t = p · (xA − x0))``. It peaks at the slowness
of the waves that dominate.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.domains import NON_NEGATIVE, SPEED
from wavetools.core.headers import require_names
from wavetools.core.machine import core_count, require_memory
from wavetools.core.reordering import memory_budget
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.channels import Recordings, numbering
from wavetools.geometry.horizontals import bearing
from wavetools.interferometry.conditioning import Conditioner, Preprocessing
from wavetools.interferometry.correlation_options import WINDOW_KINDS, check_windows
from wavetools.interferometry.pairs import Pairs, Selection
from wavetools.interferometry.stacks import OF_VIRTUAL_SOURCE
from wavetools.interferometry.summing import Weighting
from wavetools.interferometry.window_spectra import LIVE, Batches, unpack
from wavetools.interferometry.windows import Windows
from wavetools.jobs.blocks import map_in_order

_BINS = 21  # of direction, across the body waves' slownesses


class _Subarray(NamedTuple):
    """Channels that are scanned together, and the virtual sources that they serve."""

    channels: np.ndarray
    places: np.ndarray  # along a line, or east and north
    centres: np.ndarray  # among the channels: the one that stands for each of the ends
    ends: np.ndarray
    line: int


@dataclass(frozen=True)
class BodyWaves:
    """Select the windows that body waves dominate, by illumination diagnosis, for `correlate` and `diagnose`.

    Parameters
    ----------
    velocity
        Keep only the windows whose waves cross the array faster than this, in m/s.
    ratio
        The factor by which the body waves must outweigh the slower ones.
    slowest
        The velocity at which the scan for slower waves ends, in m/s. Default: a quarter of ``velocity``.
    balance
        Give every window the same energy, and every direction of body waves the same weight.
    lines
        The header that tells crossing lines apart. Each is diagnosed alone, and a window must pass on all.
    reach
        Diagnose with only the receivers within this distance of a source, in m, where wavefronts are curved.
        Default: all.

    Examples
    --------
    Of two panels, with waves at 4000 and 800 m/s, only the first is stacked. It takes 0.1 s over 400 m:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t, x = wt.Axis.regular("t", 300, 0.008), np.tile(np.arange(0.0, 600, 20), 2)
    >>> delays = 0.5 + x / np.repeat([4000, 800], 30)
    >>> waves = np.sinc(40 * (t.values - delays[:, None]))
    >>> records = wt.Cube(waves, [wt.Axis.regular("trace", 60), t], {"gx": x, "fldr": np.repeat([1, 2], 30)})
    >>> gather = wt.correlate(records, 1.0, sources={"gx": 0}, body_waves=wt.BodyWaves(2000))
    >>> print(gather.header("fold")[20], f"{gather.axis('t').values[gather.data[20].argmax()]:.1f}")
    1 0.1
    """

    velocity: float
    ratio: float = 2.0
    slowest: float | None = None
    balance: bool = False
    lines: str | None = None
    reach: float | None = None

    def __post_init__(self) -> None:
        SPEED.check("velocity", self.velocity)
        SPEED.check("slowest", self.slowest or None)
        NON_NEGATIVE.check("ratio", self.ratio)
        NON_NEGATIVE.check("reach", self.reach)

    def select(
        self,
        traces: Stream,
        pairs: Pairs,
        windows: Windows,
        conditioner: Conditioner,
        memory: float,
        threads: int,
    ) -> Weighting:
        """Diagnose every window, and weight it. This is a step of `correlate`, which calls it.

        Parameters
        ----------
        traces
            The records, ``(trace, t)``, which are read to their end.
        pairs
            The virtual sources and their receivers.
        windows
            The windows that the records are cut into.
        conditioner
            The preprocessing of each window.
        memory
            Bytes of spectra to hold.
        threads
            Cores to use.

        Returns
        -------
        callable
            From sources, receivers and the numbers of windows to weights ``(pairs, windows)``, which are 0
            for a window that fails.
        """
        scan = _SlownessScan(self, pairs, windows, conditioner, memory, threads)
        for _ in scan.panels(traces):
            pass
        weights = scan.is_kept().astype(float)
        if self.balance:
            for end in np.unique(pairs.source):
                kept = np.flatnonzero(weights[end])
                if not len(kept):
                    continue
                cells = np.floor((scan.slowness[:, end, kept] * self.velocity + 1) / 2 * _BINS - 1e-9)
                bins = numbering(list(np.moveaxis(cells, -1, 1).reshape(-1, len(kept))), len(kept))
                weights[end, kept] = 1 / np.bincount(bins)[bins] / scan.energy[kept]
            weights *= np.median(scan.energy[scan.energy > 0]) if scan.energy.any() else 1
        return lambda source, _, numbers: weights[source[:, None], numbers]


class _SlownessScan:
    """The diagnosis over a grid of slownesses, and what it finds for each line, end and window."""

    def __init__(
        self,
        rule: BodyWaves,
        pairs: Pairs,
        windows: Windows,
        conditioner: Conditioner,
        memory: float,
        threads: int,
    ) -> None:
        self._rule, self._threads = rule, threads
        recordings = pairs.recordings
        recordings.require_positions("the illumination diagnosis")
        slowest = rule.slowest or rule.velocity / 4
        if not 0 < slowest < rule.velocity:
            raise WavetoolsError("the scan must reach slower waves than the body waves; lower --slowest")
        if np.isfinite(pairs.rotations).any():
            raise WavetoolsError(
                "the illumination diagnosis is of recorded components; leave out the rotation"
            )
        self.subarrays = list(self._subarrays(pairs))
        self.dimensions = max(subarray.places.shape[1] for subarray in self.subarrays)
        aperture = max(np.ptp(subarray.places, axis=0).max() for subarray in self.subarrays)
        half = math.ceil(2 * aperture * conditioner.frequencies[-1] / slowest)
        half = int(np.clip(half, 60, 300) if self.dimensions == 1 else np.clip(half, 24, 48))
        self.slownesses = np.linspace(-1, 1, 2 * half + 1) / slowest
        self._grid = np.stack(np.meshgrid(*[self.slownesses] * self.dimensions), -1).reshape(
            -1, self.dimensions
        )
        magnitudes = np.linalg.norm(self._grid, axis=1)
        self._is_fast = magnitudes <= 1 / rule.velocity
        self._is_scanned = magnitudes <= (1 + 1e-9) / slowest
        used = np.unique(np.concatenate([subarray.channels for subarray in self.subarrays]))
        divide = partial(conditioner.divided, method="correlation", damping=0.0)
        self._batches = Batches(
            recordings, windows, conditioner, used, pairs.partners, divide, True, 64, memory, threads
        )
        shape = (max(subarray.line for subarray in self.subarrays) + 1, len(pairs.channels), windows.count)
        self.ratio = np.full(shape, np.nan)
        self.slowness = np.zeros((*shape, self.dimensions))
        self.energy = np.zeros(windows.count)

    def _subarrays(self, pairs: Pairs) -> Iterator[_Subarray]:
        recordings, rule = pairs.recordings, self._rule
        require_names([rule.lines], recordings.traces.headers, "header")
        lines = numbering([recordings.of_channels(rule.lines)] if rule.lines else [], recordings.count)
        found: dict[tuple[int, bytes], list[tuple[int, int]]] = {}
        for end in np.unique(pairs.source):
            source = pairs.channels[end, 0]
            distances = np.linalg.norm(recordings.positions - recordings.positions[source], axis=1)
            is_alike = recordings.is_placed & (recordings.component == recordings.component[source])
            for line in range(lines.max() + 1):
                alike = np.flatnonzero(is_alike & (lines == line))
                centre = alike[np.argmin(np.nan_to_num(distances[alike]))] if len(alike) else source
                offsets = np.linalg.norm(recordings.positions[alike] - recordings.positions[centre], axis=1)
                channels = alike[offsets <= (rule.reach or np.inf)]
                if len(channels) < 3:
                    raise WavetoolsError(
                        f"{recordings.names[source]} has under 3 receivers to diagnose with; give more"
                    )
                member = (end, int(np.searchsorted(channels, centre)))
                found.setdefault((line, channels.tobytes()), []).append(member)
        for (line, key), members in found.items():
            channels = np.frombuffer(key, np.intp)
            places = recordings.positions[channels] - recordings.positions[channels].mean(axis=0)
            _, extents, directions = np.linalg.svd(places, full_matrices=False)
            along = directions[0] * np.sign(directions[0, np.argmax(np.abs(directions[0]))])
            is_line = rule.lines is not None or extents[1] < 0.05 * extents[0]
            ends, centres = np.array(members).T
            yield _Subarray(
                channels, places @ along[:, None] if is_line else places[:, :2], centres, ends, line
            )

    def panels(self, traces: Cube | Stream) -> Iterator[tuple[_Subarray, np.ndarray, np.ndarray, np.ndarray]]:
        """Yield a subarray, some ends, some windows, and their diagnosis ``(ends, windows, slownesses)``."""
        batches = self._batches
        for batch in batches.of(traces):
            require_memory(
                3 * batch.sources.nbytes, "diagnosing a window", "give a shorter --window, or a --band"
            )
            spectra = unpack(batch.sources[np.arange(len(batch.states))], batches.frequency_count)
            numbers = np.array(batch.windows)
            channel_energies = [np.square(np.abs(row), dtype=float).sum(axis=-1) for row in spectra]
            energy = np.array(channel_energies).sum(axis=0)
            self.energy[numbers] = energy / np.maximum((batch.states == LIVE).sum(axis=0), 1)
            spectra *= (1 / np.sqrt(np.where(energy > 0, energy, 1))).astype(np.float32)[:, None]
            spectra = np.ascontiguousarray(spectra.transpose(2, 0, 1))
            height = max(1, 2**22 // (len(self._grid) * len(numbers)))
            tasks = [
                (subarray, slice(n, n + height))
                for subarray in self.subarrays
                for n in range(0, len(subarray.ends), height)
            ]
            results = map_in_order(partial(self._slant_stack, spectra), tasks, self._threads, matrices=True)
            for (subarray, part), panels in zip(tasks, results, strict=True):
                amplitudes = np.abs(panels) * self._is_scanned
                place = (subarray.line, subarray.ends[part, None], numbers)
                fast = amplitudes[..., self._is_fast].max(axis=-1)
                slow = amplitudes[..., ~self._is_fast].max(axis=-1)
                self.ratio[place] = fast / (slow + 1e-30)
                self.slowness[place] = self._grid[amplitudes.argmax(axis=-1)]
                yield subarray, subarray.ends[part], numbers, panels

    def _slant_stack(self, spectra: np.ndarray, task: tuple[_Subarray, slice]) -> np.ndarray:
        subarray, part = task
        frequencies = self._batches.conditioner.frequencies
        rows, centres = self._batches.row[subarray.channels], subarray.centres[part]
        delays = subarray.places @ self._grid.T[: subarray.places.shape[1]]
        steering = np.exp(2j * np.pi * frequencies[0] * delays)
        steering_step = np.exp(2j * np.pi * (frequencies[1] - frequencies[0]) * delays)
        total = np.zeros((len(centres), spectra.shape[2], len(self._grid)), np.float32)
        if len(rows) < spectra.shape[1]:
            spectra = spectra[:, rows]
        for at_frequency in spectra:  # (channels, windows)
            phases = steering.astype(np.complex64)
            beams = (at_frequency.T @ phases).conj()
            for sums, centre in zip(total, centres, strict=True):
                sums += (at_frequency[centre, :, None] * phases[centre] * beams).real
            steering *= steering_step
        return total

    def is_kept(self) -> np.ndarray:
        """A mask, ``(ends, windows)``, of the windows that pass on every line."""
        return self.ratio.min(axis=0) > self._rule.ratio


@checked(check_windows, forwards=[Preprocessing], aliases={"--slowest": "rule.slowest"}, **WINDOW_KINDS)
def diagnose(
    records: Cube | Stream,
    rule: BodyWaves,
    *,
    window: float | None = None,
    overlap: float = 0.0,
    max_gap: float = 0.0,
    sources: Selection = None,
    memory: float | None = None,
    threads: int | None = None,
    **conditioning: Any,
) -> Cube:
    """Illumination diagnosis: slant-stack each window's virtual gather, to find its waves' slowness.

    Parameters
    ----------
    records
        ``(trace, t)``, as for `correlate`, with ``gx`` and for an areal array ``gy`` in m.
    rule
        A `BodyWaves`, which sets the slownesses that are scanned and the windows that pass.
    window
        The length of a window, in s. Default: whole traces.
    overlap
        The fraction of a window that the next one shares.
    max_gap
        The fraction of a window that may be missing.
    sources
        The virtual sources, by values of headers, as in ``{"station": ["A1", "B*"]}``. Default: all.
    memory
        Bytes of samples to hold; more go through ``$TMPDIR``. Default: a quarter of what is free, up to 2 GB.
    threads
        Cores to use. Default: all.
    band, detrend, window_taper, reject_bursts
        The band-pass in Hz, the trend that is removed, the tapered fraction of a window, and the threshold
        for bursts, as in `correlate`.
    normalize, normalize_length
        The temporal normalisation, and its length in s, as in `correlate`.
    whiten, whiten_width, water_level
        The spectral whitening, its smoothing in Hz, and its water level, as in `correlate`.
    integrate
        Integrate the records once in time.

    Returns
    -------
    Cube
        The diagnosis of each virtual source and window, scaled to a peak of 1: ``(trace, p)`` for a line, and
        ``(trace, py, px)`` for an areal array, in s/m. Headers give the dominant ``slowness``, the ``ratio``
        of body waves to the rest, and whether the window is ``kept``.

    Examples
    --------
    A wave at 1000 m/s has a slowness of 1 s/km, and is no body wave:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t, x = wt.Axis.regular("t", 300, 0.008), np.arange(0.0, 600, 20)
    >>> wave = np.sinc(40 * (t.values - 0.5 - x[:, None] / 1000))
    >>> records = wt.Cube(wave, [wt.Axis.regular("trace", 30), t], {"gx": x})
    >>> found = wt.diagnose(records, wt.BodyWaves(2000), sources={"gx": 300})
    >>> print(f"{1000 * found.header('slowness')[0]:.1f}", found.header("kept")[0])
    1.0 0
    """
    recordings = Recordings(records)
    windows = Windows(recordings, window, overlap, max_gap)
    pairs = Pairs(recordings, kind="auto", sources=sources)
    conditioner = Conditioner(
        Preprocessing(**conditioning),
        windows.length,
        recordings.dt,
        windows.length // 4,
        windows.is_whole,
        False,
    )
    scan = _SlownessScan(rule, pairs, windows, conditioner, memory_budget(memory), threads or core_count())
    shape = (len(pairs.source), len(scan.ratio), windows.count, len(scan.slownesses) ** scan.dimensions)
    require_memory(
        8 * math.prod(shape), "the diagnosis of every source and window", "choose a few with --sources"
    )
    data = np.zeros(shape, np.float32)
    for subarray, ends, numbers, panels in scan.panels(records):
        peaks = np.abs(panels).max(axis=-1, keepdims=True)
        data[np.searchsorted(pairs.source, ends)[:, None], subarray.line, numbers] = panels / (peaks + 1e-30)
    headers = _diagnosis_headers(scan, pairs, windows)
    names = ["p"] if scan.dimensions == 1 else ["py", "px"]
    axes = [
        Axis.regular("trace", math.prod(shape[:3])),
        *(Axis(name, scan.slownesses, "s/m") for name in names),
    ]
    data = data.reshape([axis.size for axis in axes])
    return Cube(data, axes, headers, records.history, {"label": "Diagnosis"})


def _diagnosis_headers(scan: _SlownessScan, pairs: Pairs, windows: Windows) -> dict[str, np.ndarray]:
    """The headers of a trace for each virtual source, line and window."""
    line_count = len(scan.ratio)
    pair, line, number = np.indices((len(pairs.source), line_count, windows.count)).reshape(3, -1)
    end = pairs.source[pair]
    slowness = scan.slowness[line, end, number]
    headers = {name: getter() for name, getter in pairs.getters(pair).items() if name in OF_VIRTUAL_SOURCE}
    headers |= {
        "fldr": (pair * line_count + line + 1).astype(np.int32),
        "window": (number + 1).astype(np.int32),
        "start": windows.times[number],
        "slowness": slowness[:, 0] if scan.dimensions == 1 else np.linalg.norm(slowness, axis=1),
        "ratio": scan.ratio[line, end, number],
        "kept": scan.is_kept()[end, number].astype(np.int32),
    }
    if scan.dimensions == 1:
        return headers
    headers["bearing"] = bearing(slowness)
    return {name: values[:, None] for name, values in headers.items()}
