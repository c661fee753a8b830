"""The constant-density acoustic equation, ``p_tt / v² - ∇²p = f``: the arrays that acoustic.c reads."""

import numpy as np

from wavetools.cube import Cube
from wavetools.waves.boundaries import layer_profiles
from wavetools.waves.mesh import Mesh, aligned_zeros
from wavetools.waves.propagator import Propagator, Signals, Wavefield
from wavetools.waves.scheme import Scheme
from wavetools.waves.stencils import ORDERS, one_sided_factor, second_difference

_RUN = ORDERS[-1] // 2 + 1  # room for a stencil's weights among the coefficients


class Acoustic(Propagator):
    """Pressure in a model of velocities, at time step ``step``, with layers tuned to ``freq``."""

    equation = "acoustic"

    def __init__(self, velocity: Cube, scheme: Scheme, step: float, freq: float) -> None:
        super().__init__(velocity.axes, scheme.mesh(velocity.shape))
        mesh, spacing = self.mesh, [axis.step for axis in velocity.axes]
        self.source_scale = spacing[-1] ** 2  # the kernel's source term is f times this

        self.parameters = aligned_zeros(mesh.size)
        gain = mesh.model_cells(self.parameters)
        np.square(np.multiply(velocity.data, step / spacing[-1], out=gain), out=gain)
        mesh.extend(self.parameters)
        if scheme.free_surface:
            mesh.cells(self.parameters)[..., 0] = 0

        weights, taps = second_difference(scheme.order), one_sided_factor(scheme.order)
        ratios = np.array(mesh.lift([(spacing[-1] / h) ** 2 for h in spacing], 0.0), np.float32)
        exact_centre = weights[0] * ratios.sum(dtype=float)
        centre = np.float32(exact_centre)
        if float(centre) > exact_centre:  # rounded the other way, a constant field would grow
            centre = np.nextafter(centre, -np.inf, dtype=np.float32)
        runs = [np.pad(run, (0, _RUN - len(run))) for run in (weights, taps)]
        self.coefficients = np.concatenate([*runs, ratios, [centre]]).astype(np.float32)

        stagger = float(taps @ np.arange(len(taps)) ** 2 / 2)  # where G takes its derivative
        self.profiles = []
        for axis, h in enumerate(spacing):
            first, last = (float(velocity.data.take(end, axis).max()) / h for end in (0, -1))
            self.profiles.append(
                layer_profiles(mesh.shape[axis], mesh.layers[axis], (first, last), step, freq, stagger)
            )

    @staticmethod
    def medium_bytes(mesh: Mesh) -> int:
        """The memory of the propagator itself."""
        return 4 * mesh.size

    def point_source(self, position: np.ndarray, signal: np.ndarray) -> Signals:
        """The source ``f = signal(t) δ(x - position)``, with a sample for every step."""
        samples = (signal * (self.source_scale / self.cell_volume)).astype(np.float32)
        return Signals(self.points(position[None]), samples[:, None])

    def pressure(self, field: Wavefield, back: float = 0.0) -> np.ndarray:
        """The pressure in the model, ``back`` of a step (from 0 to 1) before the field's time."""
        now, before = (
            self.mesh.model_cells(field.state[(field.step + n) % 2 * self.mesh.size :]) for n in (0, 1)
        )
        return now + np.float32(back) * (before - now)
