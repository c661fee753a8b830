"""The constant-density acoustic equation, ``p_tt / v² - ∇²p = f``: the arrays that acoustic.c reads."""

import numpy as np

from wavetools.geometry.model_grid import to_cells
from wavetools.waves.fd.mesh import aligned_zeros
from wavetools.waves.fd.points import Points
from wavetools.waves.fd.propagator import Propagator, Signals, Wavefield
from wavetools.waves.fd.scheme import Scheme
from wavetools.waves.fd.stencils import ORDERS, one_sided_factor, second_difference
from wavetools.waves.medium import Medium
from wavetools.waves.probes import PRESSURE, Probe

_STENCIL_ROOM = ORDERS[-1] // 2 + 1  # room for a stencil's weights among the coefficients


class Acoustic(Propagator):
    """The second-order acoustic propagator: pressure alone, by leapfrog on one grid, with a CPML."""

    equation = "acoustic"

    def __init__(self, medium: Medium, scheme: Scheme, step: float, freq: float) -> None:
        super().__init__(medium, scheme, step, freq)
        mesh = self.mesh
        spacing = [axis.step for axis in self.axes]
        self.source_scale = spacing[-1] ** 2  # the kernel's source term is f times this

        self.parameters = aligned_zeros(mesh.size)
        courant = mesh.model_cells(self.parameters)
        np.multiply(medium.velocity.data, step / spacing[-1], out=courant)
        np.square(courant, out=courant)  # the kernel's gain is the squared Courant number
        mesh.extend(self.parameters)
        if scheme.free_surface:
            mesh.cells(self.parameters)[..., 0] = 0

        weights = second_difference(scheme.order)
        taps = one_sided_factor(scheme.order)
        ratios = np.array(mesh.lift([(spacing[-1] / h) ** 2 for h in spacing], 0.0), np.float32)
        exact_centre = weights[0] * ratios.sum(dtype=float)
        centre = np.float32(exact_centre)
        if float(centre) > exact_centre:  # rounded the other way, a constant field would grow
            centre = np.nextafter(centre, -np.inf, dtype=np.float32)
        stencils = [np.pad(stencil, (0, _STENCIL_ROOM - len(stencil))) for stencil in (weights, taps)]
        self.coefficients = np.concatenate([*stencils, ratios, [centre]]).astype(np.float32)

        stagger = float(taps @ np.arange(len(taps)) ** 2 / 2)  # where G takes its derivative
        self.profiles = self._cpml_profiles(freq, stagger)

    @classmethod
    def stable_step(cls, medium: Medium, scheme: Scheme, freq: float) -> float:
        return scheme.step(medium.velocity)

    def points(self, positions: np.ndarray, probe: Probe = PRESSURE) -> Points:
        return Points.at(self.mesh, to_cells(self.axes, positions))

    def source_points(self, positions: np.ndarray, probe: Probe, samples: np.ndarray) -> list[Signals]:
        scaled = np.ascontiguousarray(samples * (self.source_scale / self.cell_volume), np.float32)
        return [Signals(self.points(positions), scaled)]

    def point_source(self, position: np.ndarray, signal: np.ndarray) -> Signals:
        """The point source ``f = signal(t) δ(x - position)``, with a sample for every step."""
        return self.source_points(position[None], PRESSURE, signal[:, None])[0]

    def pressure(self, field: Wavefield) -> np.ndarray:
        return self.mesh.model_cells(field.state[field.step % 2 * self.mesh.size :])
