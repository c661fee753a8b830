"""The inverse Fourier transform, from complex spectra back to traces."""

from dataclasses import replace

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.domains import NUMBER
from wavetools.cube import Cube, Traces, require_finite, same_kind
from wavetools.errors import WavetoolsError

_SPACES = {"k": "x", "kx": "x", "ky": "y"}


@checked(tmin=NUMBER)
def inverse_spectrum(spectra: Traces, *, tmin: float | None = None) -> Traces:
    """Take complex spectra back to traces, by the inverse Fourier transform.

    It is ``∫ D(f) exp(2πi f t) df`` over both signs of f, from the values at 0 Hz and above.

    Parameters
    ----------
    spectra
        Values along a last axis ``f`` from 0 Hz, as `spectrum` gives with ``method="each"`` and
        ``output="complex"``. Axes ``kx`` and ``ky``, in cycles per metre, become ``x`` and ``y`` too; a
        positive wavenumber is a wave that goes towards larger positions.
    tmin
        The first time of the inverse transform's traces, in s. Default: as it was, or else 0.

    Returns
    -------
    Cube or Stream
        Real, periodic traces, with ``t`` in place of ``f``. They have the length of those that the spectra
        came from; or else the last frequency is taken for the Nyquist frequency.

    Examples
    --------
    A linear phase is a delay:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> f = wt.Axis.regular("f", 126, 1.0, units="Hz")
    >>> trace = wt.inverse_spectrum(wt.Cube(np.exp(-2j * np.pi * f.values * 0.3), [f]))
    >>> print(f"{trace.axis('t').values[trace.data.argmax()]:.3f}")
    0.300
    """
    axis = spectra.axes[-1]
    if axis.name != "f" or axis.size < 3 or axis.step <= 0 or abs(axis.start) > 1e-3 * axis.step:
        raise WavetoolsError(
            f"the last axis is {axis.name} from {axis.start:g}, not f from 0 Hz; "
            "give the output of wt-spectrum --method each --output complex"
        )
    size = int(spectra.attrs.get("trace_samples", 0))
    stream = require_finite(spectra)
    if size // 2 + 1 != axis.size:
        size = 2 * (axis.size - 1)
    start = float(spectra.attrs.get("trace_start", 0.0)) if tmin is None else tmin
    for number, leading in enumerate(spectra.axes[:-1]):
        if leading.name in _SPACES:
            stream = _to_space(stream.load(), number).stream()
    time = Axis.regular("t", size, 1 / (size * axis.step), start)
    factor = np.exp(2j * np.pi * axis.values * start) / time.step
    stream = stream.map(lambda block, _: np.fft.irfft(block * factor, size), time, np.float32)
    return same_kind(spectra, replace(stream, attrs={}))


def _to_space(cube: Cube, number: int) -> Cube:
    """Transform the axis of this number from wavenumber to position."""
    k = cube.axes[number]
    space = Axis.regular(_SPACES[k.name], k.size, 1 / (k.size * k.step))
    phase_shift = np.exp(-2j * np.pi * k.start * space.values) * k.step * k.size**0.5
    data = np.fft.fft(cube.data, axis=number, norm="ortho")
    data *= phase_shift.astype(np.complex64).reshape(-1, *[1] * (data.ndim - number - 1))
    return replace(cube, data=data, axes=[*cube.axes[:number], space, *cube.axes[number + 1 :]], headers={})
