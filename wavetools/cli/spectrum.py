"""wt-spectrum: amplitude, power, time-frequency and f-k spectra."""

from typing import Any

from wavetools.cli.shared.options import check_options, option, option_from, options_from, typed_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    threads_option,
    writes_cube,
)
from wavetools.cube import Cube, Stream
from wavetools.signal.inverse_spectra import inverse_spectrum
from wavetools.signal.spectra import spectrum


@program(
    "wt-spectrum",
    topic="Analysis",
    keywords="FFT, inverse Fourier transform, power spectral density, PSD, Welch, periodogram, STFT, "
    "time-frequency, FK, frequency-wavenumber, phase spectrum, suspecfx, suspecfk, sfspectra",
)
@input_argument
@options_from(spectrum, "method output window by")
@option_from(spectrum, "along", "NAME")
@option("--inverse", bool, "Go back from complex spectra, whose last axis is f from 0 Hz, to traces.")
@option_from(inverse_spectrum, "tmin")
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
    typed = typed_options()
    typed.needs("tmin", "inverse")
    if inverse:
        typed.allow_only("inverse tmin threads", "--inverse")
        return inverse_spectrum(open_input(file), tmin=tmin)
    check_options(spectrum)
    return spectrum(open_input(file), **options)
