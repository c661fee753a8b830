"""From complex spectra back to traces."""

from dataclasses import replace

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Cube, Traces, require_finite, same_kind
from wavetools.errors import WavetoolsError

_SPACES = {"k": "x", "kx": "x", "ky": "y"}


def inverse_spectrum(spectra: Traces, *, tmin: float | None = None) -> Traces:
    """``∫ D(f) exp(2πi f t) df`` over both signs of f, from the values at 0 Hz and above.

    The traces are periodic. They have the length and, unless ``tmin`` is given, the first time of those that
    the spectra came from; or else they begin at 0, and the last frequency is the Nyquist frequency. Axes
    ``kx`` and ``ky``, in cycles per metre, become ``x`` and ``y`` too; a positive wavenumber is a wave that
    goes towards larger positions.
    """
    axis = spectra.axes[-1]
    if axis.name != "f" or axis.size < 3 or axis.step <= 0 or abs(axis.start) > 1e-3 * axis.step:
        raise WavetoolsError(
            f"the last axis is {axis.name} from {axis.start:g}, not f from 0 Hz; "
            "give the output of wt-spectrum --method each --output complex"
        )
    size = int(spectra.attrs.get("trace_samples", 0))
    stream = require_finite(spectra)
    size = size if size // 2 + 1 == axis.size else 2 * (axis.size - 1)
    start = float(spectra.attrs.get("trace_start", 0.0)) if tmin is None else tmin
    for number, own in enumerate(spectra.axes[:-1]):
        if own.name in _SPACES:
            stream = _to_space(stream.load(), number).stream()
    time = Axis.regular("t", size, 1 / (size * axis.step), start)
    factor = np.exp(2j * np.pi * axis.values * start) / time.step
    stream = stream.map(lambda block, _: np.fft.irfft(block * factor, size), time, np.float32)
    return same_kind(spectra, replace(stream, attrs={}))


def _to_space(cube: Cube, number: int) -> Cube:
    own = cube.axes[number]
    places = Axis.regular(_SPACES[own.name], own.size, 1 / (own.size * own.step))
    turns = np.exp(-2j * np.pi * own.start * places.values) * own.step * own.size**0.5
    data = np.fft.fft(cube.data, axis=number, norm="ortho")
    data *= turns.astype(np.complex64).reshape(-1, *[1] * (data.ndim - number - 1))
    return replace(cube, data=data, axes=[*cube.axes[:number], places, *cube.axes[number + 1 :]], headers={})
