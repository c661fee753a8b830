"""wt-resample: anti-aliased resampling."""

from typing import Any

from wavetools.cli.shared.options import option_from, options_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_both,
    threads_option,
    writes_cube,
)
from wavetools.cube import Stream
from wavetools.signal.resampling import resample


@program(
    "wt-resample",
    topic="Processing",
    keywords="sinc interpolation, decimate, downsample, upsample, sample rate, sample interval, "
    "suresamp, unisam2, sfremap1",
)
@input_argument
@options_from(resample, "dt spacing")
@option_from(resample, "like", "FILE")
@option_from(resample, "method")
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
    stream, template = open_both(file, like)
    return resample(stream, like=template, **options)
