"""wt-pef: prediction-error filters."""

from typing import Any

from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import (
    by_option,
    check_options,
    option,
    option_from,
    options_from,
    typed_options,
)
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    optional_cube,
    threads_option,
    with_progress,
    writes_cube,
)
from wavetools.cube import Cube, Stream
from wavetools.multiples.patterns import apply_pef, estimate_pef


@program(
    "wt-pef",
    topic="Multiples and noise",
    keywords="prediction error, autoregression, helix, polynomial division, recursive deconvolution, "
    "whitening, non-stationary, Spitz, sfhpef, sfhelicon",
)
@input_argument
@option_from(estimate_pef, "shape", default="3,5")
@option_from(estimate_pef, "noise", "FILE")
@options_from(estimate_pef, "recipe damping")
@option(
    "--output", ("filter", "residual"), "residual is each gather's error under a PEF fitted to it.", "filter"
)
@option_from(apply_pef, "window", metavar="[N,]T")
@option_from(apply_pef, "filter", "FILE")
@option_from(apply_pef, "inverse")
@by_option("fldr; cdp")
@threads_option
@batch_options
@writes_cube
def main(
    file: str | None, output: str, filter: str | None, noise: str | None, recipe: str, **options: Any
) -> Cube | Stream:
    """Estimate a 1D or 2D prediction-error filter (PEF), which holds the pattern of gathers; or apply one.

    wt-separate and wt-subtract take such filters. Edges and dead traces have no say in them.

    \b
    Example:
      wt-math 'ricker(t - 0.3 - x/4000, 25)' --shape 30,200 --axes x,t --spacing 25 --dt 0.004 > dipping.h5
      wt-pef --shape 2,7 < dipping.h5 > filter.h5
      wt-pef --apply filter.h5 < dipping.h5 > nothing.h5

    After Claerbout (1998, Geophysics 63) and Guitton (2002, SEP-111).
    """
    typed = typed_options()
    if filter is None and output == "filter":
        typed.refuse("window inverse", "--output filter")
        check_options(estimate_pef)
        fit = {name: options[name] for name in ("shape", "damping", "by")}
        return estimate_pef(open_input(file), noise=optional_cube(noise), recipe=recipe, **fit)

    if filter is None:
        typed.refuse("noise recipe", "--output residual")
    else:
        typed.refuse("noise recipe output", "--apply")
    check_options(apply_pef)
    return apply_pef(with_progress(open_input(file)), optional_cube(filter), **options)
