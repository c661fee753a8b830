"""wt-mdd: multidimensional deconvolution."""

from typing import Any

from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import check_options, option, option_from, options_from, typed_options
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
from wavetools.redatuming.mdd import deconvolve_gathers


@program(
    "wt-mdd",
    topic="Interferometry",
    keywords="MDD, redatuming, virtual source, up/down deconvolution, point-spread function, PSF, Tikhonov, "
    "truncated SVD, OBC, OBN, demultiple, multidimensional convolution",
)
@input_argument
@option_from(deconvolve_gathers, "incident", "FILE")
@options_from(deconvolve_gathers, "method damping per_frequency keep_sum keep_above iterations reciprocal")
@options_from(deconvolve_gathers, "velocity form gate window overlap band max_lag side output")
@option(
    "--apply",
    "FILE",
    "Convolve instead: the input is an incident field, and this response is applied to it.",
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

        typed_options().allow_only("apply threads", "--apply")
        return convolve_gathers(*open_inputs([file or "-", apply]), threads=options["threads"])
    check_options(deconvolve_gathers)
    up, down = open_both(file, incident)
    up = report_not_finite(up)
    down = down and report_not_finite(down, "incident samples")
    return deconvolve_gathers(up, down, progress=progress_bar(), **options)
