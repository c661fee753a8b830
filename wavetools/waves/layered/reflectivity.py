"""Plane waves in flat layers, by the recursion of an impedance matrix (after Kennett, 1983).

Fields vary as ``exp(i(ωt + kx))``. Down- and upgoing amplitudes d and u, of P or of P and S, give the
quantities that are continuous across an interface in two sets:

    even = (ux, σzz) = A (d + u),     odd = (uz, σxz) = B (d − u).

Looking down from any depth, ``even = Z odd`` and ``u = R d``. Only decaying exponentials appear, so thick
layers and evanescent waves do no harm. Looking up is the same with the sign of ``odd`` changed. Vectors are
shaped ``(n, …)`` and matrices ``(n, n, …)``, where n is 1 for sound and 2 for P-SV.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wavetools.waves.probes import Probe

_FLUID_VS = 1e-3  # m/s; among solids, a fluid is the limit of one


class Rock(NamedTuple):
    vp: float
    vs: float
    density: float
    q: float
    qs: float


def _times(matrix: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A matrix times a matrix or a vector."""
    left = matrix[:, :, None] if other.ndim == matrix.ndim else matrix
    return left[:, 0] * other[0] + left[:, 1] * other[1] if len(matrix) == 2 else left[:, 0] * other[0]


def _inverse(matrix: np.ndarray) -> np.ndarray:
    if len(matrix) == 1:
        return 1 / matrix
    (a, b), (c, d) = matrix
    return np.array([[d, -b], [-c, a]]) * (1 / (a * d - b * c))


def _identity(matrix: np.ndarray) -> np.ndarray:
    return np.eye(len(matrix)).reshape(matrix.shape[:2] + (1,) * (matrix.ndim - 2))


class Waves:
    """The plane waves of one rock, at complex frequencies ``omega`` (a column) and wavenumbers ``k`` (a
    row)."""

    def __init__(
        self, rock: Rock, omega: np.ndarray, k: np.ndarray, is_elastic: bool, reference: float
    ) -> None:
        def squared(speed: float, q: float) -> np.ndarray:
            """Constant Q (Kjartansson, 1979)."""
            power = np.arctan2(1, q) / np.pi
            return (speed * np.cos(np.pi * power / 2) * (1j * omega / reference) ** power) ** 2

        self.rock, self.omega, self.k = rock, omega, k
        self.p_modulus = rock.density * squared(rock.vp, rock.q)
        self.rigidity = rock.density * (squared(rock.vs, rock.qs) if rock.vs else _FLUID_VS**2) * is_elastic
        inertia = rock.density * omega**2
        self.p_squared = inertia / self.p_modulus
        nu = np.sqrt(k**2 - self.p_squared)
        if not is_elastic:
            self.decay = nu[None]
            self.even = np.broadcast_to(-inertia, nu.shape)[None, None]
            self.odd = -nu[None, None]
            return
        self.s_squared = inertia / self.rigidity
        gamma, ik = np.sqrt(k**2 - self.s_squared), np.broadcast_to(1j * k, nu.shape)
        normal, shear = 2 * self.rigidity * k**2 - inertia, -2 * self.rigidity * ik
        self.decay = np.array([nu, gamma])
        self.even = np.array([[ik, gamma], [normal, shear * gamma]])
        self.odd = np.array([[-nu, ik], [shear * nu, -normal]])

    @cached_property
    def from_odd(self) -> np.ndarray:
        return _inverse(self.odd)

    def reflection(self, impedance: np.ndarray) -> np.ndarray:
        loaded = _times(impedance, self.odd)
        return _times(_inverse(self.even + loaded), loaded - self.even)

    def free_reflection(self) -> np.ndarray:
        if len(self.even) == 1:
            return -np.ones_like(self.even)
        return -_times(
            _inverse(np.array([self.even[1], -self.odd[1]])), np.array([self.even[1], self.odd[1]])
        )

    def jumps(self, source: Probe, ndim: int, mirrored: bool) -> np.ndarray | None:
        """Of ``even`` and ``odd`` across a unit source: of its part that changes sign with x, if
        ``mirrored``."""
        weights = {term.quantity + term.along: term.weight for term in source.terms}
        lame = self.p_modulus - 2 * self.rigidity
        if source.stage:  # the volume whose second derivative is 1 / density
            moment = (lame + 2 * self.rigidity / ndim) / (-self.rock.density * self.omega**2)
            weights = {"xx": moment, "zz": moment}
        if not weights.keys() & ({"x", "xz"} if mirrored else {"z", "xx", "zz"}):
            return None
        fx, fz, xx, zz, xz = (weights.get(name, 0.0) for name in ("x", "z", "xx", "zz", "xz"))
        ik, is_solid = 1j * self.k, self.rock.vs > 0
        result = np.zeros((2, 2, *self.decay.shape[1:]), complex)  # even, odd; each with its P-SV rows
        push = -fx if mirrored else ik * (xx - lame * zz / self.p_modulus)
        if not mirrored:
            result[0, 1], result[1, 0] = -fz, zz / self.p_modulus
        if is_solid:
            result[1, 1], result[0, 0] = push, xz / self.rigidity * mirrored
        else:  # a fluid cannot hold a shear traction, and flows instead
            result[1, 0] += ik * push / (-self.rock.density * self.omega**2)
            result[0, 1] += 2 * ik * xz * mirrored
        return result if len(self.even) == 2 else np.array([result[0, 1:], result[1, :1]])

    def measure(self, name: str, down: np.ndarray, up: np.ndarray, ndim: int) -> np.ndarray:
        """``p``, ``x``, ``z``, ``div`` or ``curl``; all but the first are of particle velocity."""
        swelling = -self.p_squared * (down[0] + up[0])
        if name == "p":
            return -(self.p_modulus - 2 * self.rigidity * (1 - 1 / ndim)) * swelling
        if name == "div":
            return 1j * self.omega * swelling
        if not self.rock.vs:
            moved = {
                "x": 1j * self.k * (down[0] + up[0]),
                "z": self.decay[0] * (up[0] - down[0]),
                "curl": 0 * swelling,
            }
            return 1j * self.omega * moved[name]
        if name == "curl":
            return 1j * self.omega * self.s_squared * (down[1] - up[1])
        return (
            1j
            * self.omega
            * (_times(self.even, down + up) if name == "x" else _times(self.odd, down - up))[0]
        )


