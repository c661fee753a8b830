"""The options that place sources and receivers."""

from typing import Any

import numpy as np

from wavetools.cli.shared import types
from wavetools.cli.shared.options import Decorator, option, together
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError, option_name

LAYOUT = {
    "shots": "x of the sources, in m.  [default: the middle]",
    "shots_y": "y of the sources in 3D, in m.  [default: the middle]",
    "source_depth": "z of the sources, in m.  [default: the top; a cell below a free surface]",
    "receivers": "x of the receivers, in m.  [default: every cell]",
    "offsets": "x of the receivers from each source, in m, for a moving spread. Those outside the model are "
    "left out.",
    "receivers_y": "y of the receivers in 3D, in m; from each source with --offsets.  [default: every cell; "
    "0 with --offsets]",
    "receiver_depth": "z of the receivers, in m; a range makes a well.  [default: the top; a cell below a "
    "free surface]",
}


_SOURCES = {
    **{name: LAYOUT[name] for name in ("shots", "shots_y")},
    "source_depth": "z of the sources, in m.  [default: the top]",
}


def layout_options(sources_only: bool = False) -> Decorator:
    """The options of a regular survey, and ``--geometry`` for any other."""
    texts = _SOURCES if sources_only else LAYOUT
    columns = "sx sy sz" if sources_only else "sx sy sz gx gy gz"
    return together(
        *(option(option_name(name), types.RANGE, text) for name, text in texts.items()),
        option("--geometry", "FILE", f"Any other layout: a table of {columns}, or a file of traces."),
    )


def take_layout(options: dict[str, Any], model: Stream, sources_only: bool) -> dict[str, np.ndarray]:
    """Take the `layout_options` out of the dictionary, and give the headers that they describe."""
    from wavetools.formats.geometry_table import read_geometry
    from wavetools.geometry.layouts import lay_out_in

    geometry = options.pop("geometry")
    layout = {name: options.pop(name, None) for name in LAYOUT}
    layout = {name: values for name, values in layout.items() if values is not None}
    if geometry and layout:
        raise WavetoolsError(
            f"--geometry and {option_name(next(iter(layout)))} both place the survey; give one of them"
        )
    if geometry:
        return read_geometry(geometry, sources_only)
    return lay_out_in(model, options.get("free_surface", False), sources_only=sources_only, **layout)
