"""wt-slip: the slip on a fault."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import check_options, option_from, options_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    progress_bar,
    seed_option,
    threads_option,
    writes_cube,
)
from wavetools.cli.shared.structure_options import point_options, read_points
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.warping.faults import fault_slip


@program(
    "wt-slip",
    topic="Warping and horizons",
    keywords="fault throw, displacement, correlogram, cross-correlation across a fault, unfaulting, "
    "restoration, dynamic warping, simulated annealing",
)
@input_argument
@point_options
@options_from(fault_slip, "shifts method")
@option_from(fault_slip, "strain", default="-0.25:0.25")
@option_from(fault_slip, "spacing", types.POSITIVE)
@option_from(fault_slip, "clearance", types.COUNT)
@option_from(fault_slip, "width")
@option_from(fault_slip, "smooth", types.POSITIVE)
@option_from(fault_slip, "iterations", types.COUNT)
@seed_option
@option_from(fault_slip, "output")
@threads_option
@writes_cube
def main(file: str | None, point: tuple[tuple[float, ...], ...], points: str | None, **options: Any) -> Cube:
    """Measure the slip (throw) of a picked fault by cross-correlating its two sides; or undo it.

    The slip is vertical, and is measured down the fault and in 3D along its strike too. It is positive where
    the side of the lower x or line numbers lies deeper, and is given at the other side's level.

    \b
    Example:
      wt-math 'sin(((z - 20*(x < 500 + z/4)) / 60)^2 + z/9)' --shape 121,151 --spacing 10,4 > image.h5
      wt-slip --point 500,0 --point 650,600 --shifts -10:30 < image.h5 > slip.h5

    After Lomask (2002, SEP-111).
    """
    check_options(fault_slip)
    image = open_input(file)
    fault = read_points(point, points)
    if fault is None or options["shifts"] is None:
        raise WavetoolsError(
            "the fault needs points and its slip bounds; give --point or --points, and --shifts"
        )
    return fault_slip(image, fault, progress=progress_bar(), **options)
