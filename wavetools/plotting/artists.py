"""Draw a panel on matplotlib axes, as a variable-density image, wiggle traces or curves."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from wavetools.plotting.scene import Panel

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", ":", "-.")
_LARGEST = float(np.finfo(np.float32).max)
_RASTER = 3000  # cells that an uneven axis is spread over
_GAP = 2.5  # a step this many times the usual ones is a gap, and stays blank
_MAX_EXCURSION = 1.5  # trace spacings at which a wiggle is cut off; the clip swings it by one


def cell_edges(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each sample's cell starts and ends: halfway to its neighbours, except across a gap."""
    if len(centres) == 1:
        return centres - 0.5, centres + 0.5
    steps = np.diff(centres)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3, mode="reflect"), 7)
    usual = np.maximum(np.median(around, axis=1), np.percentile(steps, 90, method="lower"))
    half_width = np.where(steps > _GAP * usual, usual, steps) / 2
    return centres - np.r_[half_width[0], half_width], centres + np.r_[half_width, half_width[-1]]


def _resampled_evenly(values: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, tuple[float, float]]:
    """Resample rows at uneven coordinates to even ones, each the mean of the cells that it covers."""
    starts, ends = cell_edges(centres)
    extent = (float(starts[0]), float(ends[-1]))
    even = np.linspace(centres[0], centres[-1], len(centres))
    if np.abs(centres - even).max() <= 0.05 * (extent[1] - extent[0]) / len(centres):
        return values, extent
    from scipy.sparse import csr_array

    raster = np.linspace(*extent, _RASTER + 1)
    breaks = np.unique(np.concatenate([raster, starts, ends]))
    middles = (breaks[1:] + breaks[:-1]) / 2
    cell = np.searchsorted(starts, middles, "right") - 1
    row = np.minimum(np.searchsorted(raster, middles, "right") - 1, _RASTER - 1)
    inside = middles <= ends[cell]
    row, cell, widths = row[inside], cell[inside], np.diff(breaks)[inside]
    covered = np.bincount(row, widths, _RASTER)
    weights = csr_array(((widths / covered[row]).astype(np.float32), (row, cell)), (_RASTER, len(centres)))
    evened = weights @ values
    evened[covered == 0] = np.nan
    return evened, extent


def draw_image(axes: Axes, panel: Panel, zorder: float = 0) -> list[Artist]:
    """Draw a variable-density image."""
    scale, values = panel.scale, panel.samples.load()
    # One wild sample must not spread through the filters, nor overflow in them.
    margin = 100 * (scale.high - scale.low)
    bounds = np.clip([scale.low - margin, scale.high + margin], -_LARGEST, _LARGEST).astype(np.float32)
    values, across = _resampled_evenly(values.clip(*bounds), panel.samples.across)
    values, along = _resampled_evenly(values.T, panel.samples.along)
    # Waves are band-limited, so they are interpolated; a model's cells keep their sharp edges.
    # Either way matplotlib widens the filter where there are more samples than pixels.
    image = axes.imshow(
        values.T if panel.cut.sideways else values,
        cmap=scale.cmap,
        norm=scale.norm,
        extent=(*along, *across) if panel.cut.sideways else (*across, *along),
        origin="lower",
        aspect=axes.get_aspect(),
        interpolation="spline16" if scale.is_signed else "antialiased",
        interpolation_stage="data",
        zorder=zorder,
    )
    return [image]


def _spacing(positions: np.ndarray) -> float:
    steps = np.diff(np.unique(positions))
    return float(np.median(steps)) if len(steps) else 1.0


def _positive_lobes(along: np.ndarray, excursion: np.ndarray) -> np.ndarray:
    """The outline of the positive part as ``(swing, along)``, with a vertex at each zero crossing."""
    excursion = np.nan_to_num(excursion)
    before = np.flatnonzero(excursion[1:] * excursion[:-1] < 0)
    fraction = excursion[before] / (excursion[before] - excursion[before + 1])
    along = np.insert(along, before + 1, along[before] + fraction * np.diff(along)[before])
    excursion = np.insert(excursion, before + 1, 0)
    outline = np.column_stack([excursion, along])[excursion >= 0]
    return np.vstack([[0, along[0]], outline, [0, along[-1]]])


def draw_wiggles(axes: Axes, panel: Panel) -> list[Artist]:
    """Draw wiggle traces, with their positive lobes filled (variable area)."""
    samples, scale = panel.samples, panel.scale
    excursions = samples.load().astype(float) / max(abs(scale.low), abs(scale.high))
    excursions = np.clip(excursions, -_MAX_EXCURSION, _MAX_EXCURSION) * _spacing(samples.across)
    # On its side, a trace's positive lobes point up the page.
    sign = -1 if panel.cut.sideways and panel.cut.runs_down else 1
    order = slice(None, None, -1 if panel.cut.sideways else 1)
    lines, lobes = [], []
    for position, excursion in zip(samples.across, excursions, strict=True):
        lines.append(np.column_stack([position + sign * excursion, samples.along])[:, order])
        lobes.append((_positive_lobes(samples.along, excursion) * [sign, 1] + [position, 0])[:, order])
    width = 0.35 if len(lines) > 20 else 0.6
    return [
        axes.add_collection(PolyCollection(lobes, facecolors="black", linewidths=0), autolim=False),
        axes.add_collection(LineCollection(lines, colors="black", linewidths=width), autolim=False),
    ]


def data_limits(panel: Panel) -> tuple[tuple[float, float], tuple[float, float]]:
    """The horizontal and the vertical range of an image or of wiggles."""
    samples = panel.samples
    across, along = ((s[0], e[-1]) for s, e in map(cell_edges, (samples.across, samples.along)))
    if panel.style == "wiggle":
        room = _MAX_EXCURSION * _spacing(samples.across)
        across = (samples.across[0] - room, samples.across[-1] + room)
    return (along, across) if panel.cut.sideways else (across, along)


def curves(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates and one row per curve. Traces of a single sample make one curve across them."""
    values = panel.samples.load()
    return (panel.samples.across, values.T) if runs_across(panel) else (panel.samples.along, values)


def runs_across(panel: Panel) -> bool:
    return panel.cut.along.size == 1 and panel.cut.across.size > 1


def draw_curves(axes: Axes, panels: Sequence[Panel], is_profile: bool) -> list[Line2D]:
    lines: list[Line2D] = []
    for panel in panels:
        coordinates, rows = curves(panel)
        for row in rows:
            turn, colour = divmod(len(lines), len(_COLOURS))
            # A curve from a later file is dashed, so that one which it matches still shows.
            dashes = _DASHES[(turn + panel.source - panels[0].source) % len(_DASHES)]
            marker = "o" if len(row) <= 30 else ""
            points = (row, coordinates) if is_profile else (coordinates, row)
            lines += axes.plot(*points, color=_COLOURS[colour], linestyle=dashes, marker=marker, markersize=3)
    return lines
