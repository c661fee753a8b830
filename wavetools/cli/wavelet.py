"""wt-wavelet: wavelets and sweeps."""

from typing import Any

import click

from wavetools.cli.shared import types
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    writes_cube,
)
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.signal.wavelet_design import TYPES, estimate_wavelet, make_wavelet


def _phase(text: str) -> float | str:
    return {"minimum": "minimum", "zero": 0.0}[text] if text in ("minimum", "zero") else types.number(text)  # type: ignore[return-value]


@program("wt-wavelet", topic="Processing")
@input_argument
@click.option("--type", type=click.Choice(TYPES), help="[default: ricker with --freq, ormsby with --band]")
@click.option(
    "--freq", type=types.POSITIVE, help="Peak frequency of a Ricker wavelet, or of its Gaussian, in Hz."
)
@click.option(
    "--band", type=types.BAND, help="The ends of a sweep, or two or four corners as in wt-filter, in Hz."
)
@click.option("--dt", type=types.POSITIVE, help="Sample interval, in s.  [default: from the band]")
@click.option("--length", type=types.POSITIVE, help="The whole length, in s.  [default: from the band]")
@click.option(
    "--sweep-length", type=types.POSITIVE, default=8, help="Of a sweep, or a Klauder wavelet's, in s."
)
@click.option(
    "--phase", type=types.Parsed("DEGREES|minimum", _phase), default="0", help="Rotate it, or make it causal."
)
@click.option("--delay", type=types.NUMBER, default=0, help="Move it later by this time, in s.")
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
    formula = {name: options.pop(name) for name in ("type", "freq", "band", "dt")}
    if not any(formula.values()):
        return estimate_wavelet(open_input(file), **options)
    if file is not None:
        raise WavetoolsError(f"the wavelet comes from a formula or from {file}; give one of them")
    return make_wavelet(**formula, sweep_length=sweep_length, **options)
