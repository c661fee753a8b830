"""Put a scene on a matplotlib figure: panels, titles, labels, legends and colour bars."""

import textwrap
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wavetools.axis import Axis
from wavetools.errors import WavetoolsError
from wavetools.plotting import artists, layout
from wavetools.plotting.labels import axis_label, describe, letter
from wavetools.plotting.options import Options
from wavetools.plotting.scales import Scale
from wavetools.plotting.scene import Input, Panel
from wavetools.plotting.typography import choose_fonts, plain

_MOST_IN_LEGEND = 14
_BAR_WIDTH = 0.3 * layout.CM

Cell = list[Panel]  # what one pair of axes shows: a panel, or the graphs of several files


def blank_figure(dpi: float) -> Figure:
    return FigureCanvasAgg(Figure(dpi=dpi)).figure


def _abscissa(panel: Panel) -> Axis:
    return panel.cut.across if artists.runs_across(panel) else panel.cut.along


class Page:
    """A figure, with what is needed to turn it to another frame. Use it within `house_style`."""

    def __init__(self, figure: Figure, inputs: Sequence[Input], options: Options) -> None:
        self.figure, self._inputs, self._options = figure, inputs, options
        self.frame_count = max(len(source.views) for source in inputs) if options.movie else 1
        self._names = [source.name for source in inputs]
        self._drawn: list[Artist] = []
        self._bars: dict[Scale, Colorbar] = {}
        self._title_lengths: dict[Axes, int] = {}
        cells = self._cells(0)
        self._heading, self._titles = self._share_titles(len(cells))
        self._is_box = len(cells) == 3 and all(cell[0].cut.marks for cell in cells)
        arrangement = self._arrange(cells)
        figure.set_layout_engine("constrained", w_pad=0.04, h_pad=0.04, wspace=0.02, hspace=0.02)
        grid = figure.add_gridspec(
            len(arrangement.heights),
            len(arrangement.widths),
            width_ratios=arrangement.widths,
            height_ratios=arrangement.heights,
        )
        self.axes = [figure.add_subplot(grid[place]) for place in arrangement.cells]
        self.show(0)
        self._drop_inner_labels(arrangement)
        self._add_bars(cells, arrangement)
        self._fit(cells, arrangement)

    def _cells(self, frame: int) -> list[Cell]:
        shown = [
            [
                panel
                for view in ([s.views[frame % len(s.views)]] if self._options.movie else s.views)
                for panel in view
            ]
            for s in self._inputs
        ]
        panels = [panel for group in shown for panel in group]
        kinds = {(_abscissa(p).name, _abscissa(p).units, self._inputs[p.source].units) for p in panels}
        alike = len(kinds) == 1 and len(set(map(len, shown))) == 1 and all(p.style == "graph" for p in panels)
        if alike and self._options.columns is None and self._options.scale in (None, "all"):
            return [list(cell) for cell in zip(*shown, strict=True)]
        return [[panel] for panel in panels]

    def _share_titles(self, count: int) -> tuple[str, Sequence[str]]:
        """One title heads the figure; several name the inputs, or else the panels."""
        titles = self._options.title
        if len(titles) <= 1:
            return "".join(titles), ()
        if len(titles) == len(self._inputs):
            self._names = list(titles)
            return "", ()
        if len(titles) != count:
            raise WavetoolsError(
                f"{len(titles)} titles do not match {len(self._inputs)} file(s) or {count} panel(s); "
                "give one in all, one per file or one per panel"
            )
        return "", titles

    def _is_profile(self, panel: Panel) -> bool:
        """Whether a graph's coordinate is depth, and so runs down."""
        return (
            _abscissa(panel).name in ("z", "gz", "depth") and self._options.against != _abscissa(panel).name
        )

    def _exaggeration(self, panel: Panel) -> float | None:
        options = self._options
        if panel.cut.marks and not panel.cut.runs_down:  # the plan of a volume has no depth to stretch
            options = replace(options, aspect=None)
        return layout.exaggeration(panel, options)

    def _arrange(self, cells: list[Cell]) -> layout.Arrangement:
        options, panels = self._options, [cell[0] for cell in cells]
        self._is_box &= options.columns is None
        if self._is_box:
            return layout.unfolded(panels, options)
        counts = {len(source.views) for source in self._inputs}
        columns = options.columns
        if columns is None and all(panel.cut.marks for panel in panels):
            columns = 3
        elif columns is None and len(cells[0]) < len(self._inputs) < len(cells) and len(counts) == 1:
            columns = counts.pop()  # a row per file
        return layout.in_rows([layout.shape(p, options, self._is_profile(p)) for p in panels], columns)

    def show(self, frame: int) -> None:
        """Draw a frame's samples and titles in place of the last one's."""
        for artist in self._drawn:
            artist.remove()
        self._drawn = []
        cells = self._cells(frame)
        for number, (axes, cell) in enumerate(zip(self.axes, cells, strict=True)):
            if cell[0].style == "graph":
                self._draw_graph(axes, cell)
            else:
                self._draw_section(axes, cell[0])
            self._set_title(axes, cell, number)
            if frame and cell[0].scale.has_bar and cell[0].scale not in self._bars:
                first = self._cells(0)[number][0].scale
                self._bars[first].update_normal(ScalarMappable(cell[0].scale.norm, cell[0].scale.cmap))

    def _set_title(self, axes: Axes, cell: Cell, number: int) -> None:
        name = self._names[cell[0].source] if len(self._inputs) > len(cell) else ""
        captions = {panel.cut.caption for panel in cell}
        parts = [name, captions.pop() if len(captions) == 1 else ""]
        title = self._titles[number] if self._titles else ", ".join(filter(None, parts))
        if len(self.axes) == 1:
            title = ": ".join(filter(None, [self._heading, title]))
        elif not self._options.movie:
            title = f"({letter(number)}) {title}".strip()
        lines = [textwrap.fill(line, self._title_lengths.get(axes, 999)) for line in plain(title).split("\n")]
        axes.set_title("\n".join(lines), loc="center" if len(self.axes) == 1 else "left", y=1.0)

    def _label(self, panel: Panel, axis: Axis) -> str:
        in_3d = "y" in (*panel.cut.place, panel.cut.across.name, panel.cut.along.name)
        label = axis_label(axis, self._options.axis_labels, in_3d)
        thinned = axis is panel.cut.across and panel.stride > 1 and axis.name not in self._options.axis_labels
        return plain(f"{label}, 1 trace in {panel.stride}" if thinned else label)

    def _draw_section(self, axes: Axes, panel: Panel) -> None:
        cut = panel.cut
        if panel.backdrop is not None:
            self._drawn += artists.draw_image(axes, panel.backdrop, zorder=-1)
        draw = artists.draw_image if panel.style == "image" else artists.draw_wiggles
        self._drawn += draw(axes, panel)
        horizontal, vertical = artists.data_limits(panel)
        if cut.marks:
            line = {
                "color": "#E69F00" if panel.scale.low < 0 else "white",
                "linewidth": 0.6,
                "linestyle": "--",
            }
            self._drawn.append(axes.axvline(cut.marks[cut.horizontal.name], **line))  # type: ignore[arg-type]
            self._drawn.append(axes.axhline(cut.marks[cut.vertical.name], **line))  # type: ignore[arg-type]
        if cut.names:
            self._name_ticks(axes, panel, vertical=cut.sideways)
        axes.set(xlim=horizontal, ylim=vertical[::-1] if cut.runs_down else vertical)
        axes.set(xlabel=self._label(panel, cut.horizontal), ylabel=self._label(panel, cut.vertical))

    def _name_ticks(self, axes: Axes, panel: Panel, vertical: bool) -> None:
        step = -(-len(panel.cut.names) // 40)
        names = [plain(name) for name in panel.cut.names[::step]]
        turn = 90 if not vertical and sum(map(len, names)) > 24 else 0
        side = axes.yaxis if vertical else axes.xaxis
        side.set_ticks(panel.cut.across.values[::step], names, rotation=turn, parse_math=False)

    def _draw_graph(self, axes: Axes, cell: Cell) -> None:
        first, is_profile = cell[0], self._is_profile(cell[0])
        lines = artists.draw_curves(axes, cell, is_profile)
        self._drawn += lines
        values = (min(panel.scale.low for panel in cell), max(panel.scale.high for panel in cell))
        start, end = min(_abscissa(p).start for p in cell), max(_abscissa(p).end for p in cell)
        room = 0.03 * (end - start) * (_abscissa(first).size <= 30) if end > start else 0.5
        span = (start - room, end + room)
        labels = self._label(first, _abscissa(first)), plain(first.scale.label or "Amplitude")
        if artists.runs_across(first) and first.cut.names:
            self._name_ticks(axes, first, vertical=False)
        if is_profile:
            axes.set(xlim=values, ylim=span[::-1], xlabel=labels[1], ylabel=labels[0])
        else:
            axes.set(xlim=span, ylim=values, xlabel=labels[0], ylabel=labels[1])
        axes.grid(True, color="0.9", linewidth=0.5)
        if 1 < len(lines) <= _MOST_IN_LEGEND:
            names = [name for panel in cell for name in self._curve_names(panel, len(cell) > 1)]
            legend = axes.legend(lines, ["-"] * len(lines), ncols=1 + (len(lines) > 7))
            legend.set_in_layout(False)
            for text, name in zip(legend.get_texts(), names, strict=True):
                text.set_text(plain(name))  # given to legend(), a name that starts with _ would be dropped

    def _curve_names(self, panel: Panel, with_file: bool) -> list[str]:
        cut, file = panel.cut, [self._names[panel.source]] if with_file else []
        if cut.across.size == 1 or artists.runs_across(panel):
            return file or [""]
        own = cut.names or [describe(cut.across.name, value, cut.across.units) for value in cut.across.values]
        return [", ".join([*file, name]) for name in own]

    def _drop_inner_labels(self, arrangement: layout.Arrangement) -> None:
        """An axis that repeats its neighbour's is labelled once, at the edge of the page."""
        at = dict(zip(arrangement.cells, self.axes, strict=True))
        for (row, column), axes in at.items():
            for side, other, name in (
                (axes.xaxis, at.get((row + 1, column)), "xaxis"),
                (axes.yaxis, at.get((row, column - 1)), "yaxis"),
            ):
                if other is None or (twin := getattr(other, name)).get_label_text() != side.get_label_text():
                    continue
                side.label.set_visible(False)
                is_named = not isinstance(side.get_major_locator(), MaxNLocator)
                if np.allclose(twin.get_view_interval(), side.get_view_interval(), 1e-9, 0) and not is_named:
                    side.set_tick_params(label1On=False)

    def _add_bars(self, cells: list[Cell], arrangement: layout.Arrangement) -> None:
        users: dict[Scale, list[int]] = defaultdict(list)
        for number, cell in enumerate(cells):
            for panel in (cell[0], cell[0].backdrop):
                if panel is not None and panel.scale.has_bar:
                    users[panel.scale].append(number)
        for scale, numbers in users.items():
            # One bar serves a block of panels; if others lie within the block, each has its own.
            rows, columns = np.array([arrangement.cells[number] for number in numbers]).T
            within = [
                r >= rows.min() and r <= rows.max() and columns.min() <= c <= columns.max()
                for r, c in arrangement.cells
            ]
            for group in [numbers] if sum(within) == len(numbers) else [[number] for number in numbers]:
                parents = [self.axes[number] for number in group]
                bar = self.figure.colorbar(
                    ScalarMappable(scale.norm, scale.cmap),
                    ax=parents,
                    label=plain(scale.label),
                    extend=scale.beyond,
                    pad=0.015,
                    aspect=30,
                )
                bar.formatter.set_powerlimits((-3, 5))  # type: ignore[attr-defined]
                bar.ax.yaxis.set_offset_position("left")
                self._bars[scale] = bar

    def _fit(self, cells: list[Cell], arrangement: layout.Arrangement) -> None:
        figure, size = self.figure, self._options.size
        if self._heading and len(self.axes) > 1:
            figure.suptitle(plain(self._heading), wrap=True)
        words = [self._heading, *self._titles, *self._names, *(scale.label for scale in self._bars)]
        for axes in self.axes:
            words += [axes.get_xlabel(), axes.get_ylabel()]
        for panel in (panel for source in self._inputs for panel in source.panels):
            words += [panel.cut.caption, *panel.cut.names]
        choose_fonts(figure, words)
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "constrained_layout not applied")
            try:
                layout.fit_page(figure, self.axes, arrangement, size, lambda: self._suit_sizes(cells))
            except UserWarning:
                raise WavetoolsError(
                    "the labels leave no room for the panels; give a larger --size"
                ) from None
        figure.set_layout_engine("none")
        for axes, cell in zip(self.axes, cells, strict=True):
            if (factor := self._exaggeration(cell[0])) is not None and (not self._is_box or len(size) == 2):
                axes.set_aspect(factor)

    def _suit_sizes(self, cells: list[Cell]) -> None:
        """Make the ticks, the titles and the colour bars suit the sizes that the panels have come to."""
        page = self.figure.get_size_inches()
        for number, (axes, cell) in enumerate(zip(self.axes, cells, strict=True)):
            width, height = axes.get_position().size * page
            self._title_lengths[axes] = max(int(width / 0.066), 12)
            self._set_title(axes, cell, number)
            digits = max(len(f"{limit:.0f}") for limit in axes.get_xlim())
            counts = (width / (0.075 * max(digits, 4) + 0.2), height / 0.3)
            for side, count in zip((axes.xaxis, axes.yaxis), counts, strict=True):
                if isinstance(side.get_major_locator(), MaxNLocator):
                    whole = cell[0].style != "graph" and side.get_label_text() in (
                        "Trace",
                        "Channel",
                        "Inline",
                        "Crossline",
                        "CDP",
                        "Record",
                    )
                    side.set_major_locator(
                        MaxNLocator(int(np.clip(count, 2, 8)), steps=[1, 2, 5, 10], integer=whole)
                    )
        for axes in self.figure.axes[len(self.axes) :]:
            height = axes.get_position(original=True).height * page[1]
            axes.set_box_aspect(height / _BAR_WIDTH)
