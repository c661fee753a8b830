"""wt-smooth: triangle smoothing."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, writes_cube
from wavetools.cube import Cube
from wavetools.signal.smoothing import smooth


@program(
    "wt-smooth",
    topic="Models",
    keywords="Gaussian smoothing, blur, slowness smoothing, background model, smooth2, sfsmooth",
)
@input_argument
@option_from(smooth, "radius", required=True)
@option_from(smooth, "slowness")
@option_from(smooth, "repeat", types.COUNT)
@option_from(smooth, "top")
@writes_cube
def main(file: str | None, **options: Any) -> Cube:
    """Smooth a velocity model, an image or any cube with a triangle filter.

    The cube is mirrored at its edges, so its mean is kept.

    \b
    Example:
      wt-velocity --shape 301,151 --spacing 10 --layer 800:2500 > vp.h5
      wt-smooth --radius 100 --slowness < vp.h5 > smooth.h5
    """
    return smooth(open_input(file), **options)
