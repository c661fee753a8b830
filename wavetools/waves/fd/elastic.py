"""Elastic propagators, isotropic, VTI or TTI: the arrays that elastic.c and tilted.c read.

A kernel knows its fields and its parameters by number. The tables here give those numbers, and
staggered.h draws the grids.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wavetools.waves.fd.staggered import Field, Staggered, ahead_along, harmonic_ahead, mean_ahead, velocities
from wavetools.waves.medium import Stiffness, thomsen


class _SurfaceCorrection(NamedTuple):
    """The shares of mass and stiffness moved between a solid's top two cells, and the biases that follow."""

    on_nodes: float
    between_nodes: float
    horizontal_bias: tuple[float, ...]  # `Field.bias` of the particle velocities
    vertical_bias: tuple[float, ...]


_SURFACE_CORRECTIONS = {  # by the stencil's radius
    1: _SurfaceCorrection(1 / 24, 1 / 8, (0.015, 0.02), (0.0,)),
    2: _SurfaceCorrection(0.0287, 0.0733, (0.084, 0.015), (0.043,)),
    3: _SurfaceCorrection(0.0292, 0.0594, (0.102, 0.003), (0.046,)),
}


class Elastic(Staggered):
    """The velocity-stress propagator on Virieux's grid: isotropic, and in 2D also VTI or viscoelastic.

    The numbers in elastic.c, with b for buoyancy and μ for the shear modulus:

    ====  ===========================================  ==========================================
    ndim  Fields, from 0                               Parameters, from 0
    ====  ===========================================  ==========================================
    2     vx vz, σxx σzz, σxz                          bx bz, c55, c11 c13 c33
    3     vy vx vz, σyy σxx σzz, σyx σyz σxz           by bx bz, μyx μyz μxz, c11 c13
    ====  ===========================================  ==========================================

    With attenuation the moduli are the unrelaxed ones, and their four defects follow in the same order.
    """

    equation = "elastic"
    parameter_count = 10
    defect_offset = 4

    def _make_parameters(self) -> Iterator[np.ndarray]:
        ndim = self.mesh.ndim
        density = self.padded(self.medium.get("density"))
        self.quantities = velocities(ndim) | {"p": [(field, -1 / ndim) for field in _normal_stresses(ndim)]}
        self._node_weights, self._midway_weights = np.ones((2, *self.mesh.shape), np.float32)
        if self.mesh.free_surface:
            self._correct_surface()
        for axis in range(ndim):
            yield 1 / (mean_ahead(density, axis) * self._cell_weights(axis))
        stiffness = Stiffness(*map(self.padded, self.medium.stiffness()))
        if not self.relaxation:
            yield from self._staggered_moduli(stiffness)
            return
        p_unrelaxed, p_defect = self.relaxation.moduli(self.padded(self.medium.get("q")))
        qs = self.padded(self.medium.get("qs")).clip(1)  # a fluid's may be 0
        s_unrelaxed, s_defect = self.relaxation.moduli(qs)
        unrelaxed = self._staggered_moduli(_scale_moduli(stiffness, p_unrelaxed, s_unrelaxed))
        # A little less stiff, to see how the means and the surface's stiffness follow.
        softer = self._staggered_moduli(
            _scale_moduli(stiffness, p_unrelaxed - p_defect, s_unrelaxed - s_defect)
        )
        yield from unrelaxed
        yield from (before - after for before, after in zip(unrelaxed, softer, strict=True))

    def _cell_weights(self, *ahead: int) -> np.ndarray:
        """The free surface's weights for a field that lies ahead along these axes. Only depth matters."""
        return self._midway_weights if self.mesh.ndim - 1 in ahead else self._node_weights

    def _correct_surface(self) -> None:
        """Cancel the second-order error that the method of images leaves at a solid's free surface.

        It takes two forms. Moving some mass and stiffness between the top two cells cancels both. The
        amounts are fitted to Rayleigh's velocity.
        """
        correction = _SURFACE_CORRECTIONS[min(self.mesh.radius, 3)]
        on_nodes = (1 - 2 * correction.on_nodes, 1 + correction.on_nodes)
        midway = (1 + correction.between_nodes, 1 - correction.between_nodes)
        is_solid = (self.padded(self.medium.get("vs"))[..., :2] > 0).all(axis=-1)
        self._node_weights[is_solid, :2] = on_nodes
        self._midway_weights[is_solid, :2] = midway
        for name, terms in self.quantities.items():
            if name == "p":
                terms[:] = [(field._replace(weights=on_nodes), share) for field, share in terms]
            else:
                bias = correction.vertical_bias if name == "z" else correction.horizontal_bias
                terms[:] = [(field._replace(bias=bias), share) for field, share in terms]

    def _staggered_moduli(self, stiffness: Stiffness) -> list[np.ndarray]:
        """The moduli in the kernel's order, each where its stress lies. It overwrites the surface's."""
        c11, c13, c33, c55 = stiffness
        ndim = self.mesh.ndim
        if self.mesh.free_surface:  # plane stress: σzz = 0 eliminates the vertical strain
            reduction = c13[..., 0] ** 2 / c33[..., 0]
            is_solid = c55[..., 0] > 0
            c11[..., 0] = np.where(is_solid, c11[..., 0] - reduction, 0)
            c13[..., 0] = np.where(is_solid, c13[..., 0] - reduction, 0) if ndim == 3 else 0
        shear_moduli = [
            harmonic_ahead(c55, *pair) * self._cell_weights(*pair)
            for pair in itertools.combinations(range(ndim), 2)
        ]
        normal_moduli = (c11, c13, c33) if ndim == 2 else (c11, c13)
        return [*shear_moduli, *(modulus * self._node_weights for modulus in normal_moduli)]


