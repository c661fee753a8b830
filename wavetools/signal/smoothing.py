"""Triangle smoothing of models and images."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from wavetools.axis import describe_place
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, require_finite
from wavetools.errors import WavetoolsError, warn


def smooth(
    cube: Cube | Stream,
    radius: float | Sequence[float],
    *,
    slowness: bool = False,
    repeat: int = 1,
    top: float | None = None,
) -> Cube:
    """Convolve with a triangle that falls to zero at ``radius``, mirroring at the edges so the mean is kept.

    Parameters
    ----------
    radius
        In the axes' units, one per axis. A single one serves the last axis and all others in its units.
    slowness
        Smooth ``1 / v``, which keeps traveltimes; smoothing v itself makes them early.
    repeat
        Passes. Several approach a Gaussian of deviation ``radius √(repeat / 6)``.
    top
        Leave the cube as it is above this coordinate of the last axis, as for a water layer.
    """
    radii = np.atleast_1d(np.asarray(radius, float))
    if len(radii) == 1:
        radii = radii * [axis.units == cube.axes[-1].units for axis in cube.axes]
    if len(radii) != len(cube.axes) or not (np.isfinite(radii) & (radii >= 0)).all():
        names = ", ".join(axis.name for axis in cube.axes)
        raise WavetoolsError(
            f"the radii do not suit the axes ({names}); give one, or one for each, none negative"
        )
    widths = [r and r / abs(axis.step) for r, axis in zip(radii, cube.axes, strict=True)]
    if max(widths) <= 1:
        raise WavetoolsError(
            "a radius of one sample or less smooths nothing; give it in the axes' units, not in samples"
        )
    if (last := cube.axes[-1]).units == "s" and widths[-1] > 4 * last.size:
        warn(f"a radius of {radii[-1]:g} s leaves only each trace's mean; give it in s, or one for each axis")
    size = " × ".join(map(str, cube.shape))
    require_memory(2 * math.prod(cube.shape) * cube.dtype.itemsize, f"smoothing {size} samples", "use a part")
    result = require_finite(cube).load()  # a copy, to be changed in place
    part = result.data
    if top is not None:
        deep = np.flatnonzero(cube.axes[-1].values >= top)
        if not len(deep):
            raise WavetoolsError(f"nothing lies below {top:g}; give a value within {cube.axes[-1]}")
        part = part[..., deep[0] : deep[-1] + 1]
    if slowness:
        if part.dtype.kind == "c" or part.min() <= 0:
            place = describe_place(cube.axes, np.unravel_index(result.data.real.argmin(), cube.shape))
            raise WavetoolsError(
                f"the input is not positive at {place}, so it has no slowness; drop --slowness"
            )
        np.reciprocal(part, out=part)
    for axis, width in enumerate(widths):
        if width > 1:
            width = min(width, 4 * part.shape[axis])  # a wider one gives the mean all the same
            weights = width - np.abs(np.arange(1 - math.ceil(width), math.ceil(width)))
            for _ in range(repeat):
                ndimage.correlate1d(part, weights / weights.sum(), axis, part, mode="reflect")
    if slowness:
        np.reciprocal(part, out=part)
    return result
