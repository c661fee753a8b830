"""Arrange panels on a page: rows and columns, their shapes, and a page that fits around them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavetools.core.machine import require_memory
from wavetools.errors import WavetoolsError
from wavetools.plotting.artists import data_limits
from wavetools.plotting.panel_axes import is_profile
from wavetools.plotting.plot_options import PlotOptions
from wavetools.plotting.scene import Panel

CM = 1 / 2.54
PAGE = (18 * CM, 22 * CM)  # the text block of a two-column journal
_TALLEST_ROW = 13 * CM
_READABLE = (1 / 8, 3.0)  # height over width, of a panel at true scale
_LENGTHS = ("m", "km", "ft", "1/m", "s/m")


@dataclass(frozen=True)
class Arrangement:
    """The row and column of each panel, and the sizes of the columns and rows relative to each other."""

    cells: Sequence[tuple[int, int]]
    widths: Sequence[float]
    heights: Sequence[float]
    is_box: bool = False


def _true_height_ratio(panel: Panel) -> float:
    width, height = np.ptp(data_limits(panel), axis=1)
    return float(height / width)


def exaggeration(panel: Panel, options: PlotOptions) -> float | None:
    """The vertical exaggeration, where it is asked for or where true scale can be read."""
    if panel.style == "graph":
        return None
    is_plan = bool(panel.cut.marks) and not panel.cut.runs_down  # it has no depth to stretch
    if options.aspect is not None and not is_plan:
        if not 0.01 < options.aspect * _true_height_ratio(panel) < 100:
            raise WavetoolsError(
                f"--aspect {options.aspect:g} leaves a panel too thin to see; set --size instead"
            )
        return options.aspect
    across, along = panel.cut.across, panel.cut.along
    is_space = across.units == along.units and along.units in _LENGTHS and not panel.cut.is_gather
    is_free = len(options.size) == 2
    return (
        1.0
        if is_space and not is_free and _READABLE[0] <= _true_height_ratio(panel) <= _READABLE[1]
        else None
    )


def height_ratio(panel: Panel, options: PlotOptions) -> float:
    """A panel's height over its width."""
    if panel.style == "graph":
        return 1.6 if is_profile(panel) else 0.4
    if (factor := exaggeration(panel, options)) is not None:
        return factor * _true_height_ratio(panel)
    cut = panel.cut
    if cut.across.units == cut.along.units and cut.along.units in _LENGTHS and not cut.is_gather:
        return float(np.clip(_true_height_ratio(panel), 0.25, 2.0))
    is_narrow = cut.is_gather or cut.across.name == "offset"
    return 1.35 if is_narrow and not cut.sideways else 0.6


def in_rows(shapes: Sequence[float], columns: int | None) -> Arrangement:
    """A grid, by default the one that is most nearly a landscape page and leaves no cell empty."""
    count = len(shapes)

    def penalty(across: int) -> float:
        down = math.ceil(count / across)
        return abs(math.log(float(np.mean(shapes)) * down / across / 0.62)) + 0.4 * (across * down - count)

    columns = min(columns or min(range(1, count + 1), key=penalty), count)
    widths = [shapes[0] / shape for shape in shapes[:columns]]  # panels in a row are equally tall
    tall = [shape * widths[number % columns] for number, shape in enumerate(shapes)]
    heights = [max(tall[first : first + columns]) for first in range(0, count, columns)]
    return Arrangement([divmod(number, columns) for number in range(count)], widths, heights)


def fills(arrangement: Arrangement, cell: tuple[int, int], panel: Panel, options: PlotOptions) -> bool:
    """Whether a panel is as tall as its row, so that its neighbour's ticks can serve it."""
    if arrangement.is_box or exaggeration(panel, options) is None:
        return True
    return height_ratio(panel, options) * arrangement.widths[cell[1]] > 0.99 * arrangement.heights[cell[0]]


def _box(view: Sequence[Panel], options: PlotOptions) -> tuple[float, float, float]:
    """The lengths on the page of a volume's three edges: east, north and down."""
    plan, front, side = view
    is_true = exaggeration(plan, options)
    north = _true_height_ratio(plan) if is_true else float(np.clip(_true_height_ratio(plan), 0.4, 1.5))
    if not all(exaggeration(panel, options) for panel in (front, side)):
        return 1.0, north, 0.45 * (1 + north)
    return 1.0, north, height_ratio(front, options)


def unfolded(view: Sequence[Panel], options: PlotOptions) -> Arrangement:
    """Three slices as the faces of a box laid flat: the plan above the front, the side beside it."""
    east, north, down = _box(view, options)
    return Arrangement([(0, 0), (1, 0), (1, 1)], [east, north], [north, down], is_box=True)


def _resize(figure: Figure, width: float, height: float) -> None:
    """Resize a figure to whole pixels, of which there must not be too many."""
    across, down = round(width * figure.dpi), round(height * figure.dpi)
    what, remedy = f"a figure of {across} × {down} pixels", "lower --dpi or --size"
    if max(across, down) >= 2**15:
        raise WavetoolsError(f"{what} is too large; {remedy}")
    require_memory(40 * across * down, what, remedy)
    figure.set_size_inches((across + 1e-6) / figure.dpi, (down + 1e-6) / figure.dpi)


def _largest_page(arrangement: Arrangement, size: Sequence[float]) -> tuple[float, float]:
    rows = len(arrangement.heights)
    if size:
        return size[0] * CM, size[1] * CM if len(size) == 2 else math.inf
    tallest = max(min(PAGE[1], _TALLEST_ROW * rows), 2.8 * CM * rows)
    return max(PAGE[0], 3.2 * CM * len(arrangement.widths)), tallest


def _likely_margins(arrangement: Arrangement) -> np.ndarray:
    return np.array([0.7 + 0.15 * len(arrangement.widths), 0.3 + 0.25 * len(arrangement.heights)])


def _room(arrangement: Arrangement, size: Sequence[float], margins: np.ndarray) -> np.ndarray:
    """The width and the height that the panels have between them."""
    room = np.maximum(_largest_page(arrangement, size) - margins, 0.2)
    totals = np.array([sum(arrangement.widths), sum(arrangement.heights)])
    return room if len(size) == 2 else totals * (room / totals).min()


def likely_heights(arrangement: Arrangement, size: Sequence[float]) -> np.ndarray:
    """Estimate the rows' heights, in inches, before the labels have been measured."""
    heights = np.array(arrangement.heights)
    return heights / heights.sum() * _room(arrangement, size, _likely_margins(arrangement))[1]


def fit_page(
    figure: Figure,
    axes: Sequence[Axes],
    arrangement: Arrangement,
    size: Sequence[float],
    adjust: Callable[[], None],
) -> None:
    """Size the page so that the panels have their shapes, with no space to spare around them.

    ``adjust`` is called whenever their sizes have changed. The margins depend on what it does.
    """
    engine = figure.get_layout_engine()
    assert engine is not None
    row, column = arrangement.cells[0]
    share = np.array([arrangement.widths[column], arrangement.heights[row]])
    share /= [sum(arrangement.widths), sum(arrangement.heights)]
    margins = _likely_margins(arrangement)
    for attempt in range(5):
        page = _room(arrangement, size, margins) + margins
        page[: len(size)] = np.multiply(size, CM)
        _resize(figure, *page)
        adjust()
        engine.execute(figure)
        drawn = axes[0].get_position(original=True).size * page / share
        margins = page - drawn
        if attempt and np.allclose(drawn, _room(arrangement, size, margins), rtol=0.004):
            break
