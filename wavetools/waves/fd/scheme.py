"""The finite-difference scheme: its choices, its CFL limit, and the band that is free of grid dispersion."""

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
    """The finite-difference keywords of modelling and migration, which `model_shots` explains."""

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
        """The time step of the constant-density acoustic equation in this model, in s."""
        nyquist_squared = float(squared_wavenumber(self.order, np.array(np.pi)))
        highest_wavenumber = math.sqrt(sum(nyquist_squared / axis.step**2 for axis in velocity.axes))
        return self.step_within(cfl_limit=2 / (float(velocity.data.max()) * highest_wavenumber))

    def step_within(self, cfl_limit: float) -> float:
        """The time step asked for, which must meet the CFL condition; by default 98% of the limit."""
        safe = _round_down(0.98 * cfl_limit)
        if self.time_step is not None and not 0 < self.time_step <= 0.995 * cfl_limit:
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
        """Warn of grid dispersion, if the grid is too coarse for the wavelet's band."""
        slowest = float(velocity.data.min())
        highest = wavelet.highest()
        spacing = max(axis.step for axis in velocity.axes)
        points = slowest / highest / spacing
        if points < points_per_wavelength(self.order, _TOLERABLE):
            needed = _round_down(1.002 * slowest / highest / points_per_wavelength(self.order, _GOOD), 2)
            warn(
                f"the {spacing:g} m grid is too coarse: {points:.2g} points per wavelength "
                f"at {highest:.3g} Hz and {slowest:.4g} m/s will disperse; "
                f"use a spacing of {needed:g} m, or --freq {self.best_frequency(velocity):g}"
            )
