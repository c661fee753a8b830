"""wt-gain: amplitude scaling."""

from typing import Any

import click

from wavetools.cli.shared import types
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
@click.option("--demean", is_flag=True, help="Subtract each trace's mean.")
@click.option("--tpow", type=types.NUMBER, help="Multiply by time to this power.")
@click.option("--epow", type=types.NUMBER, help="Multiply by exp(this times t).")
@click.option(
    "--agc", type=types.POSITIVE, help="Divide by the rms in a sliding window of this length, in s."
)
@click.option(
    "--gpow", type=types.NON_NEGATIVE, help="Raise magnitudes to this power; 0 leaves only the signs."
)
@click.option("--pclip", type=types.POSITIVE, help="Clip each trace at this percentile.")
@click.option(
    "--normalize", "--normalise", type=click.Choice(NORMS), help="Divide each trace by its peak or rms."
)
@click.option(
    "--by", type=types.WORDS, help="Normalise together the traces that share these headers, or 'all'."
)
@click.option("--scale", type=types.NUMBER, help="Multiply by this.")
@click.option("--clip", type=types.POSITIVE, help="Clip at this magnitude.")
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
