"""wt-decon: deconvolution."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import check_options, option, typed_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, threads_option, writes_cube
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError

_METHODS_OF = {  # the methods that take each option
    "length by": ("spiking", "predictive"),
    "gap": ("predictive",),
    "band iterations step continuity source_weight keep": ("blind",),
}


def _check_method(method: str, output: str) -> None:
    """Refuse the options and the output that this method has no use for, and ask for what it needs."""
    typed = typed_options()
    for names, methods in _METHODS_OF.items():
        if method not in methods:
            typed.refuse(names, f"--method {method}")
    needed = {"blind": "times", "predictive": "gap"}.get(method)
    if needed and not typed.has(needed):
        raise WavetoolsError(f"--method {method} needs --{needed}; give it")
    if output == ("filters" if method == "blind" else "wavelets"):
        raise WavetoolsError(f"--method {method} has no {output}; choose another --output")


@program(
    "wt-decon",
    topic="Processing",
    keywords="deconvolution, Wiener filter, prediction-error filter, PEF, Levinson, prewhitening, "
    "dereverberation, gap, teleseismic, supef",
)
@input_argument
@option(
    "--method",
    ("spiking", "predictive", "blind"),
    "blind finds each station's reflectivity from several teleseisms.  [default: spiking; "
    "predictive with --gap]",
)
@option(
    "--length",
    types.POSITIVE,
    "The length of the prediction filter, in s.  [default: a twentieth of the trace]",
)
@option("--gap", types.POSITIVE, "The prediction distance, in s: a little under the period of the multiples.")
@option(
    "--times",
    types.INTERVAL,
    "The filter's design window, in s. For blind, it holds the wavelets and no reflection.",
)
@option(
    "--damping",
    types.NON_NEGATIVE,
    "Prewhitening: white noise, as a fraction of the power.  [default: 0.001; 0.01 for blind]",
)
@option(
    "--by",
    types.WORDS,
    "One filter for the traces that share these headers, or 'all'.  [default: one for each]",
)
@option("--band", types.BAND, "For blind: the frequencies, in Hz.")
@option(
    "--iterations",
    types.WHOLE,
    "For blind: the Gauss-Newton steps; 0 divides by the starting wavelets and stacks.",
    30,
)
@option("--step", types.POSITIVE, "For blind: the fraction of each step to take.", 0.2)
@option(
    "--continuity",
    types.NON_NEGATIVE,
    "For blind: how strongly neighbouring stations are tied; try 2 in noise.",
    0.0,
)
@option("--source-weight", types.NON_NEGATIVE, "For blind: how freely the wavelets change.", 0.15)
@option(
    "--keep",
    types.POSITIVE,
    "For blind: the fraction of each event's singular values to keep, against slow waves.",
    1.0,
)
@option(
    "--output",
    ("traces", "filters", "wavelets"),
    "The deconvolved traces, or the prediction-error filters; or for blind, the events' wavelets.",
    "traces",
)
@threads_option
@writes_cube
def main(file: str | None, method: str | None, output: str, **options: Any) -> Cube | Stream:
    """Deconvolve traces: spiking, predictive (gapped), or multichannel blind.

    The first two take the wavelet to be of minimum phase. Follow spiking with wt-filter --band.

    \b
    Example:
      wt-wavelet --band 5:60 --phase minimum --dt 0.004 > wavelet.h5
      wt-noise --shape 24,1000 --dt 0.004 --distribution laplace | wt-filter --wavelet wavelet.h5 > traces.h5
      wt-decon --length 0.2 < traces.h5 > spiked.h5
      wt-decon --gap 0.1 --length 0.2 --by all < traces.h5 > gapped.h5

    After Peacock and Treitel (1969, Geophysics 34) and Behm (2013, CWP-774).
    """
    method = method or ("predictive" if options["gap"] else "spiking")
    _check_method(method, output)
    given = {name: value for name, value in options.items() if typed_options().has(name)}
    if method == "blind":
        from wavetools.redatuming.blind import blind_deconvolution

        check_options(blind_deconvolution)
        return blind_deconvolution(open_input(file), wavelets=output == "wavelets", **given)
    from wavetools.signal.deconvolution import deconvolve

    check_options(deconvolve)
    return deconvolve(open_input(file), filters=output == "filters", **given)
