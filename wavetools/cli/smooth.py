"""wt-smooth: triangle smoothing."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, writes_cube
from wavetools.cube import Cube


@program("wt-smooth", topic="Models")
@input_argument
@option(
    "--radius",
    types.NUMBERS,
    "Half-width of the triangle in the axes' units (m, s): one for each axis, or one for the last "
    "axis and all others in its units.",
    required=True,
)
@option("--slowness", bool, "Smooth 1/v, which keeps traveltimes. Use it for migration.")
@option("--repeat", types.COUNT, "Passes; several approach a Gaussian.", 1)
@option("--top", types.NUMBER, "Smooth only from this depth or time down, as under water.")
@writes_cube
def main(file: str | None, **options: Any) -> Cube:
    """Smooth a velocity model, an image or any cube with a triangle filter.

    The cube is mirrored at its edges, so its mean is kept.

    \b
    Example:
      wt-velocity --shape 301,151 --spacing 10 --layer 800:2500 > vp.h5
      wt-smooth --radius 100 --slowness < vp.h5 > smooth.h5
    """
    cube = open_input(file)

    from wavetools.signal.smoothing import smooth

    return smooth(cube, **options)
