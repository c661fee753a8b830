"""Spectra of traces: averaged, one by one, against time, and against wavenumber."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wavetools.axis import Axis
from wavetools.core.gaps import Gaps
from wavetools.core.headers import LazyHeaders, header_getters
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, block_rows, numbered, require_finite, require_real
from wavetools.errors import WavetoolsError, require_among
from wavetools.geometry.gathers import Keys, gathers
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
_DB_FLOOR = 1e-14  # of the peak power: float32's own noise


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
    """The spectrum along the last axis, from 0 to the Nyquist frequency.

    Parameters
    ----------
    method
        ``average`` is the rms over live traces, and ``spectrogram`` the same against time. ``each`` keeps the
        traces apart. ``fk`` is the rms over gathers, with positive wavenumbers for events that arrive later
        at larger positions.
    output
        ``amplitude`` is ``|Σ d(t) exp(−2πi f t) dt|``. ``power`` is the one-sided density, whose integral is
        the mean square. ``db`` is the power below its peak. ``phase`` and ``complex`` are for ``each``.
    window
        Average over Hann windows of so many seconds that overlap by half, skipping those that touch a gap
        (Welch, 1967). For a spectrogram it is by default a sixteenth of the trace.
    by, along
        For ``fk``, as in `fk_filter`.
    """
    for name, value, known in (("method", method, METHODS), ("output", output, OUTPUTS)):
        require_among(name, value, known)
    axis = traces.axes[-1]
    require_real(traces)
    if axis.size < 4:
        raise WavetoolsError(f"axis {axis.name} has under 4 samples, too few for a spectrum; give more")
    if axis.step <= 0:
        raise WavetoolsError(f"axis {axis.name} decreases; turn it with wt-transpose --reverse {axis.name}")
    if output in ("phase", "complex") and (method != "each" or window is not None):
        raise WavetoolsError(f"an average has no {output}; give --method each, without --window")
    if (window is not None) if method == "fk" else (by is not None or along is not None):
        raise WavetoolsError("--by and --along are for --method fk, and --window for the others; drop one")
    if output in ("phase", "complex") or method in ("spectrogram", "fk"):
        require_aligned(traces)
    attrs = {"label": _LABELS[output]} | {"db": {"units": "dB"}, "phase": {"units": "rad"}}.get(output, {})
    stream = replace(require_finite(traces), attrs=attrs)
    if method == "fk":
        return _fk(stream, output, by, along, threads)
    width = axis.size if window is None else round(window / axis.step)
    if method == "spectrogram" and window is None:
        width = min(max(axis.size // 16, 16), axis.size)
    if not 4 <= width <= axis.size:
        raise WavetoolsError(
            f"a window of {window:g} does not fit {axis}; give it in {axis.units or 'samples'}"
        )
    windows = _Windows(stream, width, window is not None, method == "spectrogram")
    if method == "each":
        return _each(stream, windows, output, threads)

    power, count = np.zeros((2, len(windows.starts) if windows.slides else 1, windows.frequency.size))
    for part, live in map_in_order(lambda item: windows.power(*item), numbered(stream.blocks()), threads):
        power += part.sum(axis=0)
        count += live.sum(axis=0)[:, None]
    if not count.any():
        if window is not None and windows.gaps:
            raise WavetoolsError("every window is dead or touches a gap; give a shorter --window")
        raise WavetoolsError("every trace is dead or broken by gaps; give live ones")
    values = _scaled(power / np.maximum(count, 1), output, axis, windows.size)
    if not windows.slides:
        return Cube(values[0], [windows.frequency], {}, stream.history, attrs)
    centres = Axis(axis.name, axis.start + (windows.starts + (width - 1) / 2) * axis.step, axis.units)
    return Cube(values.T, [windows.frequency, centres], {}, stream.history, attrs)


def _frequency_axis(axes: Sequence[Axis], size: int) -> Axis:
    axis = axes[-1]
    name, units = {"s": ("f", "Hz"), "": ("f", "1/sample")}.get(axis.units, ("k", f"1/{axis.units}"))
    name += f"_{axis.name}" * any(other.name == name for other in axes)
    return Axis.regular(name, size // 2 + 1, 1 / (size * axis.step), 0, units)


def _scaled(power: np.ndarray, output: str, axis: Axis, size: int, shared: bool = True) -> np.ndarray:
    """From a two-sided power density."""
    if output == "amplitude":
        return np.sqrt(power * axis.size * axis.step)
    if output == "power":
        return power * np.where(2 * np.arange(size // 2 + 1) % size == 0, 1, 2)
    peak = power.max(axis=None if shared else -1, keepdims=True) + 1e-300
    return 10 * np.log10(power / peak + _DB_FLOOR)


class _Windows:
    """The pieces of each trace that are transformed."""

    def __init__(self, traces: Stream, width: int, is_tapered: bool, slides: bool) -> None:
        self.axis, self.width, self.slides, self.gaps = traces.axes[-1], width, slides, Gaps(traces)
        self.taper = np.hanning(width + 2)[1:-1] if is_tapered or slides else None
        hop = max(1, width // 2 if not slides else min(width // 2, max(width // 8, self.axis.size // 2000)))
        self.starts = np.arange(0, self.axis.size - width + 1, hop)
        self.size = fast_size(2 * width) if slides else width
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
        live = np.broadcast_to(block.any(axis=1, keepdims=True), pieces.shape[:2])
        weight: np.ndarray | float = self.width
        if self.taper is not None:
            live = live & ~cut(self.gaps.missing(rows)).any(axis=2) if self.gaps else live
            pieces = (pieces - pieces.mean(axis=2, keepdims=True)) * self.taper
            weight = float(self.taper @ self.taper)
        elif self.gaps:  # an offset would make each gap a pair of steps
            recorded = ~cut(self.gaps.missing(rows))
            weight = np.maximum(recorded.sum(axis=2, keepdims=True), 1)
            pieces = (pieces - pieces.sum(axis=2, keepdims=True) / weight) * recorded
        transform = np.fft.rfft(pieces, self.size)
        power = (transform.real**2 + transform.imag**2) * (live[..., None] * self.axis.step / weight)
        over = 0 if self.slides else 1  # a spectrogram sums the traces instead
        return power.sum(axis=over, keepdims=True), live.sum(axis=over, keepdims=True)


def _each(stream: Stream, windows: _Windows, output: str, threads: int | None) -> Stream:
    axis = stream.axes[-1]
    delay = np.exp(-2j * np.pi * windows.frequency.values * axis.start) * axis.step

    def apply(block: np.ndarray, rows: slice) -> np.ndarray:
        if output in ("phase", "complex"):
            transform = np.fft.rfft(block.astype(float)) * delay
            return np.angle(transform) if output == "phase" else transform
        power, live = windows.power(rows, block)
        return _scaled(power[:, 0] / np.maximum(live, 1), output, axis, windows.size, shared=False)

    result = map_blocks(stream, apply, threads, windows.frequency, "c8" if output == "complex" else "f4")
    if output == "complex":  # what the inverse cannot tell from the frequencies
        result.attrs = {**result.attrs, "trace_samples": axis.size, "trace_start": axis.start}
    return replace(result, headers=LazyHeaders(header_getters(stream, ["gaps", "delay"]), stream.shape[:-1]))


def _fk(stream: Stream, output: str, by: Keys, along: str | None, threads: int | None) -> Cube:
    from wavetools.signal.fk import Wavenumbers, line_gathers, usual_step

    axis = stream.axes[-1]
    groups, positions = line_gathers(stream, by, along)
    if len(largest := max(groups, key=len)) < 2:
        raise WavetoolsError("one trace has no wavenumbers; give a gather")
    step = usual_step(positions[largest])
    size = fast_size(int(1.5 * max(np.ptp(positions[members]) for members in groups) / step) + 16)
    require_memory(64 * size * axis.size, "the f-k transform of a gather", "name smaller ones with --by")

    def transform(item: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        line = Wavenumbers(-positions[item[0]], step, size)
        model = line.model(np.fft.rfft(item[1], norm="ortho"))
        return (np.abs(model).astype(float) * size * step) ** 2 * axis.step

    items: Iterator[tuple[np.ndarray, np.ndarray]] = zip(groups, gathers(stream, groups), strict=True)
    power = np.fft.fftshift(sum(map_in_order(transform, items, threads, matrices=True)), axes=0) / len(groups)
    wavenumber = Axis.regular("kx", size, 1 / (size * step), -0.5 / step, "1/m")
    values = _scaled(power, output, axis, axis.size)
    return Cube(values, [wavenumber, _frequency_axis([axis], axis.size)], {}, stream.history, stream.attrs)
