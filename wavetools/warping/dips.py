"""The slopes of reflectors, from the structure tensor: the smoothed outer product of an image's gradient."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate1d, gaussian_filter, minimum_filter

from wavetools.cube import Traces, same_kind
from wavetools.errors import WavetoolsError, require_among
from wavetools.geometry.neighbours import TraceGrid
from wavetools.geometry.trace_headers import sample_axis
from wavetools.jobs.blocks import map_in_order
from wavetools.signal.wavelets import dominant_period

OUTPUTS = ("slope", "magnitude", "azimuth", "planarity")
STEEPEST = 5.0  # samples per trace
# The cubic and the quintic B-spline at whole samples, each with its derivative.
_SPLINES = [
    (np.array([1, 4, 1]) / 6, np.array([-1, 0, 1]) / 2),
    (np.array([1, 26, 66, 26, 1]) / 120, np.array([-1, -10, 0, 10, 1]) / 24),
]
_PAIR = np.array([1, 1]) / 2, np.array([-1, 1])  # the linear one, between two traces
_SLAB = 4_000_000  # samples in a task


class Slopes(NamedTuple):
    """In samples per trace, from row to row and from column to column."""

    down: np.ndarray
    across: np.ndarray
    planarity: np.ndarray


def period_of(volume: np.ndarray) -> float:
    traces = volume.reshape(-1, volume.shape[-1])
    return dominant_period(traces[:: max(1, len(traces) // 200) | 1])


def find_slopes(
    volume: np.ndarray, smooth: float | None = None, lateral_smooth: float = 2.0, threads: int | None = None
) -> Slopes:
    """Of ``(rows, columns, samples)``.

    The widths are a Gaussian's standard deviations, in samples and traces.
    """
    widths = (lateral_smooth, lateral_smooth, period_of(volume) / 2 if smooth is None else smooth)
    result = np.zeros((3, *volume.shape), np.float32)
    unit = np.float32(max(volume.max(), -volume.min(), 1e-37))
    axis = int(np.argmax(np.divide(volume.shape, np.add(widths, 1))))  # along which halos cost least
    halo, size = int(3 * widths[axis] + 0.5) + 8, volume.shape[axis]
    thickness = max(6 * halo, _SLAB * size // volume.size)

    def slab(first: int) -> None:
        low, lead = max(first - halo, 0), (slice(None),) * axis
        found = _slopes(volume[(*lead, slice(low, first + thickness + halo))] / unit, widths)
        for whole, own in zip(result, found, strict=True):
            whole[(*lead, slice(first, first + thickness))] = own[
                (*lead, slice(first - low, first - low + thickness))
            ]

    list(map_in_order(slab, range(0, size, thickness), threads))
    return Slopes(*result)


def _gradient(volume: np.ndarray) -> list[np.ndarray | None]:
    """A derivative is wrong beside an edge, a dead trace or a mute, so there it has no say.

    Where dead traces or a thin image leave no room for the splines, two neighbours give it, and count little.
    """
    is_heard = volume != 0
    is_heard[..., 1:] |= is_heard[..., :-1]  # a lone zero is a crossing
    wide = [None if size == 1 else _PAIR if size == 2 else _SPLINES[int(size > 8)] for size in volume.shape]

    def by(splines: Sequence[tuple[np.ndarray, np.ndarray] | None]) -> tuple[np.ndarray, np.ndarray]:
        parts = []
        for along in range(3):
            result = volume
            for axis, spline in enumerate(splines if splines[along] else []):
                result = correlate1d(result, spline[axis == along], axis) if spline else result
            parts.append(result)
        sizes = [len(spline[0]) if spline else 1 for spline in splines]
        return np.array(parts), minimum_filter(is_heard, sizes, mode="constant", cval=0)

    parts, trust = by(wide)
    parts *= trust
    if not is_heard.any(axis=2).all():
        rough, is_paired = by([*(spline and _PAIR for spline in wide[:2]), wide[2]])
        parts += rough * (is_paired & ~trust) * np.float32(0.03)
    return [part if spline else None for part, spline in zip(parts, wide, strict=True)]


def _slopes(
    volume: np.ndarray, widths: tuple[float, float, float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sizes = np.array(volume.shape)
    y, x, z = _gradient(volume)

    def mean(one: np.ndarray | None, other: np.ndarray | None) -> np.ndarray:
        if one is None or other is None:
            return np.zeros(1, np.float32)
        return gaussian_filter(one * other, np.where(sizes > 1, widths, 0), mode="constant", truncate=3)

    yy, xx, zz, xy, yz, xz = (mean(*pair) for pair in ((y, y), (x, x), (z, z), (x, y), (y, z), (x, z)))
    total = yy + xx + zz + np.float32(1e-30)
    yy, xx, zz, xy, yz, xz = (own / total for own in (yy, xx, zz, xy, yz, xz))
    first, second = _greatest_eigenvalues(yy, xx, zz, xy, yz, xz)
    # The normal is (-down, -across, 1), and the first two rows of (T − λ) n = 0 give it.
    a, b = first - yy, first - xx
    size = np.maximum(a * b - xy * xy, np.float32(1e-6))
    down, across = (
        np.clip(-(own / size), -STEEPEST, STEEPEST) for own in (b * yz + xy * xz, a * xz + xy * yz)
    )
    return down, across, np.clip((first - second) / first, 0, 1) * (total > 1e-25)


def _greatest_eigenvalues(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, ab: np.ndarray, ac: np.ndarray, bc: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of symmetric 3 × 3 matrices whose trace is 1, by the trigonometric solution of the cubic."""
    a, b, c = (own - np.float32(1 / 3) for own in (a, b, c))
    radius = np.sqrt((a * a + b * b + c * c + 2 * (ab * ab + ac * ac + bc * bc)) / 6) + np.float32(1e-9)
    volume = a * (b * c - bc * bc) - ab * (ab * c - bc * ac) + ac * (ab * bc - b * ac)
    angle = np.arccos(np.clip(volume / (2 * radius**3), -1, 1)) / 3
    return 1 / 3 + 2 * radius * np.cos(angle), 1 / 3 + 2 * radius * np.cos(angle - np.float32(2 * np.pi / 3))


