"""wt-pef: prediction-error filters."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import by_option, option, refuse_options, require_company, require_only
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


@program("wt-pef", topic="Multiples and noise")
@input_argument
@option("--shape", types.COUNTS, "The filter's traces and samples. N + 1 traces predict N dips.", "3,5")
@option("--noise-filter", "FILE", "Find the filter of the signal alone, given that of the noise.")
@option(
    "--recipe",
    ("filtered", "division"),
    "For that: from the data without the noise's pattern, or as the two's quotient.",
    "filtered",
)
@option("--damping", types.NON_NEGATIVE, "Relative to the data's power.", 1e-9)
@option("--output", ("filter", "residual"), "residual is each gather's own prediction errors.", "filter")
@option(
    "--window",
    types.NUMBERS,
    "For residual: let the filter vary, over so many traces and so long a time.",
    metavar="[N,]T",
)
@option("--apply", "FILE", "Convolve with this filter instead.")
@option("--inverse", bool, "With --apply: divide by it, which gives noise its pattern.")
@by_option("fldr; cdp")
@threads_option
@batch_options
@writes_cube
def main(
    file: str | None, output: str, apply: str | None, noise_filter: str | None, **options: Any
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
    traces = open_input(file)
    from wavetools.multiples.patterns import apply_pef, estimate_pef

    names: tuple[str, ...]
    if apply is not None:
        require_only(("apply", *(names := ("inverse", "by", "threads"))), "--apply")
    elif output == "residual":
        require_only(
            ("output", *(names := ("shape", "window", "damping", "by", "threads"))), "--output residual"
        )
    else:
        refuse_options(("window", "inverse"), "--output filter")
        require_company({"recipe": "noise_filter"})
        noise = optional_cube(noise_filter)
        return estimate_pef(
            traces, noise=noise, **{name: options[name] for name in ("shape", "recipe", "damping", "by")}
        )
    return apply_pef(
        with_progress(traces),
        optional_cube(apply),
        **{name: options[name] for name in names},
    )
