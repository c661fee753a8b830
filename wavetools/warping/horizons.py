"""Horizons and sequence boundaries that follow an image's slopes through control points (Wu and Hale,
2013)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from unicodedata import normalize

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.geometry.gathers import group_traces
from wavetools.geometry.neighbours import TraceGrid
from wavetools.geometry.trace_headers import sample_axis
from wavetools.warping.applying import linear_at, values_at
from wavetools.warping.dips import find_slopes, period_of
from wavetools.warping.surfaces import Integrator, amplitudes_on, snapped, through

SNAPS = ("peak", "trough")
_STILL = 0.01  # samples: the mean change at which a surface has stopped


@dataclass(frozen=True)
class Horizons:
    """What `pick_horizons` found: their ``names``, and the ``iterations`` that each took."""

    names: np.ndarray
    iterations: list[int]
    _surfaces: np.ndarray  # (horizons, rows, columns), in samples
    _image: Cube | Stream
    _layout: TraceGrid
    _volume: np.ndarray

    def _values(self, is_amplitude: bool) -> np.ndarray:
        axis = self._image.axes[-1]
        if is_amplitude:
            return np.array([amplitudes_on(self._volume, surface)[0] for surface in self._surfaces])
        return axis.start + axis.step * self._surfaces

    def cube(self, amplitude: bool = False) -> Cube:
        """Their times or depths, or the image's amplitudes on them, over its lateral axes."""
        axis, is_many = self._image.axes[-1], len(self.names) > 1
        axes = [Axis("number", np.arange(1, len(self.names) + 1))] * is_many + self._layout.lateral
        attrs = (
            {"label": "Amplitude"}
            if amplitude
            else {"label": {"t": "Time", "z": "Depth"}.get(axis.name, axis.name), "units": axis.units}
        )
        data = self._values(amplitude).reshape([own.size for own in axes])
        return Cube(data, axes, {}, self._image.history, {**attrs, "iterations": max(self.iterations)})

    def table(self) -> dict[str, np.ndarray]:
        """A row for each horizon and live trace, if the horizon is within it."""
        axis, image = self._image.axes[-1], self._image
        number, *cell = np.nonzero(
            self._volume.any(axis=2) & (np.abs(self._surfaces - (axis.size - 1) / 2) <= axis.size / 2)
        )
        columns = {"horizon": self.names[number]} if self.names[0] != "" else {}
        columns |= {
            own.name: own.values[index]
            for own, index in zip(self._layout.axes, cell, strict=True)
            if own.size > 1
        }
        columns |= {
            name: image.header(name)[self._layout.table[*cell]]
            for name in ("iline", "xline", "cdpx", "cdpy")
            if image.has(name)
        }
        return columns | {
            axis.name: self._values(False)[number, *cell],
            "amplitude": self._values(True)[number, *cell],
        }

    def flattened(self, shifts: bool = False) -> Stream:
        """The image with each horizon moved to its mean level, or the shifts that do that."""
        axis, surfaces = self._image.axes[-1], self._surfaces.reshape(len(self.names), -1)
        levels = surfaces.mean(axis=1)
        cells = self._layout.cells()
        samples = np.arange(axis.size)
        order = np.argsort(levels)
        weights = np.array([np.interp(samples, levels[order], row) for row in np.eye(len(order))])
        moves, traces = (surfaces - levels[:, None])[order].T, self._volume.reshape(-1, axis.size)
        parts = np.array_split(cells, 1 + len(cells) // 256)
        if shifts:
            return replace(
                self._image.stream(),
                source=(moves[part] @ weights * axis.step for part in parts),
                attrs={"label": "Shift", "units": axis.units},
            )
        return replace(
            self._image.stream(),
            source=(values_at(traces[part], axis, axis, samples + moves[part] @ weights) for part in parts),
        )


def pick_horizons(
    image: Cube | Stream,
    points: Mapping[str, np.ndarray] | np.ndarray,
    *,
    snap: str | None = None,
    stiffness: float = 1.0,
    snap_stiffness: float = 0.1,
    smooth: float | None = None,
    lateral_smooth: float = 2.0,
    iterations: int = 100,
    threads: int | None = None,
) -> Horizons:
    """The surfaces through these points that follow the reflectors of a 2D or 3D image.

    ``points`` are rows of coordinates in the axes' order, or columns named as axes or headers. A column
    ``horizon`` tells several apart. The keywords are the options of ``wt-horizon``.
    """
    require_among("snap", snap, SNAPS)
    axis, layout = sample_axis(image), TraceGrid.only(image)
    places = layout.locate(image, points, "the horizon")
    names = (
        np.asarray(points["horizon"])
        if isinstance(points, Mapping) and "horizon" in points
        else np.full(len(places), "")
    )
    labels = np.unique(names.astype(str)).tolist()
    plain = ["".join(filter(str.isalnum, normalize("NFKD", label).casefold())) for label in labels]
    if alike := [label for label, key in zip(labels, plain, strict=True) if plain.count(key) > 1]:
        warn(f"the horizons {alike[0]} and {alike[1]} are picked apart; spell them alike if they are one")
    groups, volume = group_traces([names]), layout.volume(image, 5)
    slopes = find_slopes(volume, smooth and smooth / axis.step, lateral_smooth, threads)
    integrate, surfaces, counts = Integrator(np.asarray(volume.any(axis=2)), stiffness), [], []
    for members in groups:
        cells, where = np.unique(places[members, :2].round().astype(int), axis=0, return_inverse=True)
        levels = np.bincount(where.ravel(), places[members, 2]) / np.bincount(where.ravel())
        if (np.abs(places[members, 2] - levels[where.ravel()]) > 1).any():
            raise WavetoolsError(
                "two points of a horizon are on one trace, at different levels; "
                "drop one, or tell them apart in a column named horizon"
            )
        surface = through(cells, levels, volume.shape[:2])
        free = np.zeros(volume.shape[:2])
        change = np.inf
        count = 0
        while change > _STILL and count < iterations:
            down, across = (linear_at(own, surface[..., None])[..., 0].astype(float) for own in slopes[:2])
            free = integrate(down, across, free)
            step = free + through(cells, levels - free[*cells.T], free.shape) - surface
            surface = surface + step * (1 if count < 20 else 0.5)
            change = np.abs(step).mean()
            count = count + 1
        if change > 10 * _STILL:
            warn(
                f"a horizon still moves by {change:.2g} samples after {count} iterations; "
                "give more points, or more smoothing"
            )
        surfaces.append(
            snapped(volume, surface, 1 if snap == "peak" else -1, snap_stiffness, period_of(volume) / 2)
            if snap
            else surface
        )
        counts.append(count)
    return Horizons(
        names[[members[0] for members in groups]], counts, np.array(surfaces), image, layout, volume
    )
