"""The slopes of reflectors, from the structure tensor: the smoothed outer product of an image's gradient."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wavetools.core.checker import Options, checked
from wavetools.core.domains import NON_NEGATIVE
from wavetools.cube import Traces, same_kind
from wavetools.errors import WavetoolsError, require_among
from wavetools.geometry.live import live_traces
from wavetools.geometry.neighbours import TraceGrid
from wavetools.geometry.trace_headers import sample_axis
from wavetools.jobs.blocks import map_in_order
from wavetools.signal.wavelets import dominant_period

OUTPUTS = ("slope", "magnitude", "azimuth", "planarity")
STEEPEST = 5.0  # samples per trace
# The cubic and the quintic B-spline at whole samples, each with its derivative.
_CUBIC = np.array([1, 4, 1]) / 6, np.array([-1, 0, 1]) / 2
_QUINTIC = np.array([1, 26, 66, 26, 1]) / 120, np.array([-1, -10, 0, 10, 1]) / 24
_LINEAR = np.array([1, 1]) / 2, np.array([-1, 1])  # the linear one, between two traces
_SLAB = 4_000_000  # samples in a task


class Slopes(NamedTuple):
    """Local slopes in samples per trace, from row to row and from column to column, and their planarity."""

    down: np.ndarray
    across: np.ndarray
    planarity: np.ndarray


def period_of(volume: np.ndarray) -> float:
    """The dominant period in samples, from about 200 of the traces."""
    traces = volume.reshape(-1, volume.shape[-1])
    return dominant_period(traces[:: max(1, len(traces) // 200) | 1])


def find_slopes(
    volume: np.ndarray, smooth: float | None = None, lateral_smooth: float = 2.0, threads: int | None = None
) -> Slopes:
    """The local slopes of ``(rows, columns, samples)``, by the structure tensor.

    The widths of the smoothing are a Gaussian's standard deviations, in samples and traces.
    """
    widths = (lateral_smooth, lateral_smooth, period_of(volume) / 2 if smooth is None else smooth)
    result = np.zeros((3, *volume.shape), np.float32)
    unit = np.float32(max(volume.max(), -volume.min(), 1e-37))
    axis = int(np.argmax(np.divide(volume.shape, np.add(widths, 1))))  # along which halos cost least
    halo = int(3 * widths[axis] + 0.5) + 8
    size = volume.shape[axis]
    thickness = max(6 * halo, _SLAB * size // volume.size)

    def slab(first: int) -> None:
        low = max(first - halo, 0)

        def span(start: int, stop: int) -> tuple[slice, ...]:
            return (*[slice(None)] * axis, slice(start, stop))

        found = _slopes(volume[span(low, first + thickness + halo)] / unit, widths)
        for whole, part in zip(result, found, strict=True):
            whole[span(first, first + thickness)] = part[span(first - low, first - low + thickness)]

    list(map_in_order(slab, range(0, size, thickness), threads))
    return Slopes(*result)


def _spline_for(size: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The smoothing and derivative filters for an axis of this length."""
    if size == 1:
        return None
    if size == 2:
        return _LINEAR
    return _QUINTIC if size > 8 else _CUBIC


def _gradient(volume: np.ndarray) -> list[np.ndarray | None]:
    """The image's gradient by B-spline derivatives, with None for an axis of one sample.

    A derivative is wrong beside an edge, a dead trace or a mute, so there it is zero. Where dead traces or a
    thin image leave no room for the splines, two neighbours give it, and count little.
    """
    from scipy.ndimage import correlate1d, minimum_filter

    has_signal = volume != 0
    has_signal[..., 1:] |= has_signal[..., :-1]  # a lone zero is a crossing

    def differentiate(
        splines: Sequence[tuple[np.ndarray, np.ndarray] | None],
    ) -> tuple[np.ndarray, np.ndarray]:
        """The three derivatives, and where their stencils lie wholly on signal."""
        derivatives = []
        for along in range(3):
            result = volume
            for axis, spline in enumerate(splines):
                if spline and splines[along]:
                    smoothing, derivative = spline
                    result = correlate1d(result, derivative if axis == along else smoothing, axis)
            derivatives.append(result)
        sizes = [len(spline[0]) if spline else 1 for spline in splines]
        return np.array(derivatives), minimum_filter(has_signal, sizes, mode="constant", cval=0)

    widest = [_spline_for(size) for size in volume.shape]
    gradient, is_valid = differentiate(widest)
    gradient *= is_valid
    if not live_traces(volume).all():
        narrow = [_LINEAR if spline else None for spline in widest[:2]]
        rough, is_paired = differentiate([*narrow, widest[2]])
        gradient += rough * (is_paired & ~is_valid) * np.float32(0.03)
    return [part if spline else None for part, spline in zip(gradient, widest, strict=True)]


