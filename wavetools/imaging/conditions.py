"""Imaging conditions: what is made of a shot's downgoing field d and upgoing field u.

Each takes a `ShotRun` and the records' sources, and gives the shot's image and the energy ``Σ d²``.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from wavetools.axis import Axis
from wavetools.waves.fd.propagator import SignalSets
from wavetools.waves.fd.revolve import Plan
from wavetools.waves.fd.shots import ShotRun
from wavetools.waves.fd.staggered import Staggered, harmonic_ahead, mean_ahead
from wavetools.waves.fd.stencils import second_difference

_LIVE = 0.01  # of a cell's greatest d²; the samples above it are counted
_TINY = np.float32(1e-30)


def deconvolved(image: np.ndarray, energy: np.ndarray, damping: float, threshold: float | None) -> np.ndarray:
    """``Σ u d / (Σ d² + w ε²)``, with w = 0 where ``|Σ u d|`` is above ``threshold`` of its peak, and
    else 1."""
    weak = True if threshold is None else np.abs(image) <= threshold * np.abs(image).max()
    return image / (energy + weak * np.float32(damping * energy.mean(dtype=float)) + _TINY)


def quotient(up: np.ndarray, down: np.ndarray, floor: np.ndarray | float, level: float | None) -> np.ndarray:
    """``u d / (d² + w ε²)`` sample by sample, with w = 0 where ``|u d| > level`` (Valenciano et al.,
    2002)."""
    product = up * down
    return product / (down**2 + (floor if level is None else floor * (np.abs(product) <= level)) + _TINY)


def divided(
    run: ShotRun, records: SignalSets, plan: Plan, damping: float, threshold: float | None
) -> np.ndarray:
    """The sum of those quotients, over the number of samples in which d is alive or undamped.

    ε² is ``damping`` times the greatest d² in each cell. A first pass finds that, and the greatest ``|u d|``.
    """
    image, peaks, count = np.zeros((3, *run.propagator.mesh.model_shape), np.float32)
    greatest = 0.0
    for down, field in run.wavefield_pairs(records, plan):
        np.maximum(peaks, down**2, out=peaks)
        greatest = max(greatest, float(np.abs(down * run.propagator.pressure(field)).max()))
    floor, level = damping * peaks, None if threshold is None else threshold * greatest
    for down, field in run.wavefield_pairs(records, plan):
        up = run.propagator.pressure(field)
        image += quotient(up, down, floor, level)
        count += (down**2 > _LIVE * peaks) | (level is not None and np.abs(up * down) > level)
    return image / np.maximum(count, 1)


def converted(run: ShotRun, records: SignalSets, plan: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The PP and PS images, and the energy. The records must have been divided by ω².

    PS is the scalar product of the source's P motion with the records' S motion. Unlike a product of
    potentials, it has one polarity on both sides of a shot, whatever the dip. The P motion is along ∇p, and
    the S motion follows from ``ρ a = −∇ × (μ ∇ × u)``.
    """
    propagator = run.propagator
    assert isinstance(propagator, Staggered)
    medium, steps, ndim = propagator.medium, [axis.step for axis in propagator.axes], propagator.mesh.ndim
    density = medium.get("density")
    pairs = list(itertools.combinations(range(ndim), 2))
    rigidity = density * medium.get("vs") ** 2
    # The curl is not to be taken across the sea floor, where the water slips.
    solid = ndimage.minimum_filter(rigidity, 3) > 0
    shears = [harmonic_ahead(rigidity * solid, *pair) for pair in pairs]
    pp, energy, *parts = np.zeros((2 + ndim, *propagator.mesh.model_shape), np.float32)
    moved, before = np.zeros((2, ndim, *pp.shape), np.float32)
    for down, field in run.wavefield_pairs(records, plan):
        pp += down * propagator.pressure(field)
        energy += down**2
        now = np.array([propagator.array(field, axis)[propagator.mesh.window] for axis in range(ndim)])
        moved += now + before
        before = now
        for (a, b), shear in zip(pairs, shears, strict=True):
            twist = shear * (_slope(moved[a], b, steps[b], True) - _slope(moved[b], a, steps[a], True))
            parts[a] += _slope(down, a, steps[a], True) * _slope(twist, b, steps[b], False)
            parts[b] -= _slope(down, b, steps[b], True) * _slope(twist, a, steps[a], False)
    ps = sum(np.flip(mean_ahead(np.flip(part, axis), axis), axis) for axis, part in enumerate(parts))
    bulk = medium.velocity.data**2 - (2 - 2 / ndim) * medium.get("vs") ** 2  # over the density
    return pp, ps * bulk * np.float32(run.clock.step * run.clock.product_stride / 2), energy


def _slope(values: np.ndarray, axis: int, step: float, ahead: bool) -> np.ndarray:
    """Of fourth order, half a cell ahead or behind; zero in the cells at the ends."""
    result = np.zeros_like(values)
    line, out = np.moveaxis(values, axis, 0), np.moveaxis(result, axis, 0)
    near, far = np.float32(9 / 8 / step), np.float32(1 / 24 / step)
    out[slice(1, -2) if ahead else slice(2, -1)] = near * (line[2:-1] - line[1:-2]) - far * (
        line[3:] - line[:-3]
    )
    return result


def laplacian_reach(order: int) -> int:
    """An image holds twice the waves' wavenumbers, so this stencil is at least of order 8."""
    return max(order, 8) // 2


def laplacian(image: np.ndarray, axes: Sequence[Axis], order: int) -> np.ndarray:
    """Over the last axes of an image."""
    radius = laplacian_reach(order)
    half = second_difference(2 * radius)
    stencil, total = np.concatenate([half[:0:-1], half]), np.zeros_like(image)
    for number, axis in enumerate(axes, image.ndim - len(axes)):
        # Continued as an odd function about each edge, the image has no kink there to be sharpened.
        widths = [(radius, radius) if n == number else (0, 0) for n in range(image.ndim)]
        padded = np.pad(image, widths, "reflect", reflect_type="odd")
        second = ndimage.correlate1d(padded, stencil / axis.step**2, number)
        total += second[(slice(None),) * number + (slice(radius, -radius),)]
    return total
