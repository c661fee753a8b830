"""wt-resample: other sampling."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_both,
    threads_option,
    writes_cube,
)
from wavetools.cube import Stream
from wavetools.signal.resampling import METHODS, resample


@program("wt-resample", topic="Processing")
@input_argument
@option("--dt", types.POSITIVE, "The new sample interval, in s.")
@option("--spacing", types.NUMBERS, "The new step of all the axes of length, or of each, in m.")
@option("--like", "FILE", "Take the coordinates of this cube's axes instead, by their names.")
@option("--method", METHODS, "[default: sinc; linear for a model, which is a grid without negative values]")
@threads_option
@writes_cube
def main(file: str | None, like: str | None, **options: Any) -> Stream:
    """Resample traces in time or regrid a model, by any ratio, with an anti-alias filter.

    The sinc keeps all up to 80% of the lower Nyquist frequency, moves nothing, and holds aliases 80 dB
    down. The first sample stays where it is.

    \b
    Examples:
      wt-noise --shape 24,1000 --dt 0.002 | wt-resample --dt 0.004 > coarse.h5
      wt-velocity --shape 101,61 --spacing 10 --layer 400:2500 | wt-resample --spacing 4 > fine.h5
    """
    stream, other = open_both(file, like)
    return resample(stream, like=other, **options)
