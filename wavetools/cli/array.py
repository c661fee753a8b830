"""wt-array: design and judge an array."""

from typing import Any

import numpy as np

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, refuse_options, require_company
from wavetools.cli.shared.profiles import unit_options, velocities
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, output_options
from wavetools.cli.shared.table_options import Outputs, read_columns
from wavetools.core.headers import is_text
from wavetools.errors import WavetoolsError
from wavetools.interferometry.arrays import LAYOUTS, OUTPUTS, array_layout, array_response

_BY_ANGLE = ("equal-angle", "equal-angle-line")


def _wave(text: str) -> tuple[float, float]:
    azimuth, velocity = types.pair(text)
    return azimuth, types.positive(str(velocity))


@program("wt-array", topic="Interferometry")
@input_argument
@option(
    "--layout",
    (*LAYOUTS, *_BY_ANGLE),
    f"Make a layout instead of reading one: {', '.join(LAYOUTS)}; "
    f"or {' or '.join(_BY_ANGLE)}, whose rays leave a target evenly.",
    metavar="KIND",
)
@option("--count", types.COUNT, "Its receivers.", 25)
@option("--aperture", types.POSITIVE, "Its diameter, in m.")
@option("--spacing", types.POSITIVE, "Or the least distance between two receivers.")
@option("--source-depth", types.POSITIVE, "For equal angles: the target's depth under the middle, in m.")
@option("--velocity", "FILE|NUMBER", "And the velocity: a table of depth and vp.  [default: uniform]")
@unit_options
@option("--export", "FILE", "Also write station,x,y as CSV; - writes only that, to stdout.")
@option(
    "--output",
    OUTPUTS,
    "The response to a plane wave; the illumination diagnosis of a pulse; "
    "the density of the pairs' wavenumbers; or the distance to a receiver.",
    "response",
)
@option(
    "--freq", types.POSITIVE, "Plot against slowness at this frequency, in Hz.  [default: against wavenumber]"
)
@option(
    "--wave",
    types.Parsed("AZIMUTH:VELOCITY", _wave),
    "Where the wave goes, and its apparent velocity.  [default: straight up]",
)
@option("--slowest", types.SPEED, "The apparent velocity at the picture's edge, in m/s.")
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
    """Lay out an array of receivers, and show its response: what it resolves, and what it aliases.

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
    require_company({"count aperture spacing export": "layout"})
    if options["output"] in ("map", "pairs"):
        refuse_options(("freq", "wave", "slowest"), f"--output {options['output']}")
    if layout is not None and file is not None:
        raise WavetoolsError("--layout makes a new array, and a file is named too; give one of them")
    if layout in _BY_ANGLE:
        from wavetools.location.design import equal_angle_layout

        if spacing or not (aperture and source_depth):
            raise WavetoolsError("equal angles need a target and a size; give --source-depth and --aperture")
        speed = velocities(velocity, "vp", depth_units, velocity_units)["vp"] if velocity else 1000.0
        places = equal_angle_layout(count, aperture, source_depth, speed, areal=layout == _BY_ANGLE[0])
    else:
        refuse_options(("source_depth", "velocity", "depth_units", "velocity_units"), "that layout")
        places = array_layout(layout, count, aperture=aperture, spacing=spacing) if layout else _read(file)
    names = np.array([f"R{number:0{len(str(len(places)))}}" for number in range(1, len(places) + 1)])
    x, y = places.round(6).T + 0.0
    outputs.write(lambda: {"station": names, "x": x, "y": y}, lambda: array_response(places, **options))


def _read(file: str | None) -> np.ndarray:
    columns = read_columns(file)[0]
    for east, north in ("gx", "gy"), ("x", "y"), ("easting", "northing"):
        if (
            east in columns
            and not any(is_text(columns[name]) for name in (east, north) if name in columns)
            and (north in columns or east == "gx")
        ):
            places = np.column_stack([columns[east], columns.get(north, 0 * columns[east])]).astype(float)
            return places[np.sort(np.unique(places, axis=0, return_index=True)[1])]
    raise WavetoolsError(
        "the input has no gx and gy, or x and y; "
        "title the columns, or for degrees give the records from wt-convert --stations"
    )
