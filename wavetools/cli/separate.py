"""wt-separate: pattern-based separation of signal and coherent noise."""

from typing import Any

from wavetools.cli.shared import types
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
    open_both,
    open_input,
    optional_cube,
    threads_option,
    with_progress,
    writes_cube,
)
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.multiples.separation import METHODS, separate


def _remove_known_noise(
    file: str | None, method: str, freq: float | None, velocity: float | None, **common: Any
) -> Cube | Stream:
    from wavetools.multiples.known_noise import remove_arrival, remove_hum

    if method == "arrival":
        typed_options().allow_only("method velocity by threads", "--method arrival")
        return remove_arrival(with_progress(open_input(file)), velocity, **common)
    typed_options().allow_only("method freq by threads", "--method hum")
    if freq is None:
        raise WavetoolsError("the hum has no frequency; give --freq, such as 50 or 60")
    return remove_hum(with_progress(open_input(file)), freq, **common)


@program(
    "wt-separate",
    topic="Multiples and noise",
    keywords="pattern-based signal and noise separation, PEF, coherent noise attenuation, demultiple, "
    "denoise, ground roll, mains hum, power line, sinusoid subtraction, direct wave removal, Spitz, sfsignoi",
)
@input_argument
@option_from(separate, "noise", "FILE")
@option_from(separate, "noise_filter", "FILE")
@option_from(separate, "signal_filter", "FILE")
@option(
    "--method",
    (*METHODS, "hum", "arrival"),
    "filtering and subtraction use the PEFs. hum fits sinusoids; arrival subtracts the mean trace along one.",
    "filtering",
)
@option_from(separate, "noise_weight")
@option_from(separate, "noise_shape", default="2,7")
@option_from(separate, "signal_shape", default="2,5")
@option_from(separate, "recipe")
@option_from(separate, "window", metavar="[N,]T")
@options_from(separate, "edges damping iterations")
@option("--freq", types.POSITIVE, "For hum: the mains frequency, in Hz. Each gather's may differ by 1%.")
@option("--velocity", types.SPEED, "For arrival: its velocity, in m/s.  [default: the header pick]")
@by_option("fldr; cdp")
@option_from(separate, "output")
@threads_option
@batch_options
@writes_cube
def main(
    file: str | None, noise: str | None, freq: float | None, velocity: float | None, **options: Any
) -> Cube | Stream:
    """Separate signal from coherent noise by their prediction-error filters (PEFs); or remove hum.

    The noise may be multiples or ground roll. What has its dips, where it is, goes with it. For multiples
    that are as flat as the primaries, use wt-subtract.

    \b
    Example:
      wt-math 'ricker(t - 0.2 - x/3000, 20)' --shape 30,150 --axes x,t --spacing 25 --dt 0.004 > model.h5
      wt-math 'ricker(t - 0.3, 25) + 5*ricker(t - 0.21 - x/3000, 25)' < model.h5 > data.h5
      wt-separate --noise model.h5 < data.h5 > signal.h5

    After Guitton (2002, SEP-111) and Haines and Guitton (2002, SEP-111).
    """
    method = options["method"]
    if method not in METHODS:
        return _remove_known_noise(file, method, freq, velocity, by=options["by"], threads=options["threads"])
    typed_options().refuse("freq velocity", f"--method {method}")
    check_options(separate)
    traces, model = open_both(file, noise)
    for name in "noise_filter", "signal_filter":
        options[name] = optional_cube(options[name])
    return separate(with_progress(traces), model, **options)