def _slopes(
    volume: np.ndarray, widths: tuple[float, float, float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Two slopes and the planarity, from the structure tensor's leading eigenvector and eigenvalues."""
    from scipy.ndimage import gaussian_filter

    sizes = np.array(volume.shape)
    y, x, z = _gradient(volume)

    def mean(one: np.ndarray | None, other: np.ndarray | None) -> np.ndarray:
        if one is None or other is None:
            return np.zeros(1, np.float32)
        return gaussian_filter(one * other, np.where(sizes > 1, widths, 0), mode="constant", truncate=3)

    yy, xx, zz, xy, yz, xz = (mean(*pair) for pair in ((y, y), (x, x), (z, z), (x, y), (y, z), (x, z)))
    trace = yy + xx + zz + np.float32(1e-30)
    yy, xx, zz, xy, yz, xz = (element / trace for element in (yy, xx, zz, xy, yz, xz))
    first, second = _greatest_eigenvalues(yy, xx, zz, xy, yz, xz)
    # The normal is (-down, -across, 1), and the first two rows of (T − λ) n = 0 give it.
    a, b = first - yy, first - xx
    determinant = np.maximum(a * b - xy * xy, np.float32(1e-6))
    down = np.clip(-((b * yz + xy * xz) / determinant), -STEEPEST, STEEPEST)
    across = np.clip(-((a * xz + xy * yz) / determinant), -STEEPEST, STEEPEST)
    return down, across, np.clip((first - second) / first, 0, 1) * (trace > 1e-25)


def _greatest_eigenvalues(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, ab: np.ndarray, ac: np.ndarray, bc: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The two greatest eigenvalues of symmetric 3 × 3 matrices of trace 1, by the trigonometric solution."""
    a, b, c = (element - np.float32(1 / 3) for element in (a, b, c))
    radius = np.sqrt((a * a + b * b + c * c + 2 * (ab * ab + ac * ac + bc * bc)) / 6) + np.float32(1e-9)
    determinant = a * (b * c - bc * bc) - ab * (ab * c - bc * ac) + ac * (ab * bc - b * ac)
    angle = np.arccos(np.clip(determinant / (2 * radius**3), -1, 1)) / 3
    return 1 / 3 + 2 * radius * np.cos(angle), 1 / 3 + 2 * radius * np.cos(angle - np.float32(2 * np.pi / 3))


def _check_options(options: Options) -> None:
    options.only_for("output", {"along": ["slope"]})


@checked(_check_options, output=OUTPUTS, smooth=NON_NEGATIVE, lateral_smooth=NON_NEGATIVE)
def dips(
    image: Traces,
    *,
    output: str = "slope",
    along: str | None = None,
    smooth: float | None = None,
    lateral_smooth: float = 2.0,
    threads: int | None = None,
) -> Traces:
    """Estimate the local slope, dip azimuth or planarity of reflectors, by the gradient structure tensor.

    After van Vliet and Verbeek (1995) and Wu and Hale (2013). Slopes are limited to 5 samples per trace.

    Parameters
    ----------
    image
        A 2D or 3D image with time or depth last: a cube, or traces that ``iline`` and ``xline``, ``cdp`` or
        their order arrange.
    output
        ``"slope"`` is along one axis, and ``"magnitude"`` is the steepest slope. ``"azimuth"`` is that of
        descent, from the first lateral axis towards the second. ``"planarity"`` is low at faults and in
        noise.
    along
        The axis of the slope in 3D. Default: the last lateral one.
    smooth
        The standard deviation of the Gaussian that averages slopes vertically, in s or m. Default: half a
        period.
    lateral_smooth
        The standard deviation of the Gaussian that averages slopes sideways, in traces.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        A value for each sample of ``image``. A slope is the change of time or depth per unit of the lateral
        axis. An azimuth is in degrees: from north through east, for y and x. Planarity is 1 for a plane wave
        and near 0 for noise.

    Examples
    --------
    Beds that sink by 1 m in every 5 m:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> x, z = wt.Axis.regular("x", 40, 10), wt.Axis.regular("z", 80, 4)
    >>> image = wt.Cube(np.sin((z.values - 0.2 * x.values[:, None]) / 8), [x, z])
    >>> print(f"{np.median(wt.dips(image).data):.2f}")
    0.20
    """
    axis, layout = sample_axis(image), TraceGrid.only(image)
    names = [lateral.name for lateral in layout.lateral]
    require_among("lateral axis", along, tuple(names))
    if output == "azimuth" and len(names) < 2:
        raise WavetoolsError("an azimuth needs a 3D image; choose another --output")
    found = find_slopes(layout.volume(image, 5), smooth and smooth / axis.step, lateral_smooth, threads)
    for slopes, lateral in zip((found.down, found.across), layout.axes, strict=True):
        slopes *= axis.step / lateral.step
    is_along_first = along == names[0] != names[-1]
    lateral = layout.axes[0 if is_along_first else 1]
    label, units = "Slope", f"{axis.units or 'sample'}/{lateral.units or lateral.name}"
    if output == "planarity":
        values = found.planarity
        label, units = "Planarity", ""
    elif output == "azimuth":
        values = np.degrees(np.arctan2(found.across, found.down)) % 360
        label, units = "Azimuth", "degrees"
    elif output == "magnitude":
        values = np.hypot(found.down, found.across)
    else:
        values = found.down if is_along_first else found.across
    return same_kind(image, layout.traces(image, values, {"label": label, "units": units}))
