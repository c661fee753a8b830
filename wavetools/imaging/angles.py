"""Angle-domain common-image gathers (ADCIGs) by slant stacks (Sava and Fomel, 2003 and 2006).

An event of angle γ has the slope ``dz/dhx = tan γ`` at any dip, or ``dx/dhz = −tan γ``. γ is positive for a
wave that comes from smaller x onto a flat reflector. Against the half-lag its slope is ``dz/dτ = −v / (cos γ
cos α)`` at a dip α, which cannot tell the two sides apart.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.domains import RANGE, SPEED
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, require_finite
from wavetools.errors import WavetoolsError
from wavetools.jobs.blocks import map_in_order
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import cosine_taper
from wavetools.waves.medium import require_velocity

_EXTENSIONS = ("hx", "hy", "hz", "lag")


@checked(angles=RANGE, velocity=SPEED)
def angle_gathers(
    image: Cube | Stream,
    angles: ArrayLike | None = None,
    *,
    velocity: Cube | float | None = None,
    rho: bool = True,
    threads: int | None = None,
) -> Cube:
    """Turn subsurface-offset or time-lag gathers into angle-domain common-image gathers, by slant stacks.

    Parameters
    ----------
    image
        Gathers from `migrate`, with an axis ``hx``, ``hy`` or ``hz`` in m or ``lag`` in s, and depth last.
        The first of those is turned to angle, and any others are taken at zero. ``hz`` needs the whole image.
    angles
        The reflection angles, in degrees. Default: -60 to 60 in steps of 1; from 0 for time lags.
    velocity
        The migration velocity in m/s, which time lags need.

        It is a number, or the model that they were migrated with. The reflectors are taken to be flat.
    rho
        Apply the rho filter, the wavenumber's magnitude, which keeps the image's spectrum.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube
        The gathers with an axis ``angle``, in degrees, in place of their extensions. An angle is positive for
        a wave that comes from smaller x onto a flat reflector; from time lags it has no sign.

    Examples
    --------
    An event whose depth grows with half-offset as tan 30° is a reflection at 30°:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> hx, z = wt.Axis.regular("hx", 41, 10, -200), wt.Axis.regular("z", 80, 10)
    >>> depths = 400 + np.tan(np.radians(30)) * hx.values[:, None]
    >>> gather = wt.angle_gathers(wt.Cube(np.exp(-(((z.values - depths) / 20) ** 2)), [hx, z]))
    >>> print(f"{gather.axis('angle').values[gather.data.max(axis=1).argmax()]:.0f} degrees")
    30 degrees
    """
    extension = _first_extension(image)
    if velocity is not None and extension != "lag":
        raise WavetoolsError("only time lags need a velocity; leave out --velocity")
    angle = _angle_axis(angles, extension)
    cube = require_finite(image).load()
    index = tuple(_zero_or_all(axis, extension) for axis in cube.axes)
    axes = [axis for axis, kept in zip(cube.axes, index, strict=True) if isinstance(kept, slice)]
    names = [axis.name for axis in axes]
    along = axes[-1]  # the axis along which events are shifted
    if extension == "hz":
        if "x" not in names or cube.axis("x").size < 8:
            raise WavetoolsError(
                "vertical offsets are stacked along x; extend the whole image, without wt-rtm --at"
            )
        along = cube.axis("x")
    moved = [names.index(extension), names.index(along.name)]
    data = np.moveaxis(cube.data[index], moved, [-2, -1])
    require_memory(8 * data[..., 0, :].size * angle.size, "the angle gathers", "give fewer angles or gathers")

    gathers = data.reshape(-1, *data.shape[-2:])
    radians = np.radians(angle.values)
    if extension == "lag":
        speeds = _velocity_profiles(velocity, cube, axes).reshape(len(gathers), -1)
        result = _lags_to_angles(gathers, cube.axis("lag"), along, speeds, radians, rho, threads)
    else:
        slopes = -np.tan(radians) if extension == "hz" else np.tan(radians)
        slant_stack = _SlantStack(cube.axis(extension), along, slopes, rho)
        result = list(map_in_order(slant_stack, gathers, threads, matrices=True))

    data = np.moveaxis(np.reshape(result, (*data.shape[:-2], angle.size, along.size)), [-2, -1], moved)
    headers = {key: values[index[:-1]].take([0], moved[0]) for key, values in cube.headers.items()}
    axes[moved[0]] = angle
    return replace(cube, data=data, axes=axes, headers=headers)


def _first_extension(image: Cube | Stream) -> str:
    """The name of the axis that is turned to angle."""
    found = [axis.name for axis in image.axes if axis.name in _EXTENSIONS and axis.size > 1]
    if not found or image.axes[-1].name in _EXTENSIONS:
        raise WavetoolsError(
            "the input has no gathers in depth; make them with wt-rtm --max-offset or --max-lag"
        )
    return min(found, key=_EXTENSIONS.index)


def _angle_axis(angles: ArrayLike | None, extension: str) -> Axis:
    if angles is None:
        angles = np.arange(0 if extension == "lag" else -60, 61)
    angle = Axis("angle", angles, "deg")
    if not angle.size or np.abs(angle.values).max() > 85:
        raise WavetoolsError("the angles are missing, or pass 85 degrees; give a range such as -60:60:1")
    return angle


def _zero_or_all(axis: Axis, extension: str) -> int | slice:
    """The index that takes any other extension at zero, and leaves the remaining axes whole."""
    if axis.name in _EXTENSIONS and axis.name != extension:
        return int(np.abs(axis.values).argmin())
    return slice(None)


def _lags_to_angles(
    gathers: np.ndarray,
    lag: Axis,
    depth: Axis,
    speeds: np.ndarray,
    radians: np.ndarray,
    rho: bool,
    threads: int | None,
) -> list[np.ndarray]:
    """Slant-stack time-lag gathers over one set of slopes, and interpolate to ``v / cos γ`` at each depth."""
    slopes = np.geomspace(0.999 * speeds.min(), 1.001 * speeds.max() / np.cos(radians).min(), 200)
    slant_stack = _SlantStack(lag, depth, -slopes, rho)

    def to_angles(item: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        gather, speed = item
        panel = slant_stack(gather)
        rows = np.interp(speed / np.cos(radians)[:, None], slopes, np.arange(len(slopes)))
        below = rows.astype(int)
        low, high = np.take_along_axis(panel, below, 0), np.take_along_axis(panel, below + 1, 0)
        return low + (rows - below) * (high - low)

    return list(map_in_order(to_angles, zip(gathers, speeds, strict=True), threads, matrices=True))


class _SlantStack:
    """The slant stack ``A(p, z) = Σ_h I(h, z + p h) dh``, with a cosine taper on the outer offsets."""

    def __init__(self, offset: Axis, along: Axis, slopes: np.ndarray, rho: bool) -> None:
        shifts = np.outer(slopes, offset.values) / along.step  # in samples
        self._length = along.size
        self._size = fast_size(2 * along.size)
        k = np.fft.rfftfreq(self._size)[:, None, None]
        weights = cosine_taper(
            (1 - np.abs(offset.values) / (np.abs(offset.values).max() + offset.step)) / 0.4
        )
        # Beyond the Nyquist wavenumber of the offsets, a slope would be an alias of another.
        unaliased = cosine_taper(4 * (1.25 - 2 * k * np.abs(slopes * offset.step / along.step)[:, None]))
        require_memory(40 * k.size * shifts.size, "the slant stack", "give fewer angles")
        rho_filter = 2 * k if rho else 1
        factor = unaliased * rho_filter * weights * (np.abs(shifts) < along.size)
        self._matrix = (np.exp(2j * np.pi * k * shifts) * factor).astype(np.complex64)

    def __call__(self, gather: np.ndarray) -> np.ndarray:
        spectrum = np.fft.rfft(gather, self._size).T[..., None].astype(np.complex64)
        return np.fft.irfft((self._matrix @ spectrum)[..., 0].T)[:, : self._length].astype(np.float32)


def _velocity_profiles(velocity: Cube | float | None, image: Cube, axes: list[Axis]) -> np.ndarray:
    """The migration velocity against depth at each gather, in m/s."""
    shape = [axis.size for axis in axes if axis.name != "lag"]
    if velocity is None:
        raise WavetoolsError("time lags need the migration velocity to give angles; give --velocity")
    if not isinstance(velocity, Cube):
        return np.full(shape, velocity)
    model = require_velocity(velocity)
    if not model.axes[-1].matches(axes[-1]) or not all(image.has(axis.name) for axis in model.axes[:-1]):
        raise WavetoolsError(
            "the velocity is not on the gathers' grid; give the one that they were migrated with"
        )
    places = [image.header(axis.name).reshape(math.prod(shape[:-1]), -1)[:, 0] for axis in model.axes[:-1]]
    cells = [
        np.abs(axis.values - at[:, None]).argmin(axis=1) for axis, at in zip(model.axes, places, strict=False)
    ]
    return model.data[tuple(cells)]
