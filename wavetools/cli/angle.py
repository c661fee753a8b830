"""wt-angle: reflection-angle gathers."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    speed_or_cube,
    threads_option,
    writes_cube,
)
from wavetools.cube import Cube


@program("wt-angle", topic="Modelling and imaging")
@input_argument
@option("--angles", types.RANGE, "In degrees.  [default: -60:60:1; 0:60:1 for time lags]")
@option("--velocity", "FILE|NUMBER", "The migration velocity in m/s, which time lags need.")
@option("--rho/--no-rho", bool, "Filter by wavenumber, which keeps the image's spectrum.", True)
@threads_option
@writes_cube
def main(file: str | None, velocity: str | None, **options: Any) -> Cube:
    """Turn subsurface-offset or time-lag gathers into angle gathers.

    FILE or stdin is from wt-rtm with --max-offset, --max-depth-offset or --max-lag. An event is flat in
    angle if the velocity is right, and curves up if it is too slow. An angle is positive for a wave
    that comes from smaller x onto a flat reflector.

    \b
    Example:
      wt-velocity --shape 121,61 --spacing 10 --layer 400:2500 > vp.h5
      wt-model --shots 200:1000:100 --tmax 0.9 < vp.h5 | wt-mute --velocity 1500 \\
        | wt-rtm --velocity vp.h5 --max-offset 200 --at 600 | wt-angle > angles.h5

    After Sava and Fomel (2003, Geophysics 68; 2006, Geophysics 71).
    """
    image = open_input(file)

    from wavetools.imaging.angles import angle_gathers

    return angle_gathers(image, velocity=speed_or_cube(velocity), **options)
