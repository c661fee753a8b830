"""wt-array: design and judge an array."""

from typing import Any

import numpy as np

from wavetools.cli.shared import types
from wavetools.cli.shared.options import check_options, option, option_from, options_from, typed_options
from wavetools.cli.shared.profiles import unit_options, velocities
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, output_options
from wavetools.cli.shared.table_options import Outputs, read_columns
from wavetools.core.headers import is_text
from wavetools.errors import WavetoolsError
from wavetools.interferometry.arrays import LAYOUTS, array_layout, array_response

_BY_ANGLE = ("equal-angle", "equal-angle-line")


def _wave(text: str) -> tuple[float, float]:
    azimuth, velocity = types.pair(text)
    return azimuth, types.positive(str(velocity))


@program(
    "wt-array",
    topic="Interferometry",
    keywords="array response function, ARF, beam pattern, array transfer function, array design, "
    "receiver layout, station geometry, spatial aliasing, side lobes",
)
@input_argument
@option(
    "--layout",
    (*LAYOUTS, *_BY_ANGLE),
    f"Make a layout instead of reading one: {', '.join(LAYOUTS)}; "
    f"or {' or '.join(_BY_ANGLE)}, whose rays leave a target evenly.",
    metavar="KIND",
)
@option_from(array_layout, "count", default=25)
@options_from(array_layout, "aperture spacing")
@option("--source-depth", types.POSITIVE, "For equal angles: the target's depth under the middle, in m.")
@option(
    "--velocity",
    "FILE|NUMBER",
    "For equal angles: the velocity in m/s, or a table of depth and vp.  [default: uniform]",
)
@unit_options
@option("--export", "FILE", "Also write station,x,y as CSV; - writes only that, to stdout.")
@option_from(array_response, "output")
@option_from(array_response, "freq", types.POSITIVE)
@option_from(array_response, "wave", types.Parsed("AZIMUTH:VELOCITY", _wave))
@option_from(array_response, "slowest", types.SPEED)
@output_options
def main(
    file: str | None,
    layout: str | None,
    count: int,
    aperture: float | None,
    spacing: float | None,
    source_depth: float | None,
    velocity: str | None,
    depth_units: str | None,
    velocity_units: str | None,
    export: str | None,
    out: str | None,
    format: str | None,
    **options: Any,
) -> None:
    """Lay out an array of receivers, and show its array response: what it resolves, and what it aliases.

    Without --layout, FILE or stdin is records with gx and gy, or a table with columns x and y in m. wt-info
    shows the result's aperture, spacing and greatest side lobe.

    \b
    Examples:
      wt-array --layout spiral --count 25 --aperture 400 --export stations.csv | wt-plot -o response.png
      wt-array stations.csv --output map | wt-plot --picks stations.csv -o layout.png
      wt-array --layout equal-angle --count 60 --aperture 6000 --source-depth 1800 --export rays.csv > rays.h5

    After Almagro Vidal (2017, PhD thesis, Delft University of Technology, annex I), and Behura, Forghani and
    Bazargani (2013, CWP-754).
    """
    outputs = Outputs(export, out, format)
    typed = typed_options()
    typed.needs("count aperture spacing export", "layout")
    check_options(array_response)
    if layout is not None and file is not None:
        raise WavetoolsError("--layout makes a new array, and a file is named too; give one of them")
    if layout in _BY_ANGLE:
        from wavetools.location.design import equal_angle_layout

        if spacing or not (aperture and source_depth):
            raise WavetoolsError("equal angles need a target and a size; give --source-depth and --aperture")
        speed = velocities(velocity, "vp", depth_units, velocity_units)["vp"] if velocity else 1000.0
        places = equal_angle_layout(count, aperture, source_depth, speed, areal=layout == "equal-angle")
    else:
        typed.refuse("source_depth velocity depth_units velocity_units", "that layout")
        places = (
            array_layout(layout, count, aperture=aperture, spacing=spacing)
            if layout
            else _read_positions(file)
        )
    digits = len(str(len(places)))
    names = np.array([f"R{number:0{digits}}" for number in range(1, len(places) + 1)])
    x, y = places.round(6).T + 0.0  # which turns -0 into 0
    outputs.write(lambda: {"station": names, "x": x, "y": y}, lambda: array_response(places, **options))


def _read_positions(file: str | None) -> np.ndarray:
    columns = read_columns(file)[0]
    for east, north in ("gx", "gy"), ("x", "y"), ("easting", "northing"):
        is_present = east in columns and (north in columns or east == "gx")
        if is_present and not any(is_text(columns[name]) for name in (east, north) if name in columns):
            places = np.column_stack([columns[east], columns.get(north, 0 * columns[east])]).astype(float)
            return places[np.sort(np.unique(places, axis=0, return_index=True)[1])]
    raise WavetoolsError(
        "the input has no gx and gy, or x and y; "
        "title the columns, or for degrees give the records from wt-convert --stations"
    )
