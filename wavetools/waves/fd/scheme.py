"""The choices that make a finite-difference run, and what follows from them."""

import math
from dataclasses import dataclass

import numpy as np

from wavetools.cube import Cube
from wavetools.errors import WavetoolsError, warn
from wavetools.signal.wavelets import Wavelet
from wavetools.waves.fd.mesh import Mesh
from wavetools.waves.fd.stencils import ORDERS, points_per_wavelength, squared_wavenumber

# Errors in phase velocity at the shortest wavelength. At order 8 they mean 5 and 4 points to it.
_GOOD, _TOLERABLE = 6.9e-4, 3.4e-3
EDGES = ("pml", "one-way-5", "one-way-15", "one-way-45", "reflecting")


def _round_down(value: float, digits: int = 3) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f"{math.floor(value / unit + 1e-6) * unit:.{digits}g}")


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """The keywords that every modelling and migration function takes.

    Parameters
    ----------
    order
        Of the stencil in space: an even number from 2 to 16.
    free_surface
        Whether pressure vanishes at the top of the model. Otherwise the top absorbs, as the sides do.
    boundary
        Cells in each absorbing layer: by default 12, or more for solids and anisotropic rock.
    edges
        ``pml``; or for plain 2D acoustics at order 2, ``one-way-5``, ``one-way-15``, ``one-way-45`` or
        ``reflecting``.
    time_step
        In seconds. By default it is just inside the limit of stability.
    skip
        Whether to leave out the cells that no wave has reached, and those that can no longer reach a
        receiver.
    """

    order: int = 8
    free_surface: bool = False
    boundary: int | None = None
    edges: str = "pml"
    time_step: float | None = None
    skip: bool = True

    def __post_init__(self) -> None:
        if self.order not in ORDERS:
            raise WavetoolsError(
                f"there is no stencil of order {self.order}; give an even order from 2 to 16"
            )
        if self.edges not in EDGES:
            raise WavetoolsError(f"there are no edges {self.edges}; choose among {', '.join(EDGES)}")
        if self.edges != "pml" and self.order != 2:
            raise WavetoolsError(f"{self.edges} edges match only the narrowest stencil; give --order 2")
        if self.boundary is not None and self.boundary < 4:
            raise WavetoolsError(f"a boundary of {self.boundary} cells cannot absorb; give at least 4")

    def mesh(self, shape: tuple[int, ...], usual_boundary: int = 12) -> Mesh:
        return Mesh(shape, self.order // 2, self.boundary or usual_boundary, self.free_surface)

    def step(self, velocity: Cube) -> float:
        """The time step of the acoustic equation in this model."""
        highest = float(squared_wavenumber(self.order, np.array(np.pi)))
        limit = 2 / (float(velocity.data.max()) * math.sqrt(sum(highest / a.step**2 for a in velocity.axes)))
        return self.step_within(limit)

    def step_within(self, limit: float) -> float:
        safe = _round_down(0.98 * limit)
        if self.time_step is not None and not 0 < self.time_step <= 0.995 * limit:
            raise WavetoolsError(
                f"a time step of {self.time_step:g} s is not stable here; "
                f"give at most {safe:g}, or leave it out"
            )
        return self.time_step or safe

    def best_frequency(self, velocity: Cube) -> float:
        """The highest peak frequency of a Ricker wavelet that the grid carries well."""
        wavelength = points_per_wavelength(self.order, _GOOD) * max(axis.step for axis in velocity.axes)
        return _round_down(1.002 * float(velocity.data.min()) / wavelength / 2.5, 2)

    def check_sampling(self, velocity: Cube, wavelet: Wavelet) -> None:
        """Warn of a grid too coarse for the band."""
        slowest, highest = float(velocity.data.min()), wavelet.highest()
        spacing = max(axis.step for axis in velocity.axes)
        points = slowest / highest / spacing
        if points < points_per_wavelength(self.order, _TOLERABLE):
            needed = _round_down(1.002 * slowest / highest / points_per_wavelength(self.order, _GOOD), 2)
            warn(
                f"the {spacing:g} m grid is too coarse: {points:.2g} points per wavelength "
                f"at {highest:.3g} Hz and {slowest:.4g} m/s will disperse; "
                f"use a spacing of {needed:g} m, or --freq {self.best_frequency(velocity):g}"
            )
