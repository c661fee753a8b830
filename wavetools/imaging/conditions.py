"""Imaging conditions of RTM, on a shot's source wavefield d (``down``) and receiver wavefield u (``up``).

Plain cross-correlation is `ShotRun.correlate`. Here are the others, and the Laplacian filter.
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


def deconvolution_condition(
    image: np.ndarray, energy: np.ndarray, damping: float, threshold: float | None
) -> np.ndarray:
    """The deconvolution imaging condition, ``Σ u d / (Σ d² + w ε²)``.

    w is 0 where ``|Σ u d|`` is above ``threshold`` of its peak, and elsewhere 1.
    """
    is_damped = True if threshold is None else np.abs(image) <= threshold * np.abs(image).max()
    return image / (energy + is_damped * np.float32(damping * energy.mean(dtype=float)) + _TINY)


def quotient(up: np.ndarray, down: np.ndarray, floor: np.ndarray | float, level: float | None) -> np.ndarray:
    """Damped division, ``u d / (d² + w ε²)``, sample by sample (Valenciano et al., 2002).

    ε² is ``floor``. w is 0 where ``|u d| > level``, and elsewhere 1.
    """
    product = up * down
    if level is not None:
        floor = floor * (np.abs(product) <= level)
    return product / (down**2 + floor + _TINY)


def division_condition(
    run: ShotRun, records: SignalSets, plan: Plan, damping: float, threshold: float | None
) -> np.ndarray:
    """The division imaging condition: the sum of `quotient`, over the count of live or undamped samples.

    ε² is ``damping`` times the greatest d² in each cell. A first pass finds that, and the greatest ``|u d|``.
    """
    image, peaks, count = np.zeros((3, *run.propagator.mesh.model_shape), np.float32)
    greatest = 0.0
    for down, field in run.wavefield_pairs(records, plan):
        np.maximum(peaks, down**2, out=peaks)
        greatest = max(greatest, float(np.abs(down * run.propagator.pressure(field)).max()))
    floor = damping * peaks
    level = None if threshold is None else threshold * greatest
    for down, field in run.wavefield_pairs(records, plan):
        up = run.propagator.pressure(field)
        image += quotient(up, down, floor, level)
        is_counted = down**2 > _LIVE * peaks
        if level is not None:
            is_counted |= np.abs(up * down) > level
        count += is_counted
    return image / np.maximum(count, 1)


def converted_wave_condition(
    run: ShotRun, records: SignalSets, plan: Plan
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The scalar-product imaging condition: the PP and PS images, and the illumination ``Σ d²``.

    PS is the scalar product of the source's P motion with the records' S motion. Unlike a product of
    potentials, it has one polarity on both sides of a shot, whatever the dip. The P motion is along ∇p, and
    the S motion follows from ``ρ a = −∇ × (μ ∇ × u)``. The records must have been divided by ω².
    """
    propagator = run.propagator
    assert isinstance(propagator, Staggered)
    medium, ndim = propagator.medium, propagator.mesh.ndim
    steps = [axis.step for axis in propagator.axes]
    density = medium.get("density")
    pairs = list(itertools.combinations(range(ndim), 2))
    rigidity = density * medium.get("vs") ** 2
    # The curl is not to be taken across the sea floor, where the water slips.
    solid = ndimage.minimum_filter(rigidity, 3) > 0
    shears = [harmonic_ahead(rigidity * solid, *pair) for pair in pairs]
    pp, energy, *parts = np.zeros((2 + ndim, *propagator.mesh.model_shape), np.float32)
    displacement, previous = np.zeros((2, ndim, *pp.shape), np.float32)

    def ahead(values: np.ndarray, axis: int) -> np.ndarray:
        return _staggered_derivative(values, axis, steps[axis], ahead=True)

    def behind(values: np.ndarray, axis: int) -> np.ndarray:
        return _staggered_derivative(values, axis, steps[axis], ahead=False)

    for down, field in run.wavefield_pairs(records, plan):
        pp += down * propagator.pressure(field)
        energy += down**2
        motion = np.array([propagator.array(field, axis)[propagator.mesh.window] for axis in range(ndim)])
        displacement += motion + previous  # the trapezium rule, whose half interval is applied at the end
        previous = motion
        for (a, b), shear in zip(pairs, shears, strict=True):
            curl = shear * (ahead(displacement[a], b) - ahead(displacement[b], a))
            parts[a] += ahead(down, a) * behind(curl, b)
            parts[b] -= ahead(down, b) * behind(curl, a)
    # Each part lies half a cell ahead along its axis, and is averaged back onto the nodes.
    ps = sum(np.flip(mean_ahead(np.flip(part, axis), axis), axis) for axis, part in enumerate(parts))
    bulk = medium.velocity.data**2 - (2 - 2 / ndim) * medium.get("vs") ** 2  # over the density
    return pp, ps * bulk * np.float32(run.clock.step * run.clock.imaging_stride / 2), energy


def _staggered_derivative(values: np.ndarray, axis: int, step: float, ahead: bool) -> np.ndarray:
    """The fourth-order first derivative, half a cell ahead or behind; zero in the cells at the ends."""
    result = np.zeros_like(values)
    line, out = np.moveaxis(values, axis, 0), np.moveaxis(result, axis, 0)
    near, far = np.float32(9 / 8 / step), np.float32(1 / 24 / step)
    interior = slice(1, -2) if ahead else slice(2, -1)
    out[interior] = near * (line[2:-1] - line[1:-2]) - far * (line[3:] - line[:-3])
    return result


def laplacian_reach(order: int) -> int:
    """The Laplacian's radius in cells. Its order is at least 8: an image doubles the waves' wavenumbers."""
    return max(order, 8) // 2


def laplacian(image: np.ndarray, axes: Sequence[Axis], order: int) -> np.ndarray:
    """The finite-difference Laplacian over the last axes of an image."""
    radius = laplacian_reach(order)
    half = second_difference(2 * radius)
    stencil = np.concatenate([half[:0:-1], half])
    total = np.zeros_like(image)
    for number, axis in enumerate(axes, image.ndim - len(axes)):
        # Continued as an odd function about each edge, the image has no kink there to be sharpened.
        widths = [(radius, radius) if n == number else (0, 0) for n in range(image.ndim)]
        padded = np.pad(image, widths, "reflect", reflect_type="odd")
        second = ndimage.correlate1d(padded, stencil / axis.step**2, number)
        total += second[(slice(None),) * number + (slice(radius, -radius),)]
    return total
