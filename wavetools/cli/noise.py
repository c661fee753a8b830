"""wt-noise: random noise."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.blank import blank, blank_options
from wavetools.cli.shared.options import check_options, option, options_from, typed_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    seed_option,
    writes_cube,
)
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError
from wavetools.signal.noise import add_noise


@program(
    "wt-noise",
    topic="Processing",
    keywords="SNR, white noise, Gaussian noise, band-limited noise, synthetic ambient noise, "
    "suaddnoise, sfnoise",
)
@input_argument
@options_from(add_noise, "snr rms band distribution alone")
@option(
    "--passive",
    types.POSITIVE,
    "Make passive records of this length in s instead, in which all the input's shots act at once, "
    "each as an independent noise source.",
)
@option(
    "--burst", types.POSITIVE, "With --passive: each source acts only this long, in s, from a random time."
)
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
    zeros = blank(options)
    if zeros is not None and file is not None:
        raise WavetoolsError("--shape makes a new cube, and a file is named too; give one of them")
    typed = typed_options()
    typed.needs("burst by", "passive")
    if passive is None:
        check_options(add_noise)
    else:
        typed.refuse("snr rms alone distribution", "--passive")
    stream = open_input(file) if zeros is None else zeros
    if passive is None:
        return add_noise(stream, **options)
    from wavetools.interferometry.passive import passive_records

    return passive_records(stream, passive, band=options["band"], burst=burst, by=by, seed=options["seed"])