class Side:
    """The layers on one side of a source, nearest first, and what each reflects at its far end."""

    def __init__(self, layers: Iterator[tuple[Waves, float]], count: int, kept: int, is_free: bool) -> None:
        """``layers`` come from the farthest, with their thicknesses. The nearest ``kept`` have receivers."""
        self.layers: list[tuple[Waves, float, np.ndarray, np.ndarray]] = []
        for number, (waves, thickness) in zip(reversed(range(count)), layers, strict=True):
            if number < count - 1:
                far = waves.reflection(self.impedance)
            else:
                far = waves.free_reflection() if is_free else np.zeros_like(waves.even)
            crossing = np.exp(-waves.decay * thickness)
            near = crossing[:, None] * far * crossing
            entry = _times(_inverse(_identity(near) - near), waves.from_odd)  # from odd to d
            self.impedance: np.ndarray = _times(_times(waves.even, _identity(near) + near), entry)
            if number < kept:
                self.layers.insert(0, (waves, thickness, far, entry))

    def amplitudes(
        self, odd: np.ndarray, wanted: Sequence[tuple[int, float]]
    ) -> Iterator[tuple[Waves, np.ndarray, np.ndarray]]:
        """The outgoing and the returning waves at each (layer, distance into it), which are in order."""
        reached = -1
        for layer, distance in wanted:
            while reached < layer:
                reached += 1
                waves, thickness, far, entry = self.layers[reached]
                outgoing = _times(entry, odd)
                arriving = np.exp(-waves.decay * thickness) * outgoing
                returning = _times(far, arriving)
                odd = _times(waves.odd, arriving - returning)
            yield (
                waves,
                np.exp(-waves.decay * distance) * outgoing,
                np.exp(-waves.decay * max(thickness - distance, 0)) * returning,
            )


def at_source(below: Side, above: Side, jumps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``odd`` just below a source, and just above it with the sign changed."""
    upward = _times(_inverse(below.impedance + above.impedance), _times(below.impedance, jumps[1]) - jumps[0])
    return jumps[1] - upward, upward


def at_surface(below: Side, jumps: np.ndarray) -> np.ndarray:
    """``odd`` just below a source on a free surface, where the jumps in traction are the tractions."""
    if len(below.impedance) == 1:
        return jumps[0] / below.impedance[0]
    (_, normal), (_, shear) = jumps
    return np.array([(normal - below.impedance[1, 1] * shear) / below.impedance[1, 0], shear])
