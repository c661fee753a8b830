"""wt-tomo: maps by surface-wave tomography or by kriging."""

from dataclasses import replace
from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import check_options, option, option_from, options_from, typed_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, optional_cube, writes_cube
from wavetools.cli.shared.table_options import read_columns
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.tomography.kriging import krige
from wavetools.tomography.surface_waves import surface_wave_map


@program(
    "wt-tomo",
    topic="Interferometry",
    keywords="ambient noise tomography, ANT, group velocity, phase velocity, Rayleigh, Love, straight rays, "
    "inversion, Tikhonov regularisation, truncated SVD, IRLS, checkerboard test, ray coverage, gridding",
)
@input_argument
@option(
    "--method",
    ("surface-wave", "kriging"),
    "surface-wave inverts picked times; kriging maps values measured at stations.",
    "surface-wave",
)
@option_from(surface_wave_map, "spacing", types.POSITIVE)
@option_from(surface_wave_map, "damping", types.POSITIVE)
@option_from(surface_wave_map, "rank", types.COUNT)
@option_from(surface_wave_map, "velocity", "FILE")
@option_from(surface_wave_map, "freq", types.POSITIVE)
@options_from(surface_wave_map, "output mask")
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
    if values is None:
        check_options(surface_wave_map)
    else:
        typed_options().allow_only("method values spacing", "kriging")
    columns, history = read_columns(file)
    if values is None:
        result = surface_wave_map(columns, velocity=optional_cube(velocity), **options)
    else:
        result = krige(columns, values, spacing=options["spacing"])
    return replace(result, history=history)
