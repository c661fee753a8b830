"""Plane-wave (f-k) decomposition on a regular array, into up- and downgoing waves and into P and S.

z is down, and a wave goes as ``exp(iω(t − s·x − q z))``. Flux-normalised waves carry their square as power,
and make the response reciprocal (Wapenaar, 1998). The others are pressure, or particle velocity along the
wave's own polarisation.
"""

from typing import NamedTuple

import numpy as np

from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import cosine_taper

_BURG_ORDER = 4  # of the filter that continues the array


class Rock(NamedTuple):
    vp: float
    vs: float
    density: float


class Splitting(NamedTuple):
    """The decomposition operators of a uniform rock, for each horizontal slowness and frequency.

    ``depth`` is that of geophones under a free surface. Waves beyond ``max_angle`` from the vertical are not
    wholly split.
    """

    rock: Rock
    is_flux: bool
    max_angle: float
    depth: float = 0.0

    def _vertical_slowness(
        self, speed: float, slowness: np.ndarray, omega: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The vertical slowness, on the branch that decays; and its inverse, limited near grazing."""
        wavenumber = np.sqrt((omega / speed) ** 2 - (omega * slowness) ** 2 + 0j)
        q = (np.abs(wavenumber.real) - 1j * np.abs(wavenumber.imag)) / omega
        return q, q.conj() / np.maximum(np.abs(q), np.cos(np.radians(self.max_angle)) / speed) ** 2

    def acoustic(
        self, p: np.ndarray, vz: np.ndarray, slowness: np.ndarray, omega: np.ndarray
    ) -> dict[str, np.ndarray]:
        """PZ summation: the downgoing and the upgoing pressure."""
        q, inverse = self._vertical_slowness(self.rock.vp, slowness, omega)
        scaled_vz = self.rock.density * inverse * vz
        scale = self._scale(0.5, 1 / self.rock.density, q, self.rock.vp * slowness, is_tapered=False)
        return {"p": np.array([p + scaled_vz, p - scaled_vz]) * scale}

    def _scale(
        self, plain: float, weight: float, q: np.ndarray, sine: np.ndarray, is_tapered: bool = True
    ) -> np.ndarray:
        """The normalisation of a wave, with a taper on the evanescent ones.

        Those carry no flux, and in a solid their split would magnify noise.
        """
        fade = cosine_taper((1.5 - np.abs(sine)) / 0.4) if is_tapered or self.is_flux else 1
        return plain * fade * (np.sqrt(2 * weight * q) if self.is_flux else np.ones(1))

    def elastic(
        self, radial: np.ndarray, vz: np.ndarray, p: np.ndarray, slowness: np.ndarray, omega: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Down- and upgoing P and S at a free surface, or under a sea whose pressure is ``p``."""
        vp, vs, density = self.rock
        s = slowness * np.minimum(1, 1.5 / (vs * np.abs(slowness) + 1e-30))  # all has faded by then
        q_p, inverse_q_p = self._vertical_slowness(vp, s, omega)
        q_s, inverse_q_s = self._vertical_slowness(vs, s, omega)
        if self.depth:
            radial, vz = self._at_surface(radial, vz, s, omega)
        c = 1 - 2 * vs**2 * s**2
        even_p = (2 * vs**2 * s * radial + p / density) / (2 * vp)
        odd_p = c * vz * inverse_q_p / (2 * vp)
        even_s = (c * radial - s * p / density) * inverse_q_s / (2 * vs)
        odd_s = -vs * s * vz
        return {
            "P": np.array([even_p + odd_p, even_p - odd_p]) * self._scale(1, density * vp**2, q_p, vp * s),
            "S": np.array([even_s + odd_s, even_s - odd_s]) * self._scale(1, density * vs**2, q_s, vs * s),
        }

    def _at_surface(
        self, radial: np.ndarray, vz: np.ndarray, s: np.ndarray, omega: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The motion above buried geophones, by the inverse of the propagator matrix.

        That is damped at the ghosts' notches, where the geophones stand still.
        """
        vp, vs, _ = self.rock
        q_p, q_s = (np.sqrt(1 / speed**2 - s**2 + 0j) + 1e-12 for speed in (vp, vs))
        phase_p, phase_s = (omega * self.depth * q for q in (q_p, q_s))
        phase_p, phase_s = (phase.real + 1j * np.clip(phase.imag, -10, 10) for phase in (phase_p, phase_s))
        d = 2 * vs**2 * s**2
        c = 1 - d
        xx = d * np.cos(phase_p) + c * np.cos(phase_s)
        zz = c * np.cos(phase_p) + d * np.cos(phase_s)
        xz = 1j * s * (2 * vs**2 * q_s * np.sin(phase_s) - c * np.sin(phase_p) / q_p)
        zx = 1j * s * (c * np.sin(phase_s) / q_s - 2 * vs**2 * q_p * np.sin(phase_p))
        right_x = xx.conj() * radial + zx.conj() * vz
        right_z = xz.conj() * radial + zz.conj() * vz
        normal_xx = np.abs(xx) ** 2 + np.abs(zx) ** 2
        normal_zz = np.abs(xz) ** 2 + np.abs(zz) ** 2
        damping = 1e-3 * (normal_xx + normal_zz + 1)
        normal_xx, normal_zz = normal_xx + damping, normal_zz + damping
        normal_xz = xx.conj() * xz + zx.conj() * zz
        determinant = normal_xx * normal_zz - np.abs(normal_xz) ** 2
        surface_radial = (normal_zz * right_x - normal_xz * right_z) / determinant
        surface_vz = (normal_xx * right_z - normal_xz.conj() * right_x) / determinant
        return surface_radial, surface_vz

    def transverse(self, motion: np.ndarray, slowness: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """Down- and upgoing SH, which are equal at a free surface."""
        _, vs, density = self.rock
        q = self._vertical_slowness(vs, slowness, omega)[0]
        phase = omega * self.depth * q
        ghost = np.cos(phase.real + 1j * np.clip(phase.imag, -10, 10))
        half = motion * (ghost.conj() / (np.abs(ghost) ** 2 + 3e-3) if self.depth else 1)
        half = half * self._scale(0.5, density * vs**2, q, vs * slowness)
        return np.array([half, half])


def _burg_filter(samples: np.ndarray, order: int) -> np.ndarray:
    """The prediction filter along the second axis that the components, on the first, share."""
    forward = backward = samples  # the prediction errors
    floor = 1e-6 * np.square(np.abs(samples)).sum(axis=(0, 1)) + 1e-30
    taps = np.zeros((0, *samples.shape[2:]), np.complex64)
    for _ in range(order):
        forward, backward = forward[:, 1:], backward[:, :-1]
        energy = (np.abs(forward) ** 2 + np.abs(backward) ** 2).sum(axis=(0, 1)) + floor
        reflection = 2 * (forward * backward.conj()).sum(axis=(0, 1)) / energy
        taps = np.concatenate([taps - reflection * taps[::-1].conj(), reflection[None]])
        forward, backward = forward - reflection * backward, backward - reflection.conj() * forward
    return taps


def extrapolated(fields: np.ndarray, axis: int, size: int, reach: int) -> np.ndarray:
    """Extrapolate spectra ``(components, …)`` beyond the array's ends, by Burg's linear prediction.

    An array that just stopped would spread each wave over all slownesses. So each frequency goes on for
    ``reach`` cells each way, within a period of ``size``, and fades out. The components share one filter.
    """
    fields = np.moveaxis(fields, axis, 1)
    count = fields.shape[1]
    within_component = tuple(range(1, fields.ndim))
    rms = np.sqrt(np.square(np.abs(fields), dtype=float).mean(axis=within_component, keepdims=True))
    extended = np.zeros((len(fields), size, *fields.shape[2:]), np.complex64)
    extended[:, :count] = fields
    fade = cosine_taper(1 - np.arange(1, reach + 1) / reach).astype(np.float32)
    for is_end in True, False:
        edge = (fields if is_end else fields[:, ::-1])[:, -min(count, 24) :]
        taps = _burg_filter(
            (edge / np.where(rms > 0, rms, 1)).astype(np.complex64), min(_BURG_ORDER, count // 3)
        )
        if not len(taps):
            continue
        past = list(edge.swapaxes(0, 1)[::-1][: len(taps)])
        for number in range(reach):
            past = [sum(tap * value for tap, value in zip(taps, past, strict=True)), *past[:-1]]
            extended[:, count + number if is_end else -1 - number] = past[0] * fade[number]
    return np.moveaxis(extended, 1, axis)


def split_on_grid(
    splitting: Splitting,
    fields: dict[str, np.ndarray],
    steps: tuple[float, float],
    omega: np.ndarray,
    slowness: float | None,
) -> dict[str, np.ndarray]:
    """Split spectra ``(y, x, frequency)`` in the f-k domain, into waves ``(down and up, y, x, frequency)``.

    The fields are named ``p``, ``x``, ``y`` or ``z``. A line has one y, and x along it. With ``slowness``,
    every wave has that along x, and any array will do.
    The frequencies are complex, which keeps the grazing waves finite.
    """
    shape, stack = fields["z"].shape, np.array(list(fields.values()))
    axes = [axis for axis in (1, 2) if stack.shape[axis] > 1 and slowness is None]
    decay_distance = -splitting.rock.vp / omega[0].imag  # how far a wave goes while the records fade
    for axis in axes:
        # The split reaches far along the array, and would wrap round. What padding cannot prevent is damped.
        count = stack.shape[axis]
        reach, most_padding = (100, 6 * count) if len(axes) == 1 else (24, count)
        padding = min(int(2 * decay_distance / steps[axis - 1]), most_padding)
        size = fast_size(count + max(2 * reach, padding))
        stack = extrapolated(stack, axis, size, reach)
        omega = omega.real + 1j * np.minimum(omega.imag, -2 * splitting.rock.vp / (size * steps[axis - 1]))
    spectra = dict(zip(fields, np.fft.fftn(stack, axes=axes, norm="ortho") if axes else stack, strict=True))

    def wavenumbers(axis: int) -> np.ndarray:
        values = -2 * np.pi * np.fft.fftfreq(stack.shape[axis], steps[axis - 1])
        return values if axis in axes else 0 * values

    ky, kx = wavenumbers(1)[:, None, None], wavenumbers(2)[:, None]
    is_areal = 1 in axes
    k = np.hypot(kx, ky) if is_areal else kx + 0 * ky
    s = k / omega + (slowness or 0)
    if "x" not in spectra:
        waves = splitting.acoustic(spectra["p"], spectra["z"], s, omega)
    else:
        cosine: np.ndarray | int = 1  # the cosine and the sine of each plane wave's azimuth
        sine: np.ndarray | int = 0
        if is_areal:
            cosine = np.where(k > 0, kx / np.maximum(k, 1e-30), 1)
            sine = np.where(k > 0, ky / np.maximum(k, 1e-30), 0)
        radial = cosine * spectra["x"] + sine * spectra.get("y", 0)
        waves = splitting.elastic(radial, spectra["z"], spectra.get("p", 0 * radial), s, omega)
        if "y" in spectra:
            waves["SH"] = splitting.transverse(sine * spectra["x"] - cosine * spectra["y"], s, omega)
    if axes:
        waves = {
            name: np.fft.ifftn(pair.astype(np.complex64), axes=axes, norm="ortho")
            for name, pair in waves.items()
        }
    return {name: pair[:, : shape[0], : shape[1]] for name, pair in waves.items()}
