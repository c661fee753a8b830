"""Figures fit for a paper. `plot` is the public name; ``docs/plotting.md`` is its manual."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from wavetools.core.checker import checked
from wavetools.core.domains import COUNT, POSITIVE
from wavetools.core.selection import Choice
from wavetools.cube import Cube, Stream
from wavetools.plotting.plot_options import SHARINGS, STYLES, PlotOptions, check_plot_options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["plot"]


@checked(
    check_plot_options,
    style=STYLES,
    pclip=POSITIVE,
    share_clip=SHARINGS,
    aspect=POSITIVE,
    columns=COUNT,
    dpi=POSITIVE,
)
def plot(
    *cubes: Cube | Stream,
    style: str | None = None,
    velocity: Cube | Stream | None = None,
    select: Mapping[str, Choice] | None = None,
    by: str | None = None,
    against: str | None = None,
    slices: Mapping[str, float] | None = None,
    clip: float | tuple[float, float] | None = None,
    pclip: float | None = None,
    share_clip: str | None = None,
    cmap: str | None = None,
    colorbar: bool | None = None,
    title: str | Sequence[str] = (),
    label: str | None = None,
    axis_labels: Mapping[str, str] | None = None,
    size: float | Sequence[float] = (),
    aspect: float | None = None,
    columns: int | None = None,
    dpi: float = 200,
    picks: Mapping[str, np.ndarray] | None = None,
    catalog: Mapping[str, np.ndarray] | None = None,
    stations: Mapping[str, np.ndarray] | None = None,
) -> "Figure":
    """Plot models, images, gathers and curves as variable-density images, wiggle traces or graphs.

    The data choose the picture: a model in colour at true scale, an image in grey, a few of many gathers or
    snapshots as panels, three slices of a 3D cube, a few traces as wiggles or a graph.

    Parameters
    ----------
    *cubes
        Cubes or streams of any shape. Several are panels, or curves on one graph. The attributes ``label``
        and ``units`` name their values.
    style
        Draw a variable-density image, wiggle traces with variable area, or a graph. Default: by the number of
        traces.

        It is ``"image"``, ``"wiggle"`` or ``"graph"``.
    velocity
        A velocity model to draw underneath.

        It has the picture's axes, such as ``(x, z)``, in the same units, on any grid.
    select
        The part to show. For an axis or a header, in its units: a value, a list of values, or
        ``slice(low, high)`` with both ends included.
    by
        The axis or header that changes between panels or frames.
    against
        The axis or header that runs horizontally.
    slices
        The point at which the three slices of a 3D cube cross. Default: its centre.

        It is in the axes' units, as in ``{"x": 500, "z": 200}``.
    clip
        The ends of the scale, in the data's units.

        It is ``(low, high)``, or a value ``c`` for ``(-c, c)``.
    pclip
        Clip at this percentile. Default: 99, less for ungained gathers; 100 for models.
    share_clip
        What shares one clip. Default: each file, and files with the same label and units.

        It is ``"all"``, each ``"file"``, which is each cube, or each ``"panel"``.
    cmap
        The name of a matplotlib colour map. Default: gray_r, RdBu_r or viridis.
    colorbar
        Show a colour bar. Default: except for waves.
    title
        The title: one for the figure, one per cube, or one per panel.
    label
        What the values are, on the colour bar or a graph's axis.
    axis_labels
        Labels for axes or headers by name, units included, as in ``{"x": "Easting (m)"}``.
    size
        The width of the figure, or its width and height, in cm. Default: up to 18 wide.
    aspect
        The vertical exaggeration. Default: 1 where readable.
    columns
        The number of panels in a row.
    dpi
        The resolution, in pixels per inch.
    picks
        Points to draw on top, such as those of `pick_velocities`: columns named as the picture's axes are,
        and in their units.
    catalog
        Events to draw on top with their errors, as from `locate`: columns such as ``x``, ``y`` and ``z``,
        in m. The slices of a 3D cube cross at the best event.
    stations
        Stations to draw: the columns ``x``, ``y`` and ``z``, in m. Default: with ``catalog``, a focus's own.

    Returns
    -------
    matplotlib.figure.Figure
        A figure that pyplot knows nothing of. Its axes are the panels in order, in the cubes' own
        coordinates, and then the colour bars.

    Examples
    --------
    A model's scale spans its velocities, and depth runs down:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> from wavetools.plotting import plot
    >>> x, z = wt.Axis.regular("x", 41, 10.0), wt.Axis.regular("z", 21, 10.0)
    >>> vp = wt.Cube(np.tile(1500 + 2 * z.values, (41, 1)), [x, z], attrs={"label": "Vp", "units": "m/s"})
    >>> panel, bar = plot(vp).axes
    >>> panel.get_ylabel(), bool(panel.yaxis_inverted())
    ('Depth (m)', True)
    >>> bar.get_ylabel(), [round(value) for value in bar.get_ylim()]
    ('Vp (m/s)', [1500, 1900])
    """
    from wavetools.plotting.overlays import with_events
    from wavetools.plotting.page import Page, blank_figure
    from wavetools.plotting.scene import read_scene
    from wavetools.plotting.typography import house_style

    options = PlotOptions(
        style=style,
        select=select or {},
        by=by,
        against=against,
        slices=slices or {},
        clip=clip,
        pclip=pclip,
        share_clip=share_clip,
        cmap=cmap,
        colorbar=colorbar,
        title=[title] if isinstance(title, str) else title,
        label=label,
        axis_labels=axis_labels or {},
        size=size if isinstance(size, Sequence) else [size],
        aspect=aspect,
        columns=columns,
        picks=picks,
    )
    options = with_events(options, catalog, stations, cubes)
    model = None if velocity is None else velocity.stream()
    inputs = read_scene([cube.stream() for cube in cubes], [""] * len(cubes), model, options)
    with house_style():
        return Page(blank_figure(dpi), inputs, options).figure
