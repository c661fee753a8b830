"""wt-dip: the slopes of reflectors."""

from typing import Any

from wavetools.cli.shared.options import check_options, option_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, threads_option, writes_cube
from wavetools.cli.shared.structure_options import smoothing_options
from wavetools.cube import Stream
from wavetools.warping.dips import dips


@program(
    "wt-dip",
    topic="Warping and horizons",
    keywords="local slope, dip estimation, dip azimuth, gradient structure tensor, planarity, linearity, "
    "discontinuity attribute, reflector normal",
)
@input_argument
@option_from(dips, "output")
@option_from(dips, "along", "NAME")
@smoothing_options(dips)
@threads_option
@writes_cube
def main(file: str | None, **options: Any) -> Stream:
    """Measure the dip of reflectors at every sample of a 2D or 3D image, by the structure tensor.

    A slope is the change of time or depth per metre, or per line number or trace if the image has no metres.

    \b
    Example:
      wt-math 'sin((z - 30*sin(x/200)) / 8)' --shape 121,101 --spacing 10,4 > image.h5
      wt-dip < image.h5 | wt-plot -o slopes.png

    After van Vliet and Verbeek (1995) and Wu and Hale (2013, CWP-766).
    """
    check_options(dips)
    return dips(open_input(file), **options)
