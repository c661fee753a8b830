"""wt-angle: angle-domain common-image gathers."""

from typing import Any

from wavetools.cli.shared.options import option_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    speed_or_cube,
    threads_option,
    writes_cube,
)
from wavetools.cube import Cube
from wavetools.imaging.angles import angle_gathers


@program(
    "wt-angle",
    topic="Modelling and imaging",
    keywords="ADCIG, CIG, reflection angle, slant stack, extended images, migration velocity analysis",
)
@input_argument
@option_from(angle_gathers, "angles")
@option_from(angle_gathers, "velocity", "FILE|NUMBER")
@option_from(angle_gathers, "rho")
@threads_option
@writes_cube
def main(file: str | None, velocity: str | None, **options: Any) -> Cube:
    """Turn subsurface-offset or time-lag gathers into angle-domain common-image gathers.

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
    return angle_gathers(image, velocity=speed_or_cube(velocity), **options)
