"""wt-separate: signal from coherent noise."""

from typing import Any

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import by_option, option, refuse_options, require_only
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_both,
    threads_option,
    with_progress,
    writes_cube,
)
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError


@program("wt-separate", topic="Multiples and noise")
@input_argument
@option(
    "--noise",
    "FILE",
    "A model of the noise on the same traces. Only its dips and its rough extent need be right.",
)
@option("--noise-filter", "FILE", "Or its pattern, from wt-pef.")
@option("--signal-filter", "FILE", "The signal's pattern.  [default: estimated in each window]")
@option(
    "--method",
    ("filtering", "subtraction", "hum", "arrival"),
    "The first two use the patterns. hum fits sinusoids; arrival subtracts the mean trace along one.",
    "filtering",
)
@option("--noise-weight", types.POSITIVE, "More gives more of the data to the noise.", 1.0)
@option("--noise-shape", types.COUNTS, "The traces and samples of its filter.", "2,7")
@option("--signal-shape", types.COUNTS, "Likewise.", "2,5")
@option(
    "--recipe",
    ("filtered", "division"),
    "The signal's filter: from the data without the noise's pattern, or as the two's quotient.",
    "filtered",
)
@option(
    "--window",
    types.NUMBERS,
    "The patterns hold over so many traces and so long a time.  [default: 40 traces, 200 samples]",
    metavar="[N,]T",
)
@option(
    "--edges",
    ("drop", "zero"),
    "For filtering: leave out what touches an edge, or take zeros beyond it.",
    "drop",
)
@option("--damping", types.NON_NEGATIVE, "Of the filters' estimates.", 1e-6)
@option("--iterations", types.COUNT, "For subtraction.", 200)
@option("--freq", types.POSITIVE, "For hum: the mains frequency, in Hz. Each gather's may differ by 1%.")
@option("--velocity", types.SPEED, "For arrival, in m/s.  [default: the header pick]")
@by_option("fldr; cdp")
@option("--output", ("signal", "noise"), "Which part.", "signal")
@threads_option
@batch_options
@writes_cube
def main(
    file: str | None, noise: str | None, freq: float | None, velocity: float | None, **options: Any
) -> Cube | Stream:
    """Separate signal from coherent noise, such as multiples or ground roll, by their patterns; or
    remove hum.

    What has the noise's dips, where the noise is, goes with it. For multiples that are as flat as the
    primaries, use wt-subtract.

    \b
    Example:
      wt-math 'ricker(t - 0.2 - x/3000, 20)' --shape 30,150 --axes x,t --spacing 25 --dt 0.004 > model.h5
      wt-math 'ricker(t - 0.3, 25) + 5*ricker(t - 0.21 - x/3000, 25)' < model.h5 > data.h5
      wt-separate --noise model.h5 < data.h5 > signal.h5

    After Guitton (2002, SEP-111) and Haines and Guitton (2002, SEP-111).
    """
    method, threads = options["method"], options["threads"]
    traces, model = open_both(file, noise)
    if method in ("hum", "arrival"):
        from wavetools.multiples.known_noise import remove_arrival, remove_hum

        require_only(
            ("method", "threads", "by", "freq" if method == "hum" else "velocity"),
            f"--method {method}",
        )
        if method == "arrival":
            return remove_arrival(with_progress(traces), velocity, by=options["by"], threads=threads)
        if freq is None:
            raise WavetoolsError("the hum has no frequency; give --freq, such as 50 or 60")
        return remove_hum(with_progress(traces), freq, by=options["by"], threads=threads)
    from wavetools.multiples.separation import separate

    refuse_options(
        ("freq", "velocity", "iterations" if method == "filtering" else "edges"), f"--method {method}"
    )
    options |= {
        name: formats.read(options[name]) for name in ("noise_filter", "signal_filter") if options[name]
    }
    return separate(with_progress(traces), model, **options)
