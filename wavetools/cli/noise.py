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
@click.option(
    "--passive",
    type=types.POSITIVE,
    help="Make records of this length in s instead, in which every shot of the input sounds at once, with "
    "its own noise.",
)
@click.option(
    "--burst", type=types.POSITIVE, help="With --passive: each sounds only this long, from a random time."
)
@click.option(
    "--by", metavar="NAME", help="With --passive: a panel for each value of this header of the shots."
)
@seed_option
@blank_options
@writes_cube
def main(
    file: str | None, passive: float | None, burst: float | None, by: str | None, **options: Any
) -> Stream:
    """Add random noise to data at a given signal-to-noise ratio, or make a cube or passive records of it.

    \b
    Examples:
      wt-noise --shape 48,1000 --dt 0.004 > white.h5
      wt-wavelet --freq 20 | wt-noise --snr 2 --band 5:50 --seed 7 > noisy.h5
    """
    if (zeros := blank(options)) is not None and file is not None:
        raise WavetoolsError("--shape makes a new cube, and a file is named too; give one of them")
    if passive is None and (burst or by):
        raise WavetoolsError("--burst and --by are for passive records; add --passive")
    stream = open_input(file) if zeros is None else zeros
    if passive is None:
        return add_noise(stream, **options)
    if (
        options["snr"]
        or options["rms"] is not None
        or options["alone"]
        or options["distribution"] != "gaussian"
    ):
        raise WavetoolsError(
            "passive records take only --band and --seed; add the sensors' noise in a second wt-noise"
        )
    from wavetools.interferometry.passive import passive_records

    return passive_records(stream, passive, band=options["band"], burst=burst, by=by, seed=options["seed"])
