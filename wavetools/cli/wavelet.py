"""wt-wavelet: wavelets and sweeps."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, refuse_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    writes_cube,
)
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.signal.wavelet_design import TYPES, estimate_wavelet, make_wavelet


@program("wt-wavelet", topic="Processing")
@input_argument
@option("--type", TYPES, "[default: ricker with --freq, ormsby with --band]")
@option("--freq", types.POSITIVE, "Peak frequency of a Ricker wavelet, or of its Gaussian, in Hz.")
@option("--band", types.BAND, "The ends of a sweep, or two or four corners as in wt-filter, in Hz.")
@option("--dt", types.POSITIVE, "Sample interval, in s.  [default: from the band]")
@option("--length", types.POSITIVE, "The whole length, in s.  [default: from the band]")
@option("--sweep-length", types.POSITIVE, "Of a sweep, or a Klauder wavelet's, in s.", 8)
@option(
    "--phase",
    types.word_or(("zero", "minimum"), "DEGREES", types.number),
    "Make it causal, or rotate it.",
    "zero",
)
@option("--delay", types.NUMBER, "Move it later by this time, in s.", 0)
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
    options["phase"] = 0.0 if options["phase"] == "zero" else options["phase"]
    if options["type"] not in ("sweep", "klauder"):
        refuse_options(["sweep_length"], "a wavelet that is no sweep's")
    formula = {name: options.pop(name) for name in ("type", "freq", "band", "dt")}
    if not any(formula.values()):
        return estimate_wavelet(open_input(file), **options)
    if file is not None:
        raise WavetoolsError(f"the wavelet comes from a formula or from {file}; give one of them")
    return make_wavelet(**formula, sweep_length=sweep_length, **options)
