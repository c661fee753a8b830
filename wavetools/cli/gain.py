"""wt-gain: amplitude scaling."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    threads_option,
    writes_cube,
)
from wavetools.cube import Stream
from wavetools.signal.gain import NORMS, gain


@program("wt-gain", topic="Processing")
@input_argument
@option("--demean", bool, "Subtract each trace's mean.")
@option("--tpow", types.NUMBER, "Multiply by time to this power.")
@option("--epow", types.NUMBER, "Multiply by exp(this times t).")
@option("--agc", types.POSITIVE, "Divide by the rms in a sliding window of this length, in s.")
@option("--gpow", types.NON_NEGATIVE, "Raise magnitudes to this power; 0 leaves only the signs.")
@option("--pclip", types.POSITIVE, "Clip each trace at this percentile.")
@option("--normalize", NORMS, "Divide each trace by its peak or rms.")
@option("--by", types.WORDS, "Normalise together the traces that share these headers, or 'all'.")
@option("--scale", types.NUMBER, "Multiply by this.")
@option("--clip", types.POSITIVE, "Clip at this magnitude.")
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
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    return gain(open_input(file), threads=threads, **(given or {"tpow": 2}))
