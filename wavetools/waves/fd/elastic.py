"""Solids, isotropic or transversely isotropic: the arrays that elastic.c and tilted.c read."""

import itertools
from collections.abc import Iterator

import numpy as np

from wavetools.waves.fd.staggered import Field, Staggered, ahead_along, harmonic_ahead, mean_ahead, velocities
from wavetools.waves.medium import Stiffness, thomsen

# By the stencil's radius: the shares moved on the nodes and between them; the biases that the horizontal and
# the vertical velocity then have.
_CLOSURES = {
    1: (1 / 24, 1 / 8, (0.015, 0.02), (0.0,)),
    2: (0.0287, 0.0733, (0.084, 0.015), (0.043,)),
    3: (0.0292, 0.0594, (0.102, 0.003), (0.046,)),
}


class Elastic(Staggered):
    equation, parameter_count, lost = "elastic", 10, 4

    def _make_parameters(self) -> Iterator[np.ndarray]:
        ndim, density = self.mesh.ndim, self.padded(self.medium.get("density"))
        c11, c13 = (3, 4) if ndim == 2 else (6, 7)
        own = [c11, 5] if ndim == 2 else [c11] * 3
        normal = [
            Field(
                ndim + a,
                ahead_along(ndim),
                -1,
                a == ndim - 1,
                {ndim + b: own[a] if a == b else c13 for b in range(ndim)},
            )
            for a in range(ndim)
        ]
        self.quantities = velocities(ndim) | {"p": [(field, -1 / ndim) for field in normal]}
        self._weights = np.ones((2, *self.mesh.shape), np.float32)  # of the cells on the nodes, and between
        if self.mesh.free_surface:
            self._close_surface()
        yield from (1 / (mean_ahead(density, a) * self._weights[int(a == ndim - 1)]) for a in range(ndim))
        stiffness = Stiffness(*map(self.padded, self.medium.stiffness()))
        if not self.relaxation:
            yield from self._placed(stiffness)
            return
        p_wave = self.relaxation.moduli(self.padded(self.medium.get("q")))
        s_wave = self.relaxation.moduli(self.padded(self.medium.get("qs")).clip(1))  # a fluid's may be 0
        unrelaxed = self._placed(_scaled(stiffness, p_wave[0], s_wave[0]))
        # A little less stiff, to see how the means and the surface's stiffness follow.
        softer = self._placed(_scaled(stiffness, p_wave[0] - p_wave[1], s_wave[0] - s_wave[1]))
        yield from unrelaxed
        yield from (before - after for before, after in zip(unrelaxed, softer, strict=True))

    def _close_surface(self) -> None:
        """Images leave an error of second order, which takes two forms at the surface of a solid. Moving some
        mass and stiffness between the top two cells cancels both. The amounts are fitted to Rayleigh's
        velocity."""
        on, between, *biases = _CLOSURES[min(self.mesh.radius, 3)]
        weights = (1 - 2 * on, 1 + on), (1 + between, 1 - between)
        is_solid = (self.padded(self.medium.get("vs"))[..., :2] > 0).all(axis=-1)
        for cells, pair in zip(self._weights, weights, strict=True):
            cells[is_solid, :2] = pair
        for name, fields in self.quantities.items():
            change = {"weights": weights[0]} if name == "p" else {"bias": biases[name == "z"]}
            fields[:] = [(field._replace(**change), share) for field, share in fields]

    def _placed(self, stiffness: Stiffness) -> list[np.ndarray]:
        c11, c13, c33, c55 = stiffness
        ndim = self.mesh.ndim
        if self.mesh.free_surface:
            unloaded = c13[..., 0] ** 2 / c33[..., 0]
            c11[..., 0] = np.where(c55[..., 0] > 0, c11[..., 0] - unloaded, 0)
            c13[..., 0] = np.where(c55[..., 0] > 0, c13[..., 0] - unloaded, 0) if ndim == 3 else 0
        shears = [
            harmonic_ahead(c55, *pair) * self._weights[int(ndim - 1 in pair)]
            for pair in itertools.combinations(range(ndim), 2)
        ]
        return [*shears, *(modulus * self._weights[0] for modulus in (c11, c13, c33)[: 5 - ndim])]


