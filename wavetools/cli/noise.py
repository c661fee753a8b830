"""wt-noise: random noise."""

from typing import Any

import click

from wavetools.cli.shared import types
from wavetools.cli.shared.blank import blank, blank_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    seed_option,
    writes_cube,
)
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError
from wavetools.signal.noise import DISTRIBUTIONS, add_noise


@program("wt-noise", topic="Processing")
@input_argument
@click.option(
    "--snr", type=types.POSITIVE, help="The rms of all the data over that of the noise; a ratio, not dB."
)
@click.option("--rms", type=types.NON_NEGATIVE, help="The noise's rms instead.  [default: 1]")
@click.option(
    "--band", type=types.BAND, help="Limit the noise to these frequencies in Hz, as wt-filter does."
)
@click.option(
    "--distribution", type=click.Choice(DISTRIBUTIONS), default="gaussian", help="Of the unfiltered noise."
)
@click.option("--alone", is_flag=True, help="Write the noise without the data.")
@seed_option
@blank_options
@writes_cube
def main(file: str | None, **options: Any) -> Stream:
    """Add random noise to data at a given signal-to-noise ratio, or make a cube of it.

    \b
    Examples:
      wt-noise --shape 48,1000 --dt 0.004 > white.h5
      wt-wavelet --freq 20 | wt-noise --snr 2 --band 5:50 --seed 7 > noisy.h5
    """
    if (zeros := blank(options)) is not None and file is not None:
        raise WavetoolsError("--shape makes a new cube, and a file is named too; give one of them")
    return add_noise(open_input(file) if zeros is None else zeros, **options)
