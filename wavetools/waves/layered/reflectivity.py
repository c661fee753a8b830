"""The reflectivity method: plane waves in flat layers, by an impedance recursion (after Kennett, 1983).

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
    """A matrix times a matrix or a vector, over their first axes."""
    left = matrix[:, :, None] if other.ndim == matrix.ndim else matrix
    return left[:, 0] * other[0] + left[:, 1] * other[1] if len(matrix) == 2 else left[:, 0] * other[0]


def _inverse(matrix: np.ndarray) -> np.ndarray:
    if len(matrix) == 1:
        return 1 / matrix
    (a, b), (c, d) = matrix
    return np.array([[d, -b], [-c, a]]) * (1 / (a * d - b * c))


def _identity(matrix: np.ndarray) -> np.ndarray:
    return np.eye(len(matrix)).reshape(matrix.shape[:2] + (1,) * (matrix.ndim - 2))


class PlaneWaves:
    """The plane waves of one rock: their vertical ``decay`` rates, and the matrices A and B.

    The complex frequencies ``omega`` are a column, and the horizontal wavenumbers ``k`` a row.
    """

    def __init__(
        self, rock: Rock, omega: np.ndarray, k: np.ndarray, is_elastic: bool, reference: float
    ) -> None:
        def squared_velocity(speed: float, q: float) -> np.ndarray:
            """The complex velocity's square under constant Q (Kjartansson, 1979)."""
            power = np.arctan2(1, q) / np.pi
            return (speed * np.cos(np.pi * power / 2) * (1j * omega / reference) ** power) ** 2

        self.rock = rock
        self.omega = omega
        self.k = k
        self.p_modulus = rock.density * squared_velocity(rock.vp, rock.q)
        self.rigidity: np.ndarray | float = 0.0
        if is_elastic:
            self.rigidity = rock.density * (squared_velocity(rock.vs, rock.qs) if rock.vs else _FLUID_VS**2)
        inertia = rock.density * omega**2
        self.p_squared = inertia / self.p_modulus  # the P wavenumber's square
        nu = np.sqrt(k**2 - self.p_squared)
        if not is_elastic:
            self.decay = nu[None]
            self.even = np.broadcast_to(-inertia, nu.shape)[None, None]
            self.odd = -nu[None, None]
            return
        self.s_squared = inertia / self.rigidity
        gamma = np.sqrt(k**2 - self.s_squared)
        ik = np.broadcast_to(1j * k, nu.shape)
        normal = 2 * self.rigidity * k**2 - inertia
        shear = -2 * self.rigidity * ik
        self.decay = np.array([nu, gamma])
        self.even = np.array([[ik, gamma], [normal, shear * gamma]])
        self.odd = np.array([[-nu, ik], [shear * nu, -normal]])

    @cached_property
    def from_odd(self) -> np.ndarray:
        return _inverse(self.odd)

    def reflection(self, impedance: np.ndarray) -> np.ndarray:
        """The reflection matrix R of what lies beyond an interface, from its impedance Z."""
        loaded = _times(impedance, self.odd)
        return _times(_inverse(self.even + loaded), loaded - self.even)

    def free_reflection(self) -> np.ndarray:
        """The reflection matrix R of a free surface."""
        if len(self.even) == 1:
            return -np.ones_like(self.even)
        returning_tractions = np.array([self.even[1], -self.odd[1]])
        outgoing_tractions = np.array([self.even[1], self.odd[1]])
        return -_times(_inverse(returning_tractions), outgoing_tractions)

    def jumps(self, source: Probe, ndim: int, mirrored: bool) -> np.ndarray | None:
        """The discontinuities of ``even`` and ``odd`` across a unit source; None if it makes none.

        They are those of the source's part that changes sign with x if ``mirrored``, and else of the rest.
        """
        weights = {term.quantity + term.along: term.weight for term in source.terms}
        lame = self.p_modulus - 2 * self.rigidity
        if source.stage:  # the volume whose second derivative is 1 / density
            moment = (lame + 2 * self.rigidity / ndim) / (-self.rock.density * self.omega**2)
            weights = {"xx": moment, "zz": moment}
        if not weights.keys() & ({"x", "xz"} if mirrored else {"z", "xx", "zz"}):
            return None
        fx, fz, xx, zz, xz = (weights.get(name, 0.0) for name in ("x", "z", "xx", "zz", "xz"))
        ik = 1j * self.k
        result = np.zeros((2, 2, *self.decay.shape[1:]), complex)  # even, odd; each with its P-SV rows
        (ux, normal_stress), (uz, shear_stress) = result
        if mirrored:
            shear_traction = -fx
        else:
            shear_traction = ik * (xx - lame * zz / self.p_modulus)
            normal_stress[...] = -fz
            uz[...] = zz / self.p_modulus
        if self.rock.vs > 0:
            shear_stress[...] = shear_traction
            if mirrored:
                ux[...] = xz / self.rigidity
        else:  # a fluid cannot hold a shear traction, and flows instead
            uz += ik * shear_traction / (-self.rock.density * self.omega**2)
            if mirrored:
                normal_stress += 2 * ik * xz
        return result if len(self.even) == 2 else np.array([[normal_stress], [uz]])

    def measure(self, name: str, down: np.ndarray, up: np.ndarray, ndim: int) -> np.ndarray:
        """A component of these waves: ``p``, or the particle velocity's ``x``, ``z``, ``div`` or ``curl``."""
        dilatation = -self.p_squared * (down[0] + up[0])
        if name == "p":
            return -(self.p_modulus - 2 * self.rigidity * (1 - 1 / ndim)) * dilatation
        if name == "div":
            return 1j * self.omega * dilatation
        if not self.rock.vs:
            displacements = {
                "x": 1j * self.k * (down[0] + up[0]),
                "z": self.decay[0] * (up[0] - down[0]),
                "curl": 0 * dilatation,
            }
            return 1j * self.omega * displacements[name]
        if name == "curl":
            return 1j * self.omega * self.s_squared * (down[1] - up[1])
        continuous = _times(self.even, down + up) if name == "x" else _times(self.odd, down - up)
        return 1j * self.omega * continuous[0]


class Side:
    """The layers on one side of a source, nearest first, and what each reflects at its far end."""

    def __init__(
        self, layers: Iterator[tuple[PlaneWaves, float]], count: int, kept: int, is_free: bool
    ) -> None:
        """Recurse inwards through ``count`` layers and their thicknesses, which come from the farthest.

        The nearest ``kept`` have receivers.
        """
        self.layers: list[tuple[PlaneWaves, float, np.ndarray, np.ndarray]] = []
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
    ) -> Iterator[tuple[PlaneWaves, np.ndarray, np.ndarray]]:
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
    """Solve for ``odd`` just below a buried source, and just above it with the sign changed."""
    upward = _times(_inverse(below.impedance + above.impedance), _times(below.impedance, jumps[1]) - jumps[0])
    return jumps[1] - upward, upward


def at_surface(below: Side, jumps: np.ndarray) -> np.ndarray:
    """Solve for ``odd`` just below a source on a free surface, where jumps in traction are the tractions."""
    if len(below.impedance) == 1:
        return jumps[0] / below.impedance[0]
    (_, normal), (_, shear) = jumps
    return np.array([(normal - below.impedance[1, 1] * shear) / below.impedance[1, 0], shear])
