"""Fourier spectra of traces: amplitude, power density (Welch), spectrogram and f-k."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import POSITIVE, WORDS
from wavetools.core.gaps import Gaps
from wavetools.core.headers import LazyHeaders, header_getters
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, block_rows, numbered, require_finite, require_real
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import Keys, gathers
from wavetools.geometry.live import live_traces
from wavetools.geometry.trace_headers import require_aligned
from wavetools.jobs.blocks import map_blocks, map_in_order
from wavetools.signal.edges import fast_size

METHODS = ("average", "each", "spectrogram", "fk")
OUTPUTS = ("amplitude", "power", "db", "phase", "complex")
_LABELS = {
    "amplitude": "Amplitude",
    "power": "Power density",
    "db": "Power",
    "phase": "Phase",
    "complex": "Spectrum",
}
_UNITS = {"db": "dB", "phase": "rad"}
_DB_FLOOR = 1e-14  # of the peak power: float32's own noise


def _check_options(options: Options) -> None:
    method, output = options["method"], options["output"]
    if output in ("phase", "complex") and (method != "each" or options.has("window")):
        raise WavetoolsError(f"an average has no {output}; give --method each, without --window")
    if options.has("window" if method == "fk" else "by along"):
        raise WavetoolsError("--by and --along are for --method fk, and --window for the others; drop one")


@checked(_check_options, method=METHODS, output=OUTPUTS, window=POSITIVE, by=WORDS)
def spectrum(
    traces: Cube | Stream,
    *,
    method: str = "average",
    output: str = "amplitude",
    window: float | None = None,
    by: Keys = None,
    along: str | None = None,
    threads: int | None = None,
) -> Cube | Stream:
    """Compute the amplitude or power spectrum of traces, their spectrogram or their f-k spectrum.

    The Fourier transform runs along the last axis, from 0 to the Nyquist frequency.

    Parameters
    ----------
    traces
        Real samples, ``(trace, t)`` or any other shape.
    method
        ``"average"`` is one spectrum, the rms over the live traces; ``"each"`` is one for each trace;
        ``"spectrogram"`` is the average against time; ``"fk"`` is against wavenumber, the rms over gathers.

        Wavenumbers are positive for events that arrive later at larger positions.
    output
        ``"power"`` is the one-sided power spectral density, whose integral is the mean square; ``"db"`` is
        the power relative to its peak; ``"phase"`` and ``"complex"`` are for ``method="each"``.

        ``"amplitude"`` is ``|Σ d(t) exp(−2πi f t) dt|``. The phase is in radians, about t = 0.
    window
        Welch's method: average over Hann windows of this length in s, skipping those that touch a gap.
        Default: the whole trace; a sixteenth of it for a spectrogram.

        The windows overlap by half (Welch, 1967), or by more in a spectrogram.
    by
        The headers that an f-k gather shares. Default: ``fldr``; ``sx``; ``cdp``; ``iline``.
    along
        The header that is position in an f-k gather, in m. Default: ``offset``, ``gx``, ``gz`` and so on.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        A cube ``(f,)`` for the average, ``(f, t)`` for a spectrogram and ``(kx, f)`` for f-k, with f in Hz
        and kx in cycles per metre. For ``"each"``, a stream of the traces with ``f`` in place of ``t``. A
        last axis of length becomes ``k``.

    Examples
    --------
    A sine of amplitude 2 at 30 Hz has a mean square of 2:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t = wt.Axis.regular("t", 500, 0.004)
    >>> density = wt.spectrum(wt.Cube(2 * np.sin(2 * np.pi * 30 * t.values), [t]), output="power")
    >>> f = density.axis("f")
    >>> print(f"{f.values[density.data.argmax()]:.1f} Hz, {density.data.sum() * f.step:.2f}")
    30.0 Hz, 2.00
    """
    axis = traces.axes[-1]
    require_real(traces)
    if axis.size < 4:
        raise WavetoolsError(f"axis {axis.name} has under 4 samples, too few for a spectrum; give more")
    if axis.step <= 0:
        raise WavetoolsError(f"axis {axis.name} decreases; turn it with wt-transpose --reverse {axis.name}")
    if output in ("phase", "complex") or method in ("spectrogram", "fk"):
        require_aligned(traces)
    attrs = {"label": _LABELS[output]}
    if output in _UNITS:
        attrs["units"] = _UNITS[output]
    stream = replace(require_finite(traces), attrs=attrs)
    if method == "fk":
        return _fk_spectrum(stream, output, by, along, threads)
    width = axis.size if window is None else round(window / axis.step)
    if method == "spectrogram" and window is None:
        width = min(max(axis.size // 16, 16), axis.size)
    if not 4 <= width <= axis.size:
        raise WavetoolsError(
            f"a window of {window:g} does not fit {axis}; give it in {axis.units or 'samples'}"
        )
    segments = _WelchSegments(
        stream, width, is_windowed=window is not None, is_sliding=method == "spectrogram"
    )
    if method == "each":
        return _trace_spectra(stream, segments, output, threads)
    return _mean_spectrum(stream, segments, output, threads)


def _frequency_axis(axes: Sequence[Axis], size: int) -> Axis:
    axis = axes[-1]
    name, units = {"s": ("f", "Hz"), "": ("f", "1/sample")}.get(axis.units, ("k", f"1/{axis.units}"))
    if any(other.name == name for other in axes):
        name += f"_{axis.name}"
    return Axis.regular(name, size // 2 + 1, 1 / (size * axis.step), 0, units)


def _scaled_density(power: np.ndarray, output: str, axis: Axis, size: int, shared: bool = True) -> np.ndarray:
    """Turn a two-sided power density into amplitude, one-sided density, or dB below the peak."""
    if output == "amplitude":
        return np.sqrt(power * axis.size * axis.step)
    if output == "power":
        is_dc_or_nyquist = 2 * np.arange(size // 2 + 1) % size == 0
        return power * np.where(is_dc_or_nyquist, 1, 2)
    peak = power.max(axis=None if shared else -1, keepdims=True) + 1e-300
    return 10 * np.log10(power / peak + _DB_FLOOR)


class _WelchSegments:
    """The overlapping windows of Welch's method or of a spectrogram, or one that holds the whole trace."""

    def __init__(self, traces: Stream, width: int, is_windowed: bool, is_sliding: bool) -> None:
        self.axis = traces.axes[-1]
        self.width = width
        self.is_windowed = is_windowed
        self.is_sliding = is_sliding
        self.gaps = Gaps(traces)
        self.taper = np.hanning(width + 2)[1:-1] if is_windowed or is_sliding else None
        hop = width // 2
        if is_sliding:
            hop = min(hop, max(width // 8, self.axis.size // 2000))
        self.starts = np.arange(0, self.axis.size - width + 1, max(1, hop))
        self.size = fast_size(2 * width) if is_sliding else width
        self.frequency = _frequency_axis(traces.axes, self.size)
        require_memory(48 * len(self.starts) * self.size, "the spectrum of one trace", "cut it into panels")

    def power(self, rows: slice, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each trace's two-sided density, summed over its live windows, and their number."""
        parts = [
            self._power(slice(rows.start + part.start, rows.start + part.stop), block[part])
            for part in block_rows(len(block), 4 * len(self.starts) * self.size)
        ]
        return np.concatenate([power for power, _ in parts]), np.concatenate([live for _, live in parts])

    def _power(self, rows: slice, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def cut(values: np.ndarray) -> np.ndarray:
            return np.lib.stride_tricks.sliding_window_view(values, self.width, axis=1)[:, self.starts]

        pieces = cut(block).astype(float)
        live = np.broadcast_to(live_traces(block)[:, None], pieces.shape[:2])
        weight: np.ndarray | float = self.width
        if self.taper is not None:
            if self.gaps:
                live = live & ~cut(self.gaps.missing(rows)).any(axis=2)
            pieces = (pieces - pieces.mean(axis=2, keepdims=True)) * self.taper
            weight = float(self.taper @ self.taper)
        elif self.gaps:  # an offset would make each gap a pair of steps
            recorded = ~cut(self.gaps.missing(rows))
            weight = np.maximum(recorded.sum(axis=2, keepdims=True), 1)
            pieces = (pieces - pieces.sum(axis=2, keepdims=True) / weight) * recorded
        transform = np.fft.rfft(pieces, self.size)
        power = (transform.real**2 + transform.imag**2) * (live[..., None] * self.axis.step / weight)
        summed_axis = 0 if self.is_sliding else 1  # a spectrogram sums the traces instead
        return power.sum(axis=summed_axis, keepdims=True), live.sum(axis=summed_axis, keepdims=True)


def _mean_spectrum(stream: Stream, segments: _WelchSegments, output: str, threads: int | None) -> Cube:
    """The power averaged over the live traces: one spectrum, or a spectrogram."""
    axis = stream.axes[-1]
    columns = len(segments.starts) if segments.is_sliding else 1
    power, count = np.zeros((2, columns, segments.frequency.size))
    for part, live in map_in_order(lambda item: segments.power(*item), numbered(stream.blocks()), threads):
        power += part.sum(axis=0)
        count += live.sum(axis=0)[:, None]
    if not count.any():
        if segments.is_windowed and segments.gaps:
            raise WavetoolsError("every window is dead or touches a gap; give a shorter --window")
        raise WavetoolsError("every trace is dead or broken by gaps; give live ones")
    values = _scaled_density(power / np.maximum(count, 1), output, axis, segments.size)
    if not segments.is_sliding:
        return Cube(values[0], [segments.frequency], {}, stream.history, stream.attrs)
    centres = axis.start + (segments.starts + (segments.width - 1) / 2) * axis.step
    axes = [segments.frequency, Axis(axis.name, centres, axis.units)]
    return Cube(values.T, axes, {}, stream.history, stream.attrs)


def _trace_spectra(stream: Stream, segments: _WelchSegments, output: str, threads: int | None) -> Stream:
    axis = stream.axes[-1]
    delay = np.exp(-2j * np.pi * segments.frequency.values * axis.start) * axis.step

    def apply(block: np.ndarray, rows: slice) -> np.ndarray:
        if output in ("phase", "complex"):
            transform = np.fft.rfft(block.astype(float)) * delay
            return np.angle(transform) if output == "phase" else transform
        power, live = segments.power(rows, block)
        return _scaled_density(power[:, 0] / np.maximum(live, 1), output, axis, segments.size, shared=False)

    result = map_blocks(stream, apply, threads, segments.frequency, "c8" if output == "complex" else "f4")
    if output == "complex":  # what the inverse cannot tell from the frequencies
        result.attrs = {**result.attrs, "trace_samples": axis.size, "trace_start": axis.start}
    return replace(result, headers=LazyHeaders(header_getters(stream, ["gaps", "delay"]), stream.shape[:-1]))


def _fk_spectrum(stream: Stream, output: str, by: Keys, along: str | None, threads: int | None) -> Cube:
    from wavetools.geometry.lines import line_gathers, median_spacing
    from wavetools.signal.fk import Wavenumbers

    axis = stream.axes[-1]
    groups, positions = line_gathers(stream, by, along)
    largest = max(groups, key=len)
    if len(largest) < 2:
        raise WavetoolsError("one trace has no wavenumbers; give a gather")
    step = median_spacing(positions[largest])
    size = fast_size(int(1.5 * max(np.ptp(positions[members]) for members in groups) / step) + 16)
    require_memory(64 * size * axis.size, "the f-k transform of a gather", "name smaller ones with --by")

    def transform(item: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        members, gather = item
        line = Wavenumbers(-positions[members], step, size)
        model = line.model(np.fft.rfft(gather, norm="ortho"))
        return (np.abs(model).astype(float) * size * step) ** 2 * axis.step

    items: Iterator[tuple[np.ndarray, np.ndarray]] = zip(groups, gathers(stream, groups), strict=True)
    power = np.fft.fftshift(sum(map_in_order(transform, items, threads, matrices=True)), axes=0) / len(groups)
    wavenumber = Axis.regular("kx", size, 1 / (size * step), -0.5 / step, "1/m")
    values = _scaled_density(power, output, axis, axis.size)
    return Cube(values, [wavenumber, _frequency_axis([axis], axis.size)], {}, stream.history, stream.attrs)
