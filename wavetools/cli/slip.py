"""wt-slip: the slip on a fault."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, refuse_options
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

_UNUSED = {
    "warp": ("iterations", "seed"),
    "annealing": ("strain", "spacing"),
    "minimum": ("strain", "spacing", "iterations", "seed"),
}


@program("wt-slip", topic="Warping and horizons")
@input_argument
@point_options
@option("--shifts", types.INTERVAL, "Bounds on the slip, in s or m.")
@option(
    "--method",
    ("warp", "search", "annealing", "minimum"),
    "How the correlogram is picked: exactly, by dynamic warping; "
    "by the paper's coarse-to-fine random search; or by the two that it rejects.",
    "warp",
)
@option("--strain", types.INTERVAL, "Bounds on its change with depth.", "-0.25:0.25")
@option("--spacing", types.POSITIVE, "The least between its bends, in s or m.  [default: 2 periods]")
@option("--clearance", types.COUNT, "How far from the fault each side begins, in traces.", 2)
@option("--width", types.COUNT, "Traces in each side. From 3, the beds' dip is measured and allowed for.", 6)
@option(
    "--smooth",
    types.POSITIVE,
    "The standard deviation of the correlation's window, in s or m.  [default: a period]",
)
@option("--iterations", types.COUNT, "Trials of a random method, in each of its ten starts.", 6000)
@seed_option
@option(
    "--output",
    ("slip", "restored", "sides", "correlogram"),
    "restored is the image with the slip undone.",
    "slip",
)
@threads_option
@writes_cube
def main(file: str | None, point: tuple[tuple[float, ...], ...], points: str | None, **options: Any) -> Cube:
    """Measure the slip (throw) down a picked fault, and in 3D along its strike too; or undo it.

    The slip is vertical. It is positive where the side of the lower x or line numbers lies deeper, and is
    given at the other side's level.

    \b
    Example:
      wt-math 'sin(((z - 20*(x < 500 + z/4)) / 60)^2 + z/9)' --shape 121,151 --spacing 10,4 > image.h5
      wt-slip --point 500,0 --point 650,600 --shifts -10:30 < image.h5 > slip.h5

    After Lomask (2002, SEP-111).
    """
    image, fault = open_input(file), read_points(point, points)
    if fault is None or options["shifts"] is None:
        raise WavetoolsError(
            "the fault needs points and its slip bounds; give --point or --points, and --shifts"
        )
    refuse_options(_UNUSED.get(options["method"], ()), f"--method {options['method']}")
    from wavetools.warping.faults import fault_slip

    return fault_slip(image, fault, progress=progress_bar(), **options)
