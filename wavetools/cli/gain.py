"""wt-gain: amplitude scaling."""

from typing import Any

from wavetools.cli.shared.options import check_options, option_from, together
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    threads_option,
    writes_cube,
)
from wavetools.cube import Stream
from wavetools.signal.gain import gain

_GAINS = ("tpow", "epow", "agc", "gpow", "pclip", "normalize", "by", "scale", "clip")


@program(
    "wt-gain",
    topic="Processing",
    keywords="amplitude recovery, spherical divergence, geometrical spreading, trace balancing, "
    "equalisation, scaling, demean, DC removal, one-bit, sugain, sunormalize, sfagc, sfpow, sfscale",
)
@input_argument
@option_from(gain, "demean")
@together(*(option_from(gain, name, default=None) for name in _GAINS))  # with none, --tpow is not 0 but 2
@threads_option
@writes_cube
def main(file: str | None, threads: int | None, **options: Any) -> Stream:
    """Gain traces by a power of time or by AGC (automatic gain control), and normalise or clip them.

    The gains are applied in the order listed. With none, it is --tpow 2, which makes up for spreading
    and absorption. Mutes and gaps stay zero and count in no average.

    \b
    Examples:
      wt-velocity --shape 101,61 --spacing 10 --layer 400:2500 | wt-model --shots 300,700 > shots.h5
      wt-gain --agc 0.25 < shots.h5 > even.h5
      wt-gain --tpow 1 --normalize rms --by fldr < shots.h5 > balanced.h5
    """
    check_options(gain)
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    return gain(open_input(file), threads=threads, **(given or {"tpow": 2}))
