"""wt-tomo: maps from picks."""

from dataclasses import replace
from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, refuse_options, require_only
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, optional_cube, writes_cube
from wavetools.cli.shared.table_options import read_columns
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError


@program("wt-tomo", topic="Interferometry")
@input_argument
@option(
    "--method",
    ("surface-wave", "kriging"),
    "kriging maps values measured at stations instead.",
    "surface-wave",
)
@option("--spacing", types.POSITIVE, "Of the map's nodes, in m.  [default: from the number of picks]")
@option(
    "--damping", types.POSITIVE, "The weight of roughness; 1 is moderate.  [default: by cross-validation]"
)
@option("--rank", types.COUNT, "Keep this many singular values instead.")
@option("--velocity", "FILE", "A map to start from.  [default: the picks' mean velocity]")
@option(
    "--freq",
    types.POSITIVE,
    "The picks are phase times at this frequency, in Hz; their differences are used.",
)
@option(
    "--output",
    ("velocity", "coverage", "checkerboard"),
    "coverage is the length of ray at each node; checkerboard tests the resolution.",
    "velocity",
)
@option("--mask", bool, "Give NaN where no ray passes.")
@option("--values", "NAME", "For kriging: the column or header to map, such as wt-dvv's step.")
@writes_cube
def main(file: str | None, method: str, velocity: str | None, values: str | None, **options: Any) -> Cube:
    """Map surface-wave velocity by traveltime tomography, or values at stations by kriging.

    FILE or stdin is what wt-pick writes: traces with the header pick, or a table with the columns sx sy gx gy
    t. The map has axes (y, x), and wt-info shows its misfit.

    \b
    Example:
      wt-math 0 --shape 625,300 --dt 0.01 \\
        | wt-headers --set 'sx=trace%5*500,sy=trace//5%5*500,gx=trace//25%5*500,gy=trace//125*500' \\
        | wt-math 'ricker(t - hypot(gx - sx, gy - sy) / (1500 + (sx + gx)/10), 5)' > gathers.h5
      wt-pick < gathers.h5 | wt-tomo | wt-plot -o map.png

    Straight rays, after Behm, Snieder and Leahy (2013, CWP-773).
    """
    if (method == "kriging") != (values is not None):
        raise WavetoolsError("--method kriging and --values go together; give both or neither")
    if values is not None:
        require_only(("method", "values", "spacing"), "kriging")
    elif velocity is not None:
        refuse_options(["spacing"], "a starting map")
    columns, history = read_columns(file)
    if values is not None:
        from wavetools.tomography.kriging import krige

        return replace(krige(columns, values, spacing=options["spacing"]), history=history)
    from wavetools.tomography.surface_waves import surface_wave_map

    return replace(
        surface_wave_map(columns, velocity=optional_cube(velocity), **options),
        history=history,
    )
