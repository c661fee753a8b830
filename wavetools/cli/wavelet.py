"""wt-wavelet: wavelets and sweeps."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import check_options, option, option_from, options_from, typed_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    writes_cube,
)
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.signal.wavelet_design import estimate_wavelet, make_wavelet


@program(
    "wt-wavelet",
    topic="Processing",
    keywords="source signature, Vibroseis, chirp, Gaussian, spike, minimum phase, phase rotation, "
    "statistical wavelet estimation, suwaveform, suvibro, sfricker1",
)
@input_argument
@options_from(make_wavelet, "type freq band dt length sweep_length")
@option(
    "--phase",
    types.word_or(("zero", "minimum"), "DEGREES", types.number),
    "The wavelet's phase: zero, minimum (causal), or a rotation in degrees.",
    "zero",
)
@option_from(make_wavelet, "delay")
@writes_cube
def main(file: str | None, sweep_length: float, **options: Any) -> Cube:
    """Make a Ricker, Ormsby or Klauder wavelet or a vibrator's sweep, or estimate a wavelet from data.

    A zero-phase wavelet has its peak of 1 at t = 0. With no --type, --freq or --band, the wavelet has the
    amplitude spectrum of the traces in FILE or stdin. wt-model, wt-rtm and wt-filter take it as --wavelet.

    \b
    Examples:
      wt-wavelet --freq 25 --dt 0.002 > ricker.h5
      wt-wavelet --band 5:10:40:60 --phase minimum > causal.h5
      wt-wavelet --type sweep --band 8:80 --sweep-length 10 --dt 0.002 > sweep.h5
      wt-noise --shape 48,1000 --dt 0.004 --band 10:40 | wt-wavelet --length 0.3 > estimate.h5
    """
    if options["phase"] == "zero":
        options["phase"] = 0.0
    formula = {name: options.pop(name) for name in ("type", "freq", "band", "dt")}
    if not any(formula.values()):
        typed_options().refuse("sweep_length", "a wavelet that is no sweep's")
        return estimate_wavelet(open_input(file), **options)
    if file is not None:
        raise WavetoolsError(f"the wavelet comes from a formula or from {file}; give one of them")
    check_options(make_wavelet, phase=options["phase"])
    return make_wavelet(**formula, sweep_length=sweep_length, **options)
