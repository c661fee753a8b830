"""Reflection-angle gathers from extended images, by slant stacks (Sava and Fomel, 2003 and 2006).

An event of angle γ has the slope ``dz/dhx = tan γ`` at any dip, or ``dx/dhz = −tan γ``. γ is positive for a
wave that comes from smaller x onto a flat reflector. Against the half-lag its slope is ``dz/dτ = −v / (cos γ
cos α)`` at a dip α, which cannot tell the two sides apart.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, require_finite
from wavetools.errors import WavetoolsError
from wavetools.jobs.blocks import map_in_order
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import ramp
from wavetools.waves.medium import require_velocity

_EXTENSIONS = ("hx", "hy", "hz", "lag")


def angle_gathers(
    image: Cube | Stream,
    angles: ArrayLike | None = None,
    *,
    velocity: Cube | float | None = None,
    rho: bool = True,
    threads: int | None = None,
) -> Cube:
    """The image with an axis ``angle``, in degrees, in place of its first extension.

    Any others are taken at zero.

    Parameters
    ----------
    angles
        By default -60 to 60 in steps of 1, or from 0 for time lags.
    velocity
        The migration's, which time lags need. They take the reflectors to be flat.
    rho
        Whether to filter by the wavenumber's magnitude, which keeps the image's spectrum.
    """
    found = [axis.name for axis in image.axes if axis.name in _EXTENSIONS and axis.size > 1]
    if not found or image.axes[-1].name in _EXTENSIONS:
        raise WavetoolsError(
            "the input has no gathers in depth; make them with wt-rtm --max-offset or --max-lag"
        )
    name = next(name for name in _EXTENSIONS if name in found)
    if velocity is not None and name != "lag":
        raise WavetoolsError("only time lags need a velocity; leave out --velocity")
    angle = Axis("angle", np.arange(0 if name == "lag" else -60, 61) if angles is None else angles, "deg")
    if not angle.size or np.abs(angle.values).max() > 85:
        raise WavetoolsError("the angles are missing, or pass 85 degrees; give a range such as -60:60:1")
    cube = require_finite(image).load()
    index = tuple(
        int(np.abs(a.values).argmin()) if a.name in _EXTENSIONS and a.name != name else slice(None)
        for a in cube.axes
    )
    axes = [axis for axis, kept in zip(cube.axes, index, strict=True) if isinstance(kept, slice)]
    names, along = [axis.name for axis in axes], axes[-1]
    if name == "hz" and ("x" not in names or (along := cube.axis("x")).size < 8):
        raise WavetoolsError("vertical offsets are stacked along x; extend the whole image, without --at")
    moved = [names.index(name), names.index(along.name)]
    data = np.moveaxis(cube.data[index], moved, [-2, -1])
    require_memory(8 * data[..., 0, :].size * angle.size, "the angle gathers", "give fewer angles or gathers")
    gathers, radians = data.reshape(-1, *data.shape[-2:]), np.radians(angle.values)
    if name != "lag":
        stack = _SlantStack(cube.axis(name), along, np.tan(radians) * (-1 if name == "hz" else 1), rho)
        result = list(map_in_order(stack, gathers, threads, matrices=True))
    else:
        speeds = _speeds(velocity, cube, axes).reshape(len(gathers), -1)
        slopes = np.geomspace(0.999 * speeds.min(), 1.001 * speeds.max() / np.cos(radians).min(), 200)
        stack = _SlantStack(cube.axis(name), along, -slopes, rho)

        def one(item: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
            place = np.interp(item[1] / np.cos(radians)[:, None], slopes, np.arange(len(slopes)))
            panel, before = stack(item[0]), place.astype(int)
            low, high = (np.take_along_axis(panel, before + n, 0) for n in (0, 1))
            return low + (place - before) * (high - low)

        result = list(map_in_order(one, zip(gathers, speeds, strict=True), threads, matrices=True))
    data = np.moveaxis(np.reshape(result, (*data.shape[:-2], angle.size, along.size)), [-2, -1], moved)
    headers = {key: values[index[:-1]].take([0], moved[0]) for key, values in cube.headers.items()}
    axes[moved[0]] = angle
    return replace(cube, data=data, axes=axes, headers=headers)


class _SlantStack:
    """``A(p, z) = Σ_h I(h, z + p h) dh``, with the outer offsets tapered."""

    def __init__(self, offset: Axis, along: Axis, slopes: np.ndarray, rho: bool) -> None:
        shifts = np.outer(slopes, offset.values) / along.step  # in samples
        self._length, self._size = along.size, fast_size(2 * along.size)
        k = np.fft.rfftfreq(self._size)[:, None, None]
        weights = ramp((1 - np.abs(offset.values) / (np.abs(offset.values).max() + offset.step)) / 0.4)
        # Beyond the Nyquist wavenumber of the offsets, a slope would be an alias of another.
        unaliased = ramp(4 * (1.25 - 2 * k * np.abs(slopes * offset.step / along.step)[:, None]))
        require_memory(40 * k.size * shifts.size, "the slant stack", "give fewer angles")
        factor = unaliased * (2 * k if rho else 1) * weights * (np.abs(shifts) < along.size)
        self._matrix = (np.exp(2j * np.pi * k * shifts) * factor).astype(np.complex64)

    def __call__(self, gather: np.ndarray) -> np.ndarray:
        spectrum = np.fft.rfft(gather, self._size).T[..., None].astype(np.complex64)
        return np.fft.irfft((self._matrix @ spectrum)[..., 0].T)[:, : self._length].astype(np.float32)


def _speeds(velocity: Cube | float | None, image: Cube, axes: list[Axis]) -> np.ndarray:
    """Down each gather."""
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