def _normal_stresses(ndim: int) -> list[Field]:
    """The normal stresses of elastic.c, which lie on the nodes, in the order of the model's axes."""
    if ndim == 2:
        c11, c13, c33 = 3, 4, 5
        diagonal = [c11, c33]
    else:
        c11, c13 = 6, 7
        diagonal = [c11, c11, c11]
    return [
        Field(
            number=ndim + axis,
            ahead=ahead_along(ndim),
            sign=-1,
            is_traction=axis == ndim - 1,
            drives={ndim + other: diagonal[axis] if other == axis else c13 for other in range(ndim)},
        )
        for axis in range(ndim)
    ]


def _scale_moduli(stiffness: Stiffness, p_wave: np.ndarray, s_wave: np.ndarray) -> Stiffness:
    """The stiffness with its P-wave and its S-wave moduli multiplied by these factors."""
    c11, c13, c33, c55 = stiffness
    return Stiffness(c11 * p_wave, (c13 + 2 * c55) * p_wave - 2 * c55 * s_wave, c33 * p_wave, c55 * s_wave)


class _VelocityPlace(NamedTuple):
    """A place in a Lebedev cell that holds both particle velocities."""

    ahead: tuple[bool, bool]  # of the node by half a cell, along x and z
    vx: int  # fields
    vz: int
    buoyancy: int  # a parameter


class _StressPlace(NamedTuple):
    """A place in a Lebedev cell that holds all three stresses, and the stiffness in Voigt's notation."""

    ahead: tuple[bool, bool]
    xx: int  # fields
    zz: int
    xz: int
    c11: int  # parameters
    c33: int
    c55: int
    c13: int
    c15: int
    c35: int


# The Lebedev grid of tilted.c is two of Virieux's, half a cell apart along both axes. Each field is held
# twice, and a physical quantity is the mean of its two copies. At each place of the stresses,
#
#     d  | σxx |   | c11 c13 c15 | | ∂vx/∂x          |
#     -- | σzz | = | c13 c33 c35 | | ∂vz/∂z          |
#     dt | σxz |   | c15 c35 c55 | | ∂vx/∂z + ∂vz/∂x |
_VELOCITY_PLACES = (
    _VelocityPlace(ahead=(True, False), vx=0, vz=1, buoyancy=0),
    _VelocityPlace(ahead=(False, True), vx=2, vz=3, buoyancy=1),
)
_STRESS_PLACES = (
    _StressPlace(ahead=(False, False), xx=4, zz=5, xz=6, c11=2, c33=3, c55=4, c13=5, c15=6, c35=7),
    _StressPlace(ahead=(True, True), xx=7, zz=8, xz=9, c11=8, c33=9, c55=10, c13=11, c15=12, c35=13),
)


