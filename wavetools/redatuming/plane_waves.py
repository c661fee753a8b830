"""Up- and downgoing waves, P and S, as sums of plane waves on a regular array.

z is down, and a wave goes as ``exp(iω(t − s·x − q z))``. Flux-normalised waves carry their square as power,
and make the response reciprocal (Wapenaar, 1998). The others are pressure, or particle velocity along the
wave's own polarisation.
"""

from typing import NamedTuple

import numpy as np

from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import ramp

_POLES = 4  # of the filter that continues the array


class Rock(NamedTuple):
    vp: float
    vs: float
    density: float


class Splitting(NamedTuple):
    """``depth`` is that of geophones under a free surface.

    Waves beyond ``max_angle`` from the vertical are not wholly split.
    """

    rock: Rock
    is_flux: bool
    max_angle: float
    depth: float = 0.0

    def _vertical(
        self, speed: float, slowness: np.ndarray, omega: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The vertical slowness, on the branch that decays; and its inverse, which is limited near
        grazing."""
        wavenumber = np.sqrt((omega / speed) ** 2 - (omega * slowness) ** 2 + 0j)
        q = (np.abs(wavenumber.real) - 1j * np.abs(wavenumber.imag)) / omega
        return q, q.conj() / np.maximum(np.abs(q), np.cos(np.radians(self.max_angle)) / speed) ** 2

    def acoustic(
        self, p: np.ndarray, vz: np.ndarray, slowness: np.ndarray, omega: np.ndarray
    ) -> dict[str, np.ndarray]:
        """For each name, the downgoing and the upgoing wave."""
        q, inverse = self._vertical(self.rock.vp, slowness, omega)
        moved = self.rock.density * inverse * vz
        return {
            "p": np.array([p + moved, p - moved])
            * self._scale(0.5, 1 / self.rock.density, q, self.rock.vp * slowness, False)
        }

    def _scale(
        self, plain: float, weight: float, q: np.ndarray, sine: np.ndarray, is_cut: bool = True
    ) -> np.ndarray:
        """Evanescent waves carry no flux, and in a solid their split would magnify noise.

        So they fade out.
        """
        fade = ramp((1.5 - np.abs(sine)) / 0.4) if is_cut or self.is_flux else 1
        return plain * fade * (np.sqrt(2 * weight * q) if self.is_flux else np.ones(1))

    def elastic(
        self, radial: np.ndarray, vz: np.ndarray, p: np.ndarray, slowness: np.ndarray, omega: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Where there is no shear traction: at a free surface, or under a sea whose pressure is ``p``."""
        a, b, density = self.rock
        s = slowness * np.minimum(1, 1.5 / (b * np.abs(slowness) + 1e-30))  # all has faded by then
        qa, over_a = self._vertical(a, s, omega)
        qb, over_b = self._vertical(b, s, omega)
        if self.depth:
            radial, vz = self._at_surface(radial, vz, s, omega)
        c = 1 - 2 * b**2 * s**2
        even_p, odd_p = (2 * b**2 * s * radial + p / density) / (2 * a), c * vz * over_a / (2 * a)
        even_s, odd_s = (c * radial - s * p / density) * over_b / (2 * b), -b * s * vz
        return {
            "P": np.array([even_p + odd_p, even_p - odd_p]) * self._scale(1, density * a**2, qa, a * s),
            "S": np.array([even_s + odd_s, even_s - odd_s]) * self._scale(1, density * b**2, qb, b * s),
        }

    def _at_surface(
        self, radial: np.ndarray, vz: np.ndarray, s: np.ndarray, omega: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The motion above buried geophones. It is damped where a ghost leaves them still."""
        a, b, _ = self.rock
        qa, qb = (np.sqrt(1 / speed**2 - s**2 + 0j) + 1e-12 for speed in (a, b))
        one, other = (omega * self.depth * q for q in (qa, qb))
        one, other = (phase.real + 1j * np.clip(phase.imag, -10, 10) for phase in (one, other))
        d, c = 2 * b**2 * s**2, 1 - 2 * b**2 * s**2
        xx = d * np.cos(one) + c * np.cos(other)
        zz = c * np.cos(one) + d * np.cos(other)
        xz = 1j * s * (2 * b**2 * qb * np.sin(other) - c * np.sin(one) / qa)
        zx = 1j * s * (c * np.sin(other) / qb - 2 * b**2 * qa * np.sin(one))
        pull_x = xx.conj() * radial + zx.conj() * vz
        pull_z = xz.conj() * radial + zz.conj() * vz
        first = np.abs(xx) ** 2 + np.abs(zx) ** 2
        second = np.abs(xz) ** 2 + np.abs(zz) ** 2
        first, second, mixed = (
            first + 1e-3 * (first + second + 1),
            second + 1e-3 * (first + second + 1),
            xx.conj() * xz + zx.conj() * zz,
        )
        size = first * second - np.abs(mixed) ** 2
        return (second * pull_x - mixed * pull_z) / size, (first * pull_z - mixed.conj() * pull_x) / size

    def transverse(self, motion: np.ndarray, slowness: np.ndarray, omega: np.ndarray) -> np.ndarray:
        _, b, density = self.rock
        q = self._vertical(self.rock.vs, slowness, omega)[0]
        phase = omega * self.depth * q
        ghost = np.cos(phase.real + 1j * np.clip(phase.imag, -10, 10))
        half = motion * (ghost.conj() / (np.abs(ghost) ** 2 + 3e-3) if self.depth else 1)
        half = half * self._scale(0.5, density * b**2, q, b * slowness)
        return np.array([half, half])


def continued(fields: np.ndarray, axis: int, size: int, reach: int) -> np.ndarray:
    """Spectra ``(components, …)`` with the array continued along an axis by ``reach`` cells each way,
    in a period of ``size``.

    An array that just stopped would spread each wave over all slownesses. So each frequency goes on by Burg's
    prediction, the same for all the components, and fades out.
    """
    fields = np.moveaxis(fields, axis, 1)
    count = fields.shape[1]
    sizes = np.sqrt(
        np.square(np.abs(fields), dtype=float).mean(axis=tuple(range(1, fields.ndim)), keepdims=True)
    )
    whole = np.zeros((len(fields), size, *fields.shape[2:]), np.complex64)
    whole[:, :count] = fields
    fade = ramp(1 - np.arange(1, reach + 1) / reach).astype(np.float32)
    for is_end in True, False:
        near = (fields if is_end else fields[:, ::-1])[:, -min(count, 24) :]
        ahead = behind = (near / np.where(sizes > 0, sizes, 1)).astype(np.complex64)
        floor = 1e-6 * np.square(np.abs(ahead)).sum(axis=(0, 1)) + 1e-30
        taps = np.zeros((0, *fields.shape[2:]), np.complex64)
        for _ in range(min(_POLES, count // 3)):
            ahead, behind = ahead[:, 1:], behind[:, :-1]
            step = (
                2
                * (ahead * behind.conj()).sum(axis=(0, 1))
                / ((np.abs(ahead) ** 2 + np.abs(behind) ** 2).sum(axis=(0, 1)) + floor)
            )
            taps = np.concatenate([taps - step * taps[::-1].conj(), step[None]])
            ahead, behind = ahead - step * behind, behind - step.conj() * ahead
        past = list(near.swapaxes(0, 1)[::-1][: len(taps)])
        for number in range(reach if len(taps) else 0):
            past = [sum(tap * value for tap, value in zip(taps, past, strict=True)), *past[:-1]]
            whole[:, count + number if is_end else -1 - number] = past[0] * fade[number]
    return np.moveaxis(whole, 1, axis)


def split_on_grid(
    splitting: Splitting,
    fields: dict[str, np.ndarray],
    steps: tuple[float, float],
    omega: np.ndarray,
    slowness: float | None,
) -> dict[str, np.ndarray]:
    """From spectra ``(y, x, frequency)`` named ``p``, ``x``, ``y`` or ``z``, to ``(down and up, y, x,
    frequency)``.

    A line has one y, and x along it. With ``slowness``, every wave has that along x, and any array will do.
    The frequencies are complex, which keeps the grazing waves finite.
    """
    shape, stack = fields["z"].shape, np.array(list(fields.values()))
    axes = [axis for axis in (1, 2) if stack.shape[axis] > 1 and slowness is None]
    crossed = -splitting.rock.vp / omega[0].imag  # how far a wave goes while the records fade
    for axis in axes:
        # The split reaches far along the array, and would wrap round. What padding cannot prevent is damped.
        count, reach = stack.shape[axis], 100 if len(axes) == 1 else 24
        size = fast_size(
            count
            + max(
                2 * reach,
                min(int(2 * crossed / steps[axis - 1]), count * (6 if len(axes) == 1 else 1)),
            )
        )
        stack = continued(stack, axis, size, reach)
        omega = omega.real + 1j * np.minimum(omega.imag, -2 * splitting.rock.vp / (size * steps[axis - 1]))
    own = dict(zip(fields, np.fft.fftn(stack, axes=axes, norm="ortho") if axes else stack, strict=True))
    north, east = (-2 * np.pi * np.fft.fftfreq(stack.shape[n], steps[n - 1]) * (n in axes) for n in (1, 2))
    north, east = north[:, None, None], east[:, None]
    k = np.hypot(east, north) if 1 in axes else east + 0 * north
    s = k / omega + (slowness or 0)
    if "x" not in own:
        waves = splitting.acoustic(own["p"], own["z"], s, omega)
    else:
        along, across = (
            (np.where(k > 0, part / np.maximum(k, 1e-30), usual) for part, usual in ((east, 1), (north, 0)))
            if 1 in axes
            else (1, 0)
        )
        radial = along * own["x"] + across * own.get("y", 0)
        waves = splitting.elastic(radial, own["z"], own.get("p", 0 * radial), s, omega)
        if "y" in own:
            waves["SH"] = splitting.transverse(across * own["x"] - along * own["y"], s, omega)
    return {
        name: (np.fft.ifftn(pair.astype(np.complex64), axes=axes, norm="ortho") if axes else pair)[
            :, : shape[0], : shape[1]
        ]
        for name, pair in waves.items()
    }
