"""Put a scene on a matplotlib figure: its panels, their titles and their colour bars."""

import textwrap
import warnings
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from wavetools.errors import WavetoolsError
from wavetools.plotting import artists, overlays, page_layout, panel_axes
from wavetools.plotting.labels import letter
from wavetools.plotting.plot_options import PlotOptions
from wavetools.plotting.scene import Input, Panel
from wavetools.plotting.typography import LETTER_WIDTH, choose_fonts, printable_text

_BAR_WIDTH = 0.3 * page_layout.CM

Cell = list[Panel]  # what one pair of axes shows: a panel, or the graphs of several files


def blank_figure(dpi: float) -> Figure:
    if not 20 <= dpi < np.inf:
        raise WavetoolsError(f"--dpi {dpi:g} is too coarse for text; give 20 or more")
    return FigureCanvasAgg(Figure(dpi=dpi)).figure


def _wrapped(text: str, inches: float) -> str:
    length = max(int(inches / LETTER_WIDTH), 12)
    lines = []
    for line in printable_text(text).split("\n"):
        head, comma, tail = line.rpartition(", ")
        at_comma = comma and max(len(head), len(tail)) <= length < len(line)
        lines += [f"{head},", tail] if at_comma else [textwrap.fill(line, length)]
    return "\n".join(lines)


