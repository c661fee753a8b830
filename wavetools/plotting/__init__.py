"""Figures fit for a paper. `plot` is the public name; ``docs/plotting.md`` is its manual."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from wavetools.core.selection import Choice
from wavetools.cube import Cube, Stream
from wavetools.plotting.plot_options import Options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["plot"]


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
    """Draw cubes as ``wt-plot`` does, on a matplotlib figure that pyplot knows nothing of.

    The figure's axes are the panels in order, in the cubes' own coordinates, then the colour bars.

    Parameters
    ----------
    style
        ``image``, ``wiggle`` or ``graph``; by default according to the number of traces.
    velocity
        A model to draw underneath.
    select
        For an axis or a header: a value, a list of values, or ``slice(low, high)`` with both ends included.
    by, against
        The axis or header that changes from panel to panel, and the one that runs horizontally.
    slices
        The point at which three slices of a volume cross, as ``{"x": 500, "z": 200}``.
    clip, pclip
        The ends of the scale: as a value ``c`` for ``(-c, c)`` or as ``(low, high)``; or as a percentile.
    share_clip
        What shares one clip: ``all``, each ``file`` or each ``panel``.
    cmap, colorbar
        The name of a matplotlib colour map, and whether to show its bar.
    title
        One for the figure, one per cube, or one per panel.
    label, axis_labels
        What the values are, and labels for axes or headers by name.
    size
        The width, or the width and the height, in centimetres.
    aspect
        The vertical exaggeration.
    columns
        Panels in a row.
    picks
        Columns named as the picture's axes are, such as those of `pick_velocities`, to draw on top.
    catalog, stations
        Events as from `locate`, and columns ``x``, ``y`` and ``z`` of stations: by default, a focus's own.
    """
    from wavetools.plotting.overlays import with_events
    from wavetools.plotting.page import Page, blank_figure
    from wavetools.plotting.scene import read_scene
    from wavetools.plotting.typography import house_style

    options = Options(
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
