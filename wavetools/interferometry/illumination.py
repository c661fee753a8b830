"""Tell windows of body waves from those of surface waves (Almagro Vidal et al., 2014).

The diagnosis of a window at a virtual source x0 is its virtual gather summed along lines through the origin:
``D(p) = Σ_A C(xA, x0, t = p · (xA − x0))``. It peaks at the slowness of the waves that dominate.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import require_names
from wavetools.core.machine import core_count, require_memory
from wavetools.core.reordering import memory_budget
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.channels import Recordings, numbering
from wavetools.geometry.horizontals import bearing
from wavetools.interferometry.conditioning import Conditioner, Recipe
from wavetools.interferometry.pairs import Pairs, Selection
from wavetools.interferometry.summing import Weighting
from wavetools.interferometry.window_spectra import LIVE, Batches, unpack
from wavetools.interferometry.windows import Windows
from wavetools.jobs.blocks import map_in_order

_BINS = 21  # of direction, across the body waves' slownesses


class _View(NamedTuple):
    """Channels that are scanned together, and the virtual sources that they speak for."""

    channels: np.ndarray
    places: np.ndarray  # along a line, or east and north
    centres: np.ndarray  # among the channels: the one that stands for each of the ends
    ends: np.ndarray
    line: int


@dataclass(frozen=True)
class BodyWaves:
    """Which windows to keep.

    Parameters
    ----------
    velocity
        Body waves cross the array faster than this, in m/s.
    ratio
        A window is kept if its diagnosis is this many times as strong among them as among slower waves.
    slowest
        The scan ends at this velocity, by default a quarter of the other.
    balance
        Give every window the same energy, and every direction of arrival the same weight.
    lines
        A header that tells crossing lines apart. Each is diagnosed alone, and all must pass.
    reach
        Use only the receivers within so many metres of a source, where wavefronts are curved.
    """

    velocity: float
    ratio: float = 2.0
    slowest: float | None = None
    balance: bool = False
    lines: str | None = None
    reach: float | None = None

    def select(
        self,
        traces: Stream,
        pairs: Pairs,
        windows: Windows,
        conditioner: Conditioner,
        memory: float,
        threads: int,
    ) -> Weighting:
        scan = _Scan(self, pairs, windows, conditioner, memory, threads)
        for _ in scan.panels(traces):
            pass
        weights = scan.is_kept().astype(float)
        if self.balance:
            for end in np.unique(pairs.source):
                kept = np.flatnonzero(weights[end])
                cells = np.floor((scan.slowness[:, end, kept] * self.velocity + 1) / 2 * _BINS - 1e-9)
                bins = (
                    numbering(list(np.moveaxis(cells, -1, 1).reshape(-1, len(kept))), len(kept))
                    if len(kept)
                    else kept
                )
                weights[end, kept] = 1 / np.bincount(bins)[bins] / scan.energy[kept]
            weights *= np.median(scan.energy[scan.energy > 0]) if scan.energy.any() else 1
        return lambda source, _, numbers: weights[source[:, None], numbers]


class _Scan:
    def __init__(
        self,
        rule: BodyWaves,
        pairs: Pairs,
        windows: Windows,
        conditioner: Conditioner,
        memory: float,
        threads: int,
    ) -> None:
        recordings, self._rule, self._threads = pairs.recordings, rule, threads
        recordings.require_positions("the illumination diagnosis")
        slowest = rule.slowest or rule.velocity / 4
        if not 0 < slowest < rule.velocity:
            raise WavetoolsError("the scan must reach slower waves than the body waves; lower --slowest")
        if np.isfinite(pairs.turns).any():
            raise WavetoolsError(
                "the illumination diagnosis is of recorded components; leave out the rotation"
            )
        self.views = list(self._views(pairs))
        self.dimensions = max(view.places.shape[1] for view in self.views)
        aperture = max(np.ptp(view.places, axis=0).max() for view in self.views)
        half = math.ceil(2 * aperture * conditioner.frequencies[-1] / slowest)
        half = int(np.clip(half, 60, 300) if self.dimensions == 1 else np.clip(half, 24, 48))
        self.values = np.linspace(-1, 1, 2 * half + 1) / slowest
        self._grid = np.stack(np.meshgrid(*[self.values] * self.dimensions), -1).reshape(-1, self.dimensions)
        speed = np.linalg.norm(self._grid, axis=1)
        self._is_fast, self._is_scanned = speed <= 1 / rule.velocity, speed <= (1 + 1e-9) / slowest
        used = np.unique(np.concatenate([view.channels for view in self.views]))
        divide = partial(conditioner.divided, method="correlation", damping=0.0)
        self._batches = Batches(
            recordings, windows, conditioner, used, pairs.partners, divide, True, 64, memory, threads
        )
        shape = (max(view.line for view in self.views) + 1, len(pairs.channels), windows.count)
        self.ratio = np.full(shape, np.nan)
        self.slowness = np.zeros((*shape, self.dimensions))
        self.energy = np.zeros(windows.count)

    def _views(self, pairs: Pairs) -> Iterator[_View]:
        recordings, rule = pairs.recordings, self._rule
        require_names([rule.lines], recordings.traces.headers, "header")
        lines = numbering([recordings.of_channels(rule.lines)] if rule.lines else [], recordings.count)
        found: dict[tuple[int, bytes], list[tuple[int, int]]] = {}
        for end in np.unique(pairs.source):
            own = pairs.channels[end, 0]
            distances = np.linalg.norm(recordings.positions - recordings.positions[own], axis=1)
            for line in range(lines.max() + 1):
                alike = np.flatnonzero(
                    recordings.is_placed
                    & (recordings.component == recordings.component[own])
                    & (lines == line)
                )
                centre = alike[np.argmin(np.nan_to_num(distances[alike]))] if len(alike) else own
                apart = np.linalg.norm(recordings.positions[alike] - recordings.positions[centre], axis=1)
                if len(channels := alike[apart <= (rule.reach or np.inf)]) < 3:
                    raise WavetoolsError(
                        f"{recordings.names[own]} has under 3 receivers to diagnose with; give more"
                    )
                found.setdefault((line, channels.tobytes()), []).append(
                    (end, int(np.searchsorted(channels, centre)))
                )
        for (line, key), members in found.items():
            channels = np.frombuffer(key, np.intp)
            places = recordings.positions[channels] - recordings.positions[channels].mean(axis=0)
            _, extents, directions = np.linalg.svd(places, full_matrices=False)
            along = directions[0] * np.sign(directions[0, np.argmax(np.abs(directions[0]))])
            is_line = rule.lines is not None or extents[1] < 0.05 * extents[0]
            ends, centres = np.array(members).T
            yield _View(channels, places @ along[:, None] if is_line else places[:, :2], centres, ends, line)

    def panels(self, traces: Cube | Stream) -> Iterator[tuple[_View, np.ndarray, np.ndarray, np.ndarray]]:
        """Views, with some of their ends, some windows, and the diagnosis ``(ends, windows, slownesses)``."""
        batches = self._batches
        for batch in batches.of(traces):
            require_memory(
                3 * batch.sources.nbytes, "diagnosing a window", "give a shorter --window, or a --band"
            )
            spectra = unpack(batch.sources[np.arange(len(batch.states))], batches.frequency_count)
            numbers = np.array(batch.windows)
            energy = np.array([np.square(np.abs(row), dtype=float).sum(axis=-1) for row in spectra]).sum(
                axis=0
            )
            self.energy[numbers] = energy / np.maximum((batch.states == LIVE).sum(axis=0), 1)
            spectra *= (1 / np.sqrt(np.where(energy > 0, energy, 1))).astype(np.float32)[:, None]
            spectra = np.ascontiguousarray(spectra.transpose(2, 0, 1))
            height = max(1, 2**22 // (len(self._grid) * len(numbers)))
            tasks = [
                (view, slice(n, n + height)) for view in self.views for n in range(0, len(view.ends), height)
            ]
            results = map_in_order(partial(self._diagnose, spectra), tasks, self._threads, matrices=True)
            for (view, part), panels in zip(tasks, results, strict=True):
                sizes = np.abs(panels) * self._is_scanned
                place = (view.line, view.ends[part, None], numbers)
                fast = sizes[..., self._is_fast].max(axis=-1)
                slow = sizes[..., ~self._is_fast].max(axis=-1)
                self.ratio[place] = fast / (slow + 1e-30)
                self.slowness[place] = self._grid[sizes.argmax(axis=-1)]
                yield view, view.ends[part], numbers, panels

    def _diagnose(self, spectra: np.ndarray, task: tuple[_View, slice]) -> np.ndarray:
        view, part = task
        frequencies, rows = self._batches.conditioner.frequencies, self._batches.row[view.channels]
        delays, centres = view.places @ self._grid.T[: view.places.shape[1]], view.centres[part]
        steering, step = (
            np.exp(2j * np.pi * f * delays) for f in (frequencies[0], frequencies[1] - frequencies[0])
        )
        total = np.zeros((len(centres), spectra.shape[2], len(self._grid)), np.float32)
        for own in spectra[:, rows] if len(rows) < spectra.shape[1] else spectra:
            phases = steering.astype(np.complex64)
            beams = (own.T @ phases).conj()
            for sums, centre in zip(total, centres, strict=True):
                sums += (own[centre, :, None] * phases[centre] * beams).real
            steering *= step
        return total

    def is_kept(self) -> np.ndarray:
        """By end and window."""
        return self.ratio.min(axis=0) > self._rule.ratio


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
    """The diagnosis of each virtual source and window, scaled to a peak of 1.

    The axes are ``(trace, p)`` for a line and ``(trace, py, px)`` for an areal array. Headers give the
    dominant ``slowness``, the ``ratio`` of body waves to the rest, and whether the window is ``kept``. The
    other keywords are those of `correlate`.
    """
    recordings = Recordings(records)
    windows = Windows(recordings, window, overlap, max_gap)
    pairs = Pairs(recordings, kind="auto", sources=sources)
    conditioner = Conditioner(
        Recipe(**conditioning), windows.length, recordings.dt, windows.length // 4, windows.is_whole, False
    )
    scan = _Scan(rule, pairs, windows, conditioner, memory_budget(memory), threads or core_count())
    shape = (len(pairs.source), len(scan.ratio), windows.count, len(scan.values) ** scan.dimensions)
    require_memory(
        8 * math.prod(shape), "the diagnosis of every source and window", "choose a few with --sources"
    )
    data = np.zeros(shape, np.float32)
    for view, ends, numbers, panels in scan.panels(records):
        peaks = np.abs(panels).max(axis=-1, keepdims=True)
        data[np.searchsorted(pairs.source, ends)[:, None], view.line, numbers] = panels / (peaks + 1e-30)
    pair, line, number = np.indices(shape[:3]).reshape(3, -1)
    end, sources_only = pairs.source[pair], ("sx", "sy", "sz", "source_station", "source_component")
    slowness = scan.slowness[line, end, number]
    headers = {name: recipe() for name, recipe in pairs.getters(pair).items() if name in sources_only} | {
        "fldr": (pair * shape[1] + line + 1).astype(np.int32),
        "window": (number + 1).astype(np.int32),
        "start": windows.times[number],
        "slowness": slowness[:, 0] if scan.dimensions == 1 else np.linalg.norm(slowness, axis=1),
        "ratio": scan.ratio[line, end, number],
        "kept": scan.is_kept()[end, number].astype(np.int32),
    }
    axes = [Axis(name, scan.values, "s/m") for name in (("p",) if scan.dimensions == 1 else ("py", "px"))]
    if scan.dimensions == 2:
        headers["bearing"] = bearing(slowness)
        headers = {name: values[:, None] for name, values in headers.items()}
    axes = [Axis.regular("trace", len(pair)), *axes]
    return Cube(
        data.reshape([axis.size for axis in axes]), axes, headers, records.history, {"label": "Diagnosis"}
    )
