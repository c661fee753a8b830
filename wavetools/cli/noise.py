"""wt-noise: random noise."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.blank import blank, blank_options
from wavetools.cli.shared.options import option, refuse_options, require_company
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
@option("--snr", types.POSITIVE, "The rms of all the data over that of the noise; a ratio, not dB.")
@option("--rms", types.NON_NEGATIVE, "The noise's rms instead.  [default: 1]")
@option("--band", types.BAND, "Limit the noise to these frequencies in Hz, as wt-filter does.")
@option("--distribution", DISTRIBUTIONS, "Of the unfiltered noise.", "gaussian")
@option("--alone", bool, "Write the noise without the data.")
@option(
    "--passive",
    types.POSITIVE,
    "Make records of this length in s instead, in which every shot of the input sounds at once, with "
    "its own noise.",
)
@option("--burst", types.POSITIVE, "With --passive: each sounds only this long, from a random time.")
@option("--by", "NAME", "With --passive: a panel for each value of this header of the shots.")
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
    require_company({"burst by": "passive"})
    stream = open_input(file) if zeros is None else zeros
    if passive is None:
        return add_noise(stream, **options)
    refuse_options(("snr", "rms", "alone", "distribution"), "--passive")
    from wavetools.interferometry.passive import passive_records

    return passive_records(stream, passive, band=options["band"], burst=burst, by=by, seed=options["seed"])