class Page:
    """A figure, with what is needed to turn it to another frame. Use it within `house_style`."""

    def __init__(self, figure: Figure, inputs: Sequence[Input], options: PlotOptions) -> None:
        self.figure, self._inputs, self._options = figure, inputs, options
        self.frame_count = max(len(source.views) for source in inputs) if options.movie else 1
        self.moving: list[Artist] = []  # what is drawn anew for each frame
        self._names = [source.name for source in inputs]
        self._bars: list[tuple[Colorbar, int]] = []  # of the data, each with a panel that it serves
        self._backdrops: dict[int, tuple[Panel, list[Artist]]] = {}
        self._cells = self._cells_of(0)
        self._heading, self._titles = self._share_titles()
        self._arrangement = arrangement = self._arrange()
        self._widths = [page_layout.PAGE[0]] * len(self._cells)
        figure.set_layout_engine("constrained", w_pad=0.04, h_pad=0.04, wspace=0.02, hspace=0.02)
        grid = figure.add_gridspec(
            len(arrangement.heights),
            len(arrangement.widths),
            width_ratios=arrangement.widths,
            height_ratios=arrangement.heights,
        )
        self.axes = [figure.add_subplot(grid[place]) for place in arrangement.cells]
        # The page is fitted around the frame with the longest titles.
        self.show(max(range(self.frame_count), key=self._caption_length))
        if not options.movie:  # from frame to frame, neighbours may part
            placed = zip(arrangement.cells, self.axes, self._cells, strict=True)
            full_height = {
                position: axes
                for position, axes, cell in placed
                if page_layout.fills(arrangement, position, cell[0], options)
            }
            panel_axes.drop_inner_labels(full_height)
        self._add_bars()
        self._fit()

    def _caption_length(self, frame: int) -> int:
        return sum(len(cell[0].cut.caption) for cell in self._cells_of(frame))

    def _cells_of(self, frame: int) -> list[Cell]:
        shown = [s.views[frame % len(s.views)] if self._options.movie else s.panels for s in self._inputs]
        panels = [panel for group in shown for panel in group]
        if all(panel.style == "graph" for panel in panels) and self._options.columns is None:
            axes = [panel_axes.abscissa(panel) for panel in panels]
            units = {source.units for source in self._inputs} - {""}
            if len({(a.name, a.units) for a in axes}) == len(set(map(len, shown))) == 1 and len(units) < 2:
                return [list(cell) for cell in zip(*shown, strict=True)]
        return [[panel] for panel in panels]

    def _share_titles(self) -> tuple[str, Sequence[str]]:
        """The figure's heading and the panels' titles. Several titles name the inputs, or else the panels."""
        titles = self._options.title
        if len(titles) <= 1:
            return "".join(titles), ()
        if len(titles) == len(self._inputs):
            self._names = list(titles)
            return "", ()
        if len(titles) != len(self._cells):
            raise WavetoolsError(
                f"{len(titles)} titles do not match {len(self._inputs)} file(s) or {len(self._cells)} "
                "panel(s); give one in all, one per file or one per panel"
            )
        return "", titles

    def _arrange(self) -> page_layout.Arrangement:
        panels, columns = [cell[0] for cell in self._cells], self._options.columns
        counts = {len(source.views) for source in self._inputs}
        if columns is None and all(panel.cut.marks for panel in panels):
            if len(panels) == 3:
                return page_layout.unfolded(panels, self._options)
            columns = 3
        elif columns is None and len(self._cells[0]) < len(self._inputs) < len(panels) and len(counts) == 1:
            columns = counts.pop()  # a row per file
        return page_layout.in_rows(
            [page_layout.height_ratio(panel, self._options) for panel in panels], columns
        )

    def show(self, frame: int) -> None:
        """Draw a frame's samples and titles in place of the last one's."""
        for artist in self.moving:
            artist.remove()
        self.moving = []
        self._cells = self._cells_of(frame)
        options = self._options
        labels = options.axis_labels
        for number, (axes, cell) in enumerate(zip(self.axes, self._cells, strict=True)):
            if cell[0].style == "graph" and (options.picks or options.catalog or options.stations):
                raise WavetoolsError("picks and events cannot lie over a graph; give --style image or wiggle")
            if cell[0].style == "graph":
                self.moving += panel_axes.fill_graph(axes, cell, self._names, labels)
            else:
                self._lay_backdrop(number, cell[0].backdrop)
                self.moving += panel_axes.fill_section(axes, cell[0], labels)
                if options.picks is not None:
                    self.moving += panel_axes.draw_picks(axes, cell[0].cut, options.picks)
                if options.stations:
                    self.moving += overlays.draw_stations(axes, cell[0].cut, options.stations)
                if options.catalog:
                    self.moving += overlays.draw_catalog(axes, cell[0].cut, options.catalog)
            self._set_title(number)
        for bar, number in self._bars:
            scale = self._cells[number][0].scale
            if bar.mappable.get_clim() != (scale.low, scale.high):
                bar.mappable.set_clim(scale.low, scale.high)

    @property
    def static_state(self) -> list[object]:
        """What decides how the figure looks without its `moving` parts and its titles."""
        limits = [(axes.get_xlim(), axes.get_ylim()) for axes in self.figure.axes]
        return [limits, [(cell[0].backdrop, cell[0].cut.names) for cell in self._cells]]

    def _lay_backdrop(self, number: int, backdrop: Panel | None) -> None:
        before, drawn = self._backdrops.get(number, (None, []))
        if backdrop is not None and backdrop is not before:
            for artist in drawn:
                artist.remove()
            self._backdrops[number] = backdrop, artists.draw_image(self.axes[number], backdrop, zorder=-1)

    def _set_title(self, number: int) -> None:
        cell = self._cells[number]
        name = self._names[cell[0].source] if len(self._inputs) > len(cell) else ""
        captions = {panel.cut.caption for panel in cell}
        parts = [name, captions.pop() if len(captions) == 1 else ""]
        title = self._titles[number] if self._titles else ", ".join(filter(None, parts))
        if len(self.axes) == 1:
            title = ": ".join(filter(None, [self._heading, title]))
        elif not self._options.movie:
            title = f"({letter(number)}) {title}".strip()
        # The title artist itself moves left, so that get_title() finds it; y saves a search for a place.
        self.axes[number].yaxis.offsetText.set(x=1, horizontalalignment="right")  # the title has the left
        text = self.axes[number].set_title(_wrapped(title, self._widths[number]), y=1.0)
        if len(self.axes) > 1:
            text.set(x=0, horizontalalignment="left")

    def _add_bars(self) -> None:
        users = defaultdict(list)
        for number, cell in enumerate(self._cells):
            for panel in (cell[0], cell[0].backdrop):
                if panel is not None and panel.scale.has_bar:
                    users[panel.scale].append(number)
        row_heights = page_layout.likely_heights(self._arrangement, self._options.size)
        cells = np.array(self._arrangement.cells)
        for scale, numbers in users.items():
            # One bar serves a block of panels; if others lie within the block, each has its own.
            top_left, bottom_right = cells[numbers].min(axis=0), cells[numbers].max(axis=0)
            in_block = ((cells >= top_left) & (cells <= bottom_right)).all(axis=1)
            groups = [numbers] if in_block.sum() == len(numbers) else [[number] for number in numbers]
            for group in groups:
                bar = self.figure.colorbar(
                    ScalarMappable(scale.norm, scale.cmap),
                    ax=[self.axes[number] for number in group],
                    label=printable_text(scale.label),
                    extend=scale.beyond,
                    extendfrac=0.04,
                    pad=0.02,
                    aspect=max(row_heights[np.unique(cells[group, 0])].sum() / _BAR_WIDTH, 8),
                )
                if isinstance(bar.formatter, ScalarFormatter):
                    bar.formatter.set_powerlimits((-3, 5))
                bar.ax.yaxis.set_offset_position("left")
                if scale is self._cells[group[0]][0].scale:
                    self._bars.append((bar, group[0]))

    def _fit(self) -> None:
        figure = self.figure
        if self._heading and len(self.axes) > 1:
            figure.suptitle(printable_text(self._heading))
        words = [self._heading, *self._titles, *(self._names if len(self._names) > 1 else ())]
        for axes in figure.axes:
            words += [axes.get_xlabel(), axes.get_ylabel()]
        for panel in (panel for source in self._inputs for panel in source.panels):
            words += [panel.cut.caption, *panel.cut.names]
        choose_fonts(figure, words)
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "constrained_layout not applied")
            try:
                page_layout.fit_page(figure, self.axes, self._arrangement, self._options.size, self._fit_text)
            except UserWarning:
                raise WavetoolsError(
                    "the labels leave no room for the panels; give a larger --size, or fewer panels"
                ) from None
        figure.set_layout_engine(None)  # or every drawing would be done twice
        if self._arrangement.is_box and len(self._options.size) < 2:
            return  # the faces have their shapes already, and must keep their common edges
        for axes, cell in zip(self.axes, self._cells, strict=True):
            if (factor := page_layout.exaggeration(cell[0], self._options)) is not None:
                axes.set_aspect(factor, anchor="N")

    def _fit_text(self) -> None:
        """Make the ticks and the titles suit the sizes that the panels have come to."""
        page = self.figure.get_size_inches()
        if self._heading and len(self.axes) > 1:
            self.figure.suptitle(_wrapped(self._heading, 0.85 * page[0]))
        for number, axes in enumerate(self.axes):
            self._widths[number], height = axes.get_position().size * page
            self._set_title(number)
            panel_axes.fit_ticks(axes, self._cells[number][0], self._widths[number], height)
