"""The medium: velocities, density, Thomsen's anisotropy and Q on one grid, checked to be possible."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from wavetools.axis import describe_place
from wavetools.core.units import LEAST_SPEED
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.model_grid import require_grid, require_same_grid, to_cells
from wavetools.signal.tapers import cosine_taper

Property = Cube | Stream | float | None

WATER = 1000.0  # kg/m³, the density if none is given
_LOWEST_Q = 5
_WORDS = {"vs": "Vs", "q": "Q", "qs": "Qs"}


class Stiffness(NamedTuple):
    """The stiffnesses of a transversely isotropic rock, in Pa: Voigt's, with axis 3 that of symmetry."""

    c11: np.ndarray
    c13: np.ndarray
    c33: np.ndarray
    c55: np.ndarray


@dataclass(frozen=True, eq=False)
class Medium:
    """The P velocity, and arrays on its grid for the other properties that were given.

    ``velocity`` and ``vs`` are along the axis of symmetry. ``epsilon`` and ``delta`` are Thomsen's, and
    ``tilt`` is the axis's angle in degrees from z towards x. ``q`` is for P waves, and for S waves unless
    there is a ``qs``. With attenuation, the velocities are those at ``q_freq``.
    """

    velocity: Cube
    vs: np.ndarray | None = None
    density: np.ndarray | None = None
    epsilon: np.ndarray | None = None
    delta: np.ndarray | None = None
    tilt: np.ndarray | None = None
    q: np.ndarray | None = None
    qs: np.ndarray | None = None
    q_freq: float | None = None

    @classmethod
    def checked(cls, velocity: Cube, q_freq: float | None = None, **properties: Property) -> Self:
        """Put each property, a cube or a number, on the velocity's grid, and refuse an impossible rock."""
        arrays = {
            name: _on_grid(name, value, velocity) for name, value in properties.items() if value is not None
        }
        is_anisotropy_given = "epsilon" in arrays or "delta" in arrays
        for name in ("vs", "epsilon", "delta", "tilt"):
            if name in arrays and not arrays[name].any():
                del arrays[name]
        if "tilt" in arrays and not is_anisotropy_given:
            raise WavetoolsError("--tilt has no effect alone; add --epsilon or --delta")
        if not arrays.keys() & {"epsilon", "delta"}:
            arrays.pop("tilt", None)
        if ("qs" in arrays or q_freq is not None) and "q" not in arrays:
            raise WavetoolsError("--qs and --q-freq qualify the attenuation of P waves; give --q too")
        medium = cls(velocity, q_freq=q_freq, **arrays)
        medium._check_units()
        medium._check_rock()
        return medium

    def get(self, name: str) -> np.ndarray:
        """A property, or what stands for it if it was not given."""
        if (values := getattr(self, name)) is not None:
            return values
        if name == "qs":
            return self.get("q")
        return np.broadcast_to(np.float32({"density": WATER, "q": np.inf}.get(name, 0)), self.velocity.shape)

    def at(self, values: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """A property's values in the cells nearest to ``(points, ndim)`` positions."""
        return values[tuple(np.round(to_cells(self.velocity.axes, positions)).astype(int).T)]

    @property
    def is_anisotropic(self) -> bool:
        return self.epsilon is not None or self.delta is not None

    @property
    def is_plain(self) -> bool:
        """Whether the constant-density acoustic equation describes it."""
        has_density = self.density is not None and bool(np.ptp(self.density))
        return not (has_density or self.is_anisotropic or self.vs is not None or self.q is not None)

    @property
    def has_shear_artifact(self) -> bool:
        """Whether it has the shear artefact of pseudo-acoustic anisotropy: a slow wave that no rock has."""
        is_pseudo_acoustic = self.is_anisotropic and self.vs is None
        return is_pseudo_acoustic and bool((self.get("epsilon") != self.get("delta")).any())

    def stiffness(self) -> Stiffness:
        return thomsen(
            self.get("density") * self.velocity.data**2,
            self.get("density") * self.get("vs") ** 2,
            self.get("epsilon"),
            self.get("delta"),
        )

    @cached_property
    def fastest(self) -> np.ndarray:
        """The highest phase velocity in any direction, or a little over."""
        if not self.is_anisotropic:
            return self.velocity.data
        epsilon, delta = self.get("epsilon"), self.get("delta")
        return self.velocity.data * np.sqrt(
            1 + 2 * np.maximum(epsilon, 0) + np.maximum(delta - epsilon, 0) / 2
        )

    def slowest(self, free_surface: bool) -> Cube:
        """The velocity that sets the shortest wavelength in each cell.

        A Rayleigh wave counts as slower than it is, since it needs more cells.
        """
        if self.vs is None and not self.is_anisotropic:
            return self.velocity
        speeds = self.velocity.data * np.sqrt(1 + 2 * np.minimum(self.get("epsilon"), 0))
        if self.vs is not None:
            speeds = np.where(self.vs > 0, self.vs, speeds)
            if free_surface:
                rayleigh_factor = 0.7 if self.tilt is None else 0.4
                speeds[..., 0] *= np.where(self.vs[..., 0] > 0, rayleigh_factor, 1)
        return Cube(speeds, self.velocity.axes)

    def cropped(self, cells: tuple[slice, ...], velocity: Cube) -> Self:
        """The medium in a box of cells, whose P velocity is given."""
        properties = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays: dict[str, Any] = {
            name: values[cells] for name, values in properties.items() if isinstance(values, np.ndarray)
        }
        return replace(self, velocity=velocity, **arrays)

    def elliptical_around(self, positions: np.ndarray) -> Self:
        """The medium made elliptical (``delta = epsilon``) near these sources, to raise no shear artefact."""
        share = np.zeros(self.velocity.shape, np.float32)
        for cell in to_cells(self.velocity.axes, positions):
            box = tuple(
                slice(max(int(c) - 7, 0), min(int(c) + 9, n)) for c, n in zip(cell, share.shape, strict=True)
            )
            distance = np.sqrt(sum((index - c) ** 2 for index, c in zip(np.ogrid[box], cell, strict=True)))
            share[box] = np.maximum(share[box], cosine_taper((7 - distance) / 5))
        return replace(self, delta=self.get("delta") + share * (self.get("epsilon") - self.get("delta")))

    def _refuse(self, bad: np.ndarray, cause: str, remedy: str, *shown: str) -> None:
        """Refuse at the first bad cell, if there is one, with the values there of the properties shown."""
        if bad.any():
            first = np.unravel_index(np.argmax(bad), bad.shape)
            values = {name: self.velocity.data if name == "vp" else self.get(name) for name in shown}
            found = ", ".join(f"{name} {array[first]:.4g}" for name, array in values.items())
            more = f" and in {bad.sum() - 1} more cells" if bad.sum() > 1 else ""
            raise WavetoolsError(
                f"{cause} at {describe_place(self.velocity.axes, first)} ({found}){more}; {remedy}"
            )

    def _check_units(self) -> None:
        for name in ("vs", "density", "epsilon", "delta", "tilt", "q", "qs"):
            if (values := getattr(self, name)) is not None:
                bad = np.isnan(values) if name[0] == "q" else ~np.isfinite(values)
                self._refuse(bad, f"{_WORDS.get(name, name)} is not a number", "make it finite", name)
        if self.vs is not None and 0 < self.vs.max() < LEAST_SPEED < self.velocity.data.min() / 10:
            raise WavetoolsError(f"Vs reaches only {self.vs.max():.3g}, evidently in km/s; give it in m/s")
        if self.density is not None and 0 < self.density.max() < 30 and self.velocity.data.max() > 500:
            raise WavetoolsError(
                f"the density reaches only {self.density.max():.3g}, evidently in g/cm3; give it in kg/m3"
            )
        if self.tilt is not None and np.ptp(self.tilt) and np.abs(self.tilt).max() < 1.6:
            warn(
                f"the tilt stays within {np.abs(self.tilt).max():.3g} degrees; "
                "if it is in radians, convert it"
            )

    def _check_rock(self) -> None:
        is_viscoelastic = self.vs is not None and self.q is not None
        if len(self.velocity.axes) == 3 and (self.is_anisotropic or is_viscoelastic):
            raise WavetoolsError(
                "anisotropy and elastic attenuation are only 2D; leave them out, or give a 2D model"
            )
        if self.tilt is not None and self.q is not None:
            raise WavetoolsError("a tilted medium cannot attenuate; leave out --q or --tilt")
        if self.density is not None:
            self._refuse(self.density <= 0, "the density is not positive", "correct it", "density")
        if self.vs is not None:
            self._refuse(self.vs < 0, "Vs is negative", "give 0 for a fluid", "vs")
            lacks_bulk_modulus = 4 * self.vs**2 >= 3 * self.velocity.data**2
            self._refuse(lacks_bulk_modulus, "Vs is too high for Vp", "keep it under 0.866 Vp", "vp", "vs")
        if self.q is not None:
            self._check_attenuation()
        if self.is_anisotropic:
            self._check_anisotropy()

    def _check_attenuation(self) -> None:
        vp, vs, q, qs = self.velocity.data, self.vs, self.get("q"), self.get("qs")
        self._refuse(
            q < _LOWEST_Q, f"Q is under {_LOWEST_Q}", "give Q itself, and a large one for no loss", "q"
        )
        if vs is None:
            return
        with np.errstate(all="ignore"):
            self._refuse((vs > 0) & (qs < _LOWEST_Q), f"Qs is under {_LOWEST_Q}", "raise it", "qs")
            gains_energy = vs**2 / qs > 1.0001 * vp**2 / q
        self._refuse(gains_energy, "compression would gain energy", "keep Q under Qs (Vp / Vs)^2", "q", "qs")

    def _check_anisotropy(self) -> None:
        """Refuse Thomsen parameters whose stiffness is not positive semi-definite."""
        vp, vs, epsilon, delta = self.velocity.data, self.get("vs"), self.get("epsilon"), self.get("delta")

        def refuse(is_unstable: np.ndarray, remedy: str) -> None:
            self._refuse(is_unstable, "the anisotropy is unstable", remedy, "epsilon", "delta", "vp", "vs")

        refuse(vp**2 * (1 + 2 * epsilon) <= vs**2, "raise epsilon")
        refuse(vp**2 * (1 + 2 * delta) <= vs**2, "raise delta")
        c11, c13, c33, _ = thomsen(np.ones(1), (vs / vp).astype(float) ** 2, epsilon, delta)
        refuse(c13**2 > (1 + 1e-6) * c11 * c33, "lower delta to epsilon")


def thomsen(c33: np.ndarray, c55: np.ndarray, epsilon: np.ndarray, delta: np.ndarray) -> Stiffness:
    """The VTI stiffness from Thomsen's parameters, by the exact relations of Thomsen (1986)."""
    c13 = np.sqrt(c33 - c55) * np.sqrt(np.maximum(c33 * (1 + 2 * delta) - c55, 0)) - c55
    return Stiffness(c33 * (1 + 2 * epsilon), c13, c33, c55)


def _on_grid(name: str, value: Cube | Stream | float, velocity: Cube) -> np.ndarray:
    if not isinstance(value, Cube | Stream):
        return np.broadcast_to(np.float32(value), velocity.shape)
    require_same_grid(value, velocity, _WORDS.get(name, name))
    if value.dtype.kind == "c":
        raise WavetoolsError(f"{_WORDS.get(name, name)} is complex; give real values")
    return value.load().data


def require_velocity(model: Cube | Stream, what: str = "the velocity") -> Cube:
    """Load a model of wave speeds, which must be finite, positive and in m/s."""
    require_grid(model, what)
    cube = model.load()
    slowest, fastest = cube.data.min(), cube.data.max()
    if not (slowest > 0 and np.isfinite(fastest)):
        bad = ~((cube.data > 0) & np.isfinite(cube.data))
        first = np.unravel_index(np.argmax(bad), cube.shape)
        value = "NaN" if np.isnan(cube.data[first]) else f"{cube.data[first]:g}"
        more = f" and is bad in {bad.sum() - 1} more cells" if bad.sum() > 1 else ""
        raise WavetoolsError(
            f"{what} is {value} at {describe_place(cube.axes, first)}{more}; "
            "make every value positive and finite"
        )
    units = str(cube.attrs.get("units", "")).lower()
    if fastest < LEAST_SPEED or units in ("km/s", "ft/s"):
        units = units if units == "ft/s" else "km/s"
        raise WavetoolsError(
            f"{what} runs from {slowest:.4g} to {fastest:.4g}, evidently in {units}; "
            f"convert it to m/s with wt-convert --units {units}"
        )
    if fastest > 1e5:  # a null value or a swapped byte order, and the time step would shrink to match
        place = describe_place(cube.axes, np.unravel_index(cube.data.argmax(), cube.shape))
        raise WavetoolsError(f"{what} reaches {fastest:.4g} m/s at {place}; check its units and byte order")
    return cube