def _scaled(stiffness: Stiffness, p_wave: np.ndarray, s_wave: np.ndarray) -> Stiffness:
    c11, c13, c33, c55 = stiffness
    return Stiffness(c11 * p_wave, (c13 + 2 * c55) * p_wave - 2 * c55 * s_wave, c33 * p_wave, c55 * s_wave)


class Tilted(Staggered):
    equation, parameter_count = "tilted", 14

    def _make_parameters(self) -> Iterator[np.ndarray]:
        medium = self.medium
        self.quantities = {
            name: [
                (Field(2 * n + c, ahead_along(2, [n]), 2 * c - 1, False, {2 * n + c: n}), 0.5) for n in (0, 1)
            ]
            for c, name in enumerate("xz")
        }
        self.quantities["p"] = [
            (
                Field(
                    s + c, (bool(n),) * 2, -1, bool(c), {s + c: at + c, s + 1 - c: at + 3, s + 2: at + 4 + c}
                ),
                -0.25,
            )
            for n, s, at in ((0, 4, 2), (1, 7, 8))
            for c in (0, 1)
        ]
        density, epsilon, delta, tilt = (
            self.padded(medium.get(n)) for n in ("density", "epsilon", "delta", "tilt")
        )
        yield from (1 / mean_ahead(density, axis) for axis in (0, 1))
        c33, c55 = (
            density * self.padded(speed).astype(float) ** 2
            for speed in (medium.velocity.data, medium.get("vs"))
        )
        turn = np.exp(
            2j * np.radians(tilt, dtype=float)
        )  # an axis has no sense, so twice its angle is averaged
        on_nodes = _rotated(thomsen(c33, c55, epsilon, delta), np.angle(turn) / 2)
        if self.mesh.free_surface:
            _unload([values[:, 0] for values in on_nodes], c55[:, 0] > 0)
        yield from on_nodes
        moduli = (harmonic_ahead(c, 0, 1) for c in (c33, c55))
        ratios = (mean_ahead(r, 0, 1) for r in (epsilon, delta))
        yield from _rotated(thomsen(*moduli, *ratios), np.angle(mean_ahead(turn, 0, 1)) / 2)


def _rotated(stiffness: Stiffness, tilt: np.ndarray) -> list[np.ndarray]:
    """c11, c33, c55, c13, c15 and c35, from the strains across, along and shearing the axis."""
    c11, c13, c33, c55 = stiffness
    # A hair's margin, so that rounding to float32 cannot leave a fluid with a negative stiffness.
    c13 = np.clip(c13, None, np.sqrt(c11 * c33))
    margin = 3e-7 * (c11 + c33)
    cos, sin = np.cos(tilt), np.sin(tilt)
    across, along = (cos**2, sin**2, -sin * cos), (sin**2, cos**2, sin * cos)
    shear = (2 * sin * cos, -2 * sin * cos, cos**2 - sin**2)
    return [
        c11 * across[i] * across[j] + c33 * along[i] * along[j] + c55 * shear[i] * shear[j]
        + c13 * (across[i] * along[j] + along[i] * across[j]) + margin * (i == j)
        for i, j in ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
    ]  # fmt: skip


def _unload(surface: list[np.ndarray], is_solid: np.ndarray) -> None:
    """Leave the stiffness of a sheet whose tractions are zero."""
    c11, c33, c55, c13, c15, c35 = surface
    sheet = c11 - (c13**2 * c55 - 2 * c13 * c15 * c35 + c15**2 * c33) / (c33 * c55 - c35**2)
    for values in surface:
        values[:] = 0
    c11[:] = np.where(is_solid, sheet, 0)
