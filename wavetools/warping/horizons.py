"""Horizon extraction by least-squares integration of slopes, through control points (Wu and Hale, 2013)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING
from unicodedata import normalize

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import NON_NEGATIVE
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.gathers import group_traces
from wavetools.geometry.live import live_traces
from wavetools.geometry.neighbours import TraceGrid
from wavetools.geometry.trace_headers import sample_axis
from wavetools.warping.applying import linear_at, values_at
from wavetools.warping.dips import Slopes, find_slopes, period_of

if TYPE_CHECKING:  # it imports SciPy, which waits until there is work to do
    from wavetools.warping.surfaces import Integrator

SNAPS = ("peak", "trough")
_TOLERANCE = 0.01  # samples: the mean change at which a surface has stopped


@dataclass(frozen=True)
class Horizons:
    """The surfaces that `pick_horizons` found, to be had as a cube, a table or a flattened image.

    Attributes
    ----------
    names
        Each horizon's name, which is empty if the points had none.
    iterations
        How many each took.
    """

    names: np.ndarray
    iterations: list[int]
    _surfaces: np.ndarray  # (horizons, rows, columns), in samples
    _image: Cube | Stream
    _layout: TraceGrid
    _volume: np.ndarray

    def _values(self, is_amplitude: bool) -> np.ndarray:
        from wavetools.warping.surfaces import amplitudes_on

        axis = self._image.axes[-1]
        if is_amplitude:
            return np.array([amplitudes_on(self._volume, surface)[0] for surface in self._surfaces])
        return axis.start + axis.step * self._surfaces

    def cube(self, amplitude: bool = False) -> Cube:
        """Map the horizons' times or depths, or the image's amplitudes on them.

        Parameters
        ----------
        amplitude
            Give the amplitudes.

        Returns
        -------
        Cube
            Times in s, depths in m or amplitudes, on the image's lateral axes. Several horizons add a first
            axis, ``number``.
        """
        axis, axes = self._image.axes[-1], self._layout.lateral
        if len(self.names) > 1:
            axes = [Axis("number", np.arange(1, len(self.names) + 1)), *axes]
        if amplitude:
            attrs = {"label": "Amplitude"}
        else:
            attrs = {"label": {"t": "Time", "z": "Depth"}.get(axis.name, axis.name), "units": axis.units}
        data = self._values(amplitude).reshape([map_axis.size for map_axis in axes])
        return Cube(data, axes, {}, self._image.history, {**attrs, "iterations": max(self.iterations)})

    def table(self) -> dict[str, np.ndarray]:
        """List the picks, with a row for each horizon and each live trace that it lies within.

        Returns
        -------
        dict of numpy.ndarray
            The columns: ``horizon``, if they have names; the lateral axes; those of ``iline``, ``xline``,
            ``cdpx`` and ``cdpy`` that the image has; ``t`` in s or ``z`` in m; and ``amplitude``.
        """
        axis, image = self._image.axes[-1], self._image
        is_within = np.abs(self._surfaces - (axis.size - 1) / 2) <= axis.size / 2
        number, *cell = np.nonzero(live_traces(self._volume) & is_within)
        columns = {"horizon": self.names[number]} if self.names[0] != "" else {}
        columns |= {
            lateral.name: lateral.values[index]
            for lateral, index in zip(self._layout.axes, cell, strict=True)
            if lateral.size > 1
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
        """Flatten the image on the horizons, by moving each to its mean level.

        Parameters
        ----------
        shifts
            Give the shifts that do that, which `apply_shifts` takes.

        Returns
        -------
        Stream
            The flattened image, or the shifts in s or m, with the image's axes and headers.
        """
        axis = self._image.axes[-1]
        surfaces = self._surfaces.reshape(len(self.names), -1)
        levels = surfaces.mean(axis=1)
        cells = self._layout.cells()
        samples = np.arange(axis.size)
        order = np.argsort(levels)
        weights = np.array([np.interp(samples, levels[order], row) for row in np.eye(len(order))])
        relief = (surfaces - levels[:, None])[order].T
        traces = self._volume.reshape(-1, axis.size)
        parts = np.array_split(cells, 1 + len(cells) // 256)
        if shifts:
            return replace(
                self._image.stream(),
                source=(relief[part] @ weights * axis.step for part in parts),
                attrs={"label": "Shift", "units": axis.units},
            )
        return replace(
            self._image.stream(),
            source=(values_at(traces[part], axis, axis, samples + relief[part] @ weights) for part in parts),
        )


def _check_options(options: Options) -> None:
    options.needs("snap_stiffness", "snap")


@checked(
    _check_options,
    snap=SNAPS,
    stiffness=NON_NEGATIVE,
    snap_stiffness=NON_NEGATIVE,
    smooth=NON_NEGATIVE,
    lateral_smooth=NON_NEGATIVE,
    iterations=NON_NEGATIVE,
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
    """Track horizons through control points, by least-squares integration of an image's local slopes.

    After Wu and Hale (2013). One point is enough for conformable beds. Give more beyond faults and along
    unconformities.

    Parameters
    ----------
    image
        A 2D or 3D image with time or depth last: a cube, or traces that ``iline`` and ``xline``, ``cdp`` or
        their order arrange.
    points
        The control points: rows of coordinates in the axes' order and units, or columns named as axes or
        headers. A column ``horizon`` tells several apart.
    snap
        Move the horizon at the end to the nearest peak or trough, which shows small features.
    stiffness
        The horizon's resistance to bending, in squared traces.
    snap_stiffness
        The horizon's resistance to bending while it snaps.
    smooth
        The standard deviation of the Gaussian that averages slopes vertically, in s or m. Default: half a
        period.
    lateral_smooth
        The standard deviation of the Gaussian that averages slopes sideways, in traces.
    iterations
        The most iterations to take for each horizon.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Horizons
        The surfaces. Its `cube` maps their times or depths, its `table` lists them, and `flattened` gives the
        image flattened on them.

    Examples
    --------
    A bed that sinks by 1 m in every 5 m, from 100 m at x = 0, is at 180 m at x = 400 m:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> x, z = wt.Axis.regular("x", 41, 10), wt.Axis.regular("z", 80, 4)
    >>> image = wt.Cube(np.sin((z.values - 0.2 * x.values[:, None]) / 8), [x, z])
    >>> horizon = wt.pick_horizons(image, np.array([[0, 100]])).cube()
    >>> print(f"{horizon.data[-1]:.0f} m")
    180 m
    """
    from wavetools.warping.surfaces import Integrator, snapped

    axis, layout = sample_axis(image), TraceGrid.only(image)
    places = layout.locate(image, points, "the horizon")
    if isinstance(points, Mapping) and "horizon" in points:
        names = np.asarray(points["horizon"])
    else:
        names = np.full(len(places), "")
    _warn_of_like_names(names)
    groups = group_traces([names])
    volume = layout.volume(image, 5)
    slopes = find_slopes(volume, smooth and smooth / axis.step, lateral_smooth, threads)
    integrate = Integrator(live_traces(volume), stiffness)
    surfaces, counts = [], []
    for members in groups:
        surface, count = _track(places[members], slopes, integrate, iterations)
        if snap:
            sign = 1 if snap == "peak" else -1
            surface = snapped(volume, surface, sign, snap_stiffness, period_of(volume) / 2)
        surfaces.append(surface)
        counts.append(count)
    firsts = [members[0] for members in groups]
    return Horizons(names[firsts], counts, np.array(surfaces), image, layout, volume)


def _warn_of_like_names(names: np.ndarray) -> None:
    labels = np.unique(names.astype(str)).tolist()
    plain = ["".join(filter(str.isalnum, normalize("NFKD", label).casefold())) for label in labels]
    if alike := [label for label, key in zip(labels, plain, strict=True) if plain.count(key) > 1]:
        warn(f"the horizons {alike[0]} and {alike[1]} are picked apart; spell them alike if they are one")


def _track(
    points: np.ndarray, slopes: Slopes, integrate: "Integrator", iterations: int
) -> tuple[np.ndarray, int]:
    """One horizon in samples, from its points' rows, columns and samples; and the iterations that it took.

    Each integrates the slopes that lie on the surface, and ties the result to the points.
    """
    from wavetools.warping.surfaces import through

    cells, cell_of_point = np.unique(points[:, :2].round().astype(int), axis=0, return_inverse=True)
    cell_of_point = cell_of_point.ravel()
    levels = np.bincount(cell_of_point, points[:, 2]) / np.bincount(cell_of_point)
    if (np.abs(points[:, 2] - levels[cell_of_point]) > 1).any():
        raise WavetoolsError(
            "two points of a horizon are on one trace, at different levels; "
            "drop one, or tell them apart in a column named horizon"
        )
    shape = slopes.down.shape[:2]
    surface = through(cells, levels, shape)
    untied = np.zeros(shape)
    change = np.inf
    count = 0
    while change > _TOLERANCE and count < iterations:
        down = linear_at(slopes.down, surface[..., None])[..., 0].astype(float)
        across = linear_at(slopes.across, surface[..., None])[..., 0].astype(float)
        untied = integrate(down, across, untied)
        step = untied + through(cells, levels - untied[*cells.T], shape) - surface
        surface = surface + step * (1 if count < 20 else 0.5)
        change = np.abs(step).mean()
        count += 1
    if change > 10 * _TOLERANCE:
        warn(
            f"a horizon still moves by {change:.2g} samples after {count} iterations; "
            "give more points, or more smoothing"
        )
    return surface, count
