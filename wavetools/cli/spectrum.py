"""wt-spectrum: amplitude, power, time-frequency and f-k spectra."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, require_company, require_only
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    threads_option,
    writes_cube,
)
from wavetools.cube import Cube, Stream
from wavetools.signal.inverse_spectra import inverse_spectrum
from wavetools.signal.spectra import METHODS, OUTPUTS, spectrum


@program("wt-spectrum", topic="Analysis")
@input_argument
@option(
    "--method",
    METHODS,
    "One spectrum for all live traces; one for each; the average against time; or against wavenumber.",
    "average",
)
@option(
    "--output",
    OUTPUTS,
    "power is a density whose integral is the mean square; db is relative to the peak; phase and "
    "complex are for --method each.",
    "amplitude",
)
@option(
    "--window",
    types.POSITIVE,
    "Average over tapered windows of this length, in s, skipping gaps.  [default: the whole trace; a "
    "sixteenth for a spectrogram]",
)
@option("--by", types.WORDS, "The headers that an f-k gather shares.  [default: fldr; sx; cdp; iline]")
@option("--along", "NAME", "The header that is position in it, in m.  [default: offset, gx, gz, ...]")
@option("--inverse", bool, "Go back from complex spectra, whose last axis is f from 0 Hz, to traces.")
@option("--tmin", types.NUMBER, "The first time of those traces, in s.  [default: as it was]")
@threads_option
@writes_cube
def main(file: str | None, inverse: bool, tmin: float | None, **options: Any) -> Cube | Stream:
    """Compute the amplitude or power spectrum of traces, their spectrogram or their f-k spectrum.

    Amplitudes are those of the continuous Fourier transform, so they do not depend on the sampling.

    \b
    Examples:
      wt-noise --shape 48,1000 --dt 0.004 --spacing 10 --band 10:40 > noise.h5
      wt-spectrum --window 0.5 --output db < noise.h5 | wt-plot -o spectrum.png
      wt-spectrum --method fk < noise.h5 > fk.h5

    Windows are averaged as in Welch (1967, IEEE Trans. Audio Electroacoust. 15).
    """
    require_company({"tmin": "inverse"})
    if inverse:
        require_only(("inverse", "tmin", "threads"), "--inverse")
        return inverse_spectrum(open_input(file), tmin=tmin)
    return spectrum(open_input(file), **options)