def dips(
    image: Traces,
    *,
    output: str = "slope",
    along: str | None = None,
    smooth: float | None = None,
    lateral_smooth: float = 2.0,
    threads: int | None = None,
) -> Traces:
    """At every sample of a 2D or 3D image, its reflectors' slope or what follows from that.

    A slope is the change of time or depth per unit of the axis ``along``, by default the last lateral one.
    The azimuth is the direction of descent in degrees, from the first lateral axis towards the second: from
    north through east, for y and x. Planarity is 1 for a plane wave and near 0 for noise. ``smooth``, in the
    last axis's units, is by default half a period, and ``lateral_smooth`` is in traces.
    """
    require_among("output", output, OUTPUTS)
    axis, layout = sample_axis(image), TraceGrid.only(image)
    names = [own.name for own in layout.lateral]
    require_among("lateral axis", along, tuple(names))
    if (output == "azimuth" and len(names) < 2) or (along and output != "slope"):
        raise WavetoolsError(
            "an azimuth needs a 3D image, and --along is only for a slope; check the options"
        )
    found = find_slopes(layout.volume(image, 5), smooth and smooth / axis.step, lateral_smooth, threads)
    chosen = layout.axes[0 if along == names[0] != names[-1] else 1]
    for slopes, own in zip(found, layout.axes, strict=False):
        slopes *= axis.step / own.step
    units = f"{axis.units or 'sample'}/{chosen.units or chosen.name}"
    if output == "planarity":
        values, units = found.planarity, ""
    elif output == "azimuth":
        values, units = np.degrees(np.arctan2(found.across, found.down)) % 360, "degrees"
    else:
        values = (
            np.hypot(found.down, found.across) if output == "magnitude" else found[chosen is layout.axes[1]]
        )
    return same_kind(
        image,
        layout.traces(
            image,
            values,
            {"label": "Slope" if output == "magnitude" else output.capitalize(), "units": units},
        ),
    )
