"""Triangle smoothing of models and images."""

import math
from collections.abc import Sequence

import numpy as np

from wavetools.axis import describe_place
from wavetools.core.checker import checked
from wavetools.core.domains import NUMBER, NUMBERS, WHOLE
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, require_finite
from wavetools.errors import WavetoolsError, warn


@checked(radius=NUMBERS, repeat=WHOLE, top=NUMBER)
def smooth(
    cube: Cube | Stream,
    radius: float | Sequence[float],
    *,
    slowness: bool = False,
    repeat: int = 1,
    top: float | None = None,
) -> Cube:
    """Smooth a velocity model, an image or any cube with a triangle filter.

    The cube is mirrored at its edges, so its mean is kept.

    Parameters
    ----------
    cube
        Samples of any shape, evenly spaced along the axes that are smoothed.
    radius
        The half-width of the triangle in the axes' units (m, s): one for each axis, or one for the last axis
        and all others in its units.
    slowness
        Smooth ``1/v``, which keeps traveltimes; smoothing v itself makes them early. Use it for migration.
    repeat
        The number of passes; several approach a Gaussian.

        Its standard deviation is ``radius √(repeat / 6)``.
    top
        Smooth only from this depth or time down, in the last axis's units, as under a water layer.

    Returns
    -------
    Cube
        The smoothed samples, with the axes and the headers of ``cube``.

    Examples
    --------
    Smoothing the slowness keeps the vertical traveltime, 300 m / 1500 m/s + 300 m / 3000 m/s:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> layers = wt.Cube(np.repeat([1500.0, 3000.0], 30), [wt.Axis.regular("z", 60, 10.0)])
    >>> smoothed = wt.smooth(layers, 100, slowness=True)
    >>> print(f"{(10 / smoothed.data).sum():.3f} s")
    0.300 s

    At the interface the velocity is the harmonic mean of the two:

    >>> print(f"{1 / (1 / smoothed.data[29:31]).mean():.0f} m/s")
    2000 m/s
    """
    from scipy import ndimage

    widths = _radii_in_samples(cube, radius)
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


def _radii_in_samples(cube: Cube | Stream, radius: float | Sequence[float]) -> list[float]:
    """The triangle's half-width along each axis, which is 0 along those that are not smoothed."""
    radii = np.atleast_1d(np.asarray(radius, float))
    if len(radii) == 1:
        radii = radii * [axis.units == cube.axes[-1].units for axis in cube.axes]
    if len(radii) != len(cube.axes) or not (np.isfinite(radii) & (radii >= 0)).all():
        names = ", ".join(axis.name for axis in cube.axes)
        raise WavetoolsError(
            f"the radii do not suit the axes ({names}); give one, or one for each, none negative"
        )
    widths = [r / abs(axis.step) if r else 0.0 for r, axis in zip(radii, cube.axes, strict=True)]
    if max(widths) <= 1:
        raise WavetoolsError(
            "a radius of one sample or less smooths nothing; give it in the axes' units, not in samples"
        )
    last = cube.axes[-1]
    if last.units == "s" and widths[-1] > 4 * last.size:
        warn(f"a radius of {radii[-1]:g} s leaves only each trace's mean; give it in s, or one for each axis")
    return widths
