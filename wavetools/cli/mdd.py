"""wt-mdd: multidimensional deconvolution."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import option, require_company, require_only
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    memory_option,
    open_both,
    open_inputs,
    progress_bar,
    threads_option,
    writes_cube,
)
from wavetools.cube import Cube, Stream, report_not_finite
from wavetools.redatuming.mdd import FORMS, METHODS, OUTPUTS, SIDES, deconvolve_gathers


@program("wt-mdd", topic="Interferometry")
@input_argument
@option(
    "--incident",
    "FILE",
    "The downgoing field, from the same sources.  "
    "[default with --form: minus the input, as at a free surface]",
)
@option(
    "--method",
    METHODS,
    "Solve each frequency with damping, or by its greatest singular values; "
    "or solve in time, for a causal response.",
    "damped",
)
@option(
    "--damping",
    types.NON_NEGATIVE,
    "Relative to the greatest eigenvalue of the point-spread function.  "
    "[default: chosen from the data, for each frequency]",
)
@option("--per-frequency", bool, "Take that eigenvalue at each frequency, and not over them all.")
@option(
    "--keep-sum",
    types.POSITIVE,
    "For svd: keep the singular values that make up this share of their sum.  "
    "[default: 0.99, and none under 0.01 of the greatest]",
)
@option(
    "--keep-above", types.POSITIVE, "Or those above this fraction of the greatest at any frequency; try 0.05."
)
@option("--iterations", types.COUNT, "The most that the iterative method takes.  [default: 10]")
@option("--reciprocal", bool, "Make its response the same from B to A as from A to B.")
@option(
    "--velocity",
    types.SPEED,
    "In m/s. For iterative, no wave is faster; "
    "for noise with --form, no direct wave crosses the array slower.",
)
@option(
    "--form",
    FORMS,
    "For sources below the array: take the direct wave out of the input. ballistic also keeps only that of "
    "the incident field, and so leaves the free surface's multiples in.",
)
@option(
    "--gate",
    types.POSITIVE,
    "How long a direct wave lasts after its peak, in s.  [default: the dominant period]",
)
@option("--window", types.POSITIVE, "The records are noise: each window of this length, in s, is a source.")
@option("--overlap", types.NON_NEGATIVE, "The fraction of a window that the next one shares.", 0.5)
@option("--band", types.BAND, "Keep these frequencies, in Hz, as wt-filter does.")
@option(
    "--max-lag",
    types.NON_NEGATIVE,
    "The response's last time, in s.  [default: the records' length; half a window]",
)
@option("--side", SIDES, "Which lags.  [default: causal; both for psf and correlation]")
@option(
    "--output",
    OUTPUTS,
    "psf is the point-spread function, and resolution how much of each virtual source is recovered at each "
    "frequency.",
    "response",
)
@option(
    "--apply",
    "FILE",
    "Go the other way: the input is an incident field, and this response is applied to it.",
)
@memory_option
@threads_option
@batch_options
@writes_cube
def main(file: str | None, incident: str | None, apply: str | None, **options: Any) -> Cube | Stream:
    """Redatum by multidimensional deconvolution (MDD), which removes the sources and all that lies above.

    It finds R in up(B, t) = sum over A of dx * integral of R(B, A, s) down(A, t - s) ds. FILE or stdin is up,
    and wt-decomp makes both fields, which may stay in one file. The output has A as sx and B as gx, with true
    amplitudes. The receivers may be uneven or areal, have several components, and lack traces.

    \b
    Example:
      wt-velocity --shape 121,61 --spacing 10 --layer 400:2500 \\
        | wt-model --shots 0:1200:20 --source-depth 20 --receivers 200:1000:20 --receiver-depth 150 \\
          --components p,vz --free-surface --method layered --freq 12 --tmax 1.5 > obc.h5
      wt-decomp --velocity 1500 --part down < obc.h5 > down.h5
      wt-decomp --velocity 1500 --part up < obc.h5 | wt-mdd --incident down.h5 --band 3:30 > response.h5

    After Wapenaar et al. (2011, Geophys. J. Int. 185), Minato (2012) and Almagro Vidal (2017).
    """
    if apply is not None:
        from wavetools.redatuming.responses import convolve_gathers

        require_only({"apply", "threads"}, "--apply")
        return convolve_gathers(*open_inputs([file or "-", apply]), threads=options["threads"])
    require_company({"overlap": "window"})
    up, down = open_both(file, incident)
    up, down = report_not_finite(up), down and report_not_finite(down, "incident samples")
    return deconvolve_gathers(up, down, progress=progress_bar(), **options)