def _lebedev_quantities() -> dict[str, list[tuple[Field, float]]]:
    """`Staggered.quantities` on the Lebedev grid."""
    horizontal, vertical, pressure = [], [], []
    for place in _VELOCITY_PLACES:
        # A force drives only the velocity along it, through the buoyancy.
        vx = Field(place.vx, place.ahead, sign=-1, is_traction=False, drives={place.vx: place.buoyancy})
        vz = Field(place.vz, place.ahead, sign=1, is_traction=False, drives={place.vz: place.buoyancy})
        horizontal.append((vx, 0.5))
        vertical.append((vz, 0.5))
    for at in _STRESS_PLACES:
        # A normal strain drives all three stresses at its place, through its column of the stiffness.
        xx_column = {at.xx: at.c11, at.zz: at.c13, at.xz: at.c15}
        zz_column = {at.zz: at.c33, at.xx: at.c13, at.xz: at.c35}
        xx = Field(at.xx, at.ahead, sign=-1, is_traction=False, drives=xx_column)
        zz = Field(at.zz, at.ahead, sign=-1, is_traction=True, drives=zz_column)
        pressure += [(xx, -0.25), (zz, -0.25)]  # p = -(σxx + σzz) / 2, and the mean of two places
    return {"x": horizontal, "z": vertical, "p": pressure}


class Tilted(Staggered):
    """The TTI velocity-stress propagator, elastic or pseudo-acoustic, in 2D on a Lebedev grid."""

    equation = "tilted"
    parameter_count = 14

    def _make_parameters(self) -> Iterator[np.ndarray]:
        medium = self.medium
        self.quantities = _lebedev_quantities()
        density, epsilon, delta, tilt = (
            self.padded(medium.get(name)) for name in ("density", "epsilon", "delta", "tilt")
        )
        for axis in (0, 1):  # the buoyancies of _VELOCITY_PLACES
            yield 1 / mean_ahead(density, axis)

        c33 = density * self.padded(medium.velocity.data).astype(float) ** 2
        c55 = density * self.padded(medium.get("vs")).astype(float) ** 2
        # An axis has no sense, so twice its angle is averaged.
        double_angle = np.exp(2j * np.radians(tilt, dtype=float))
        on_nodes = _rotate_stiffness(thomsen(c33, c55, epsilon, delta), np.angle(double_angle) / 2)
        if self.mesh.free_surface:
            _free_tractions([modulus[:, 0] for modulus in on_nodes], c55[:, 0] > 0)
        yield from on_nodes

        # At a cell's centre the rock's properties are averaged over its four corners, and then rotated.
        moduli = (harmonic_ahead(modulus, 0, 1) for modulus in (c33, c55))
        anisotropy = (mean_ahead(parameter, 0, 1) for parameter in (epsilon, delta))
        central_tilt = np.angle(mean_ahead(double_angle, 0, 1)) / 2
        yield from _rotate_stiffness(thomsen(*moduli, *anisotropy), central_tilt)


def _rotate_stiffness(stiffness: Stiffness, tilt: np.ndarray) -> list[np.ndarray]:
    """The Bond transformation from VTI to TTI: c11, c33, c55, c13, c15 and c35 for a tilt in radians."""
    c11, c13, c33, c55 = stiffness
    # A hair's margin, so that rounding to float32 cannot leave a fluid with a negative stiffness.
    c13 = np.clip(c13, None, np.sqrt(c11 * c33))
    margin = 3e-7 * (c11 + c33)
    # The strains across, along and shearing the axis of symmetry, as sums of the grid's xx, zz and xz.
    cos, sin = np.cos(tilt), np.sin(tilt)
    across = (cos**2, sin**2, -sin * cos)
    along = (sin**2, cos**2, sin * cos)
    shear = (2 * sin * cos, -2 * sin * cos, cos**2 - sin**2)

    def entry(i: int, j: int) -> np.ndarray:
        uncoupled = c11 * across[i] * across[j] + c33 * along[i] * along[j] + c55 * shear[i] * shear[j]
        coupling = c13 * (across[i] * along[j] + along[i] * across[j])
        return uncoupled + coupling + (margin if i == j else 0.0)

    xx, zz, xz = range(3)
    return [entry(xx, xx), entry(zz, zz), entry(xz, xz), entry(xx, zz), entry(xx, xz), entry(zz, xz)]


def _free_tractions(surface: list[np.ndarray], is_solid: np.ndarray) -> None:
    """Reduce the surface's stiffness, in place, to that of plane stress, where σzz and σxz are zero."""
    c11, c33, c55, c13, c15, c35 = surface
    reduced = c11 - (c13**2 * c55 - 2 * c13 * c15 * c35 + c15**2 * c33) / (c33 * c55 - c35**2)
    for modulus in surface:
        modulus[:] = 0
    c11[:] = np.where(is_solid, reduced, 0)
