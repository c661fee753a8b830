"""Paraxial (one-way) absorbing boundary conditions, in place of absorbing layers (Shan, 2002).

With n the outward normal and s the tangent,

    p_n = −(p_t + q_t) / v,     β q_ss − q_tt / v² = α p_ss,

which reflects ``tan(θ / 2)`` to the power 2, 4 or 6 of a wave at θ. The kernel takes each step inside, and
then the ring of cells at the outside of the mesh's buffer is set here.
"""

from collections.abc import Callable

import numpy as np

from wavetools.waves.fd.acoustic import Acoustic
from wavetools.waves.fd.compression import CompressedWavefield
from wavetools.waves.fd.mesh import BUFFER, Mesh, aligned_zeros
from wavetools.waves.fd.propagator import Frames, SignalSets, Wavefield
from wavetools.waves.fd.scheme import Scheme
from wavetools.waves.medium import Medium

_ALPHA_BETA = {"one-way-5": (0.0, 0.0), "one-way-15": (0.5, 0.0), "one-way-45": (0.5, 0.25)}
_SIDES = ((0, 1), (0, -1), (1, -1), (1, 1))  # the axis across each, and the way inwards; the top is last


class OneWay(Acoustic):
    """The 2D acoustic propagator with paraxial absorbing boundaries, or with reflecting ones."""

    def __init__(self, medium: Medium, scheme: Scheme, step: float, freq: float) -> None:
        super().__init__(medium, scheme, step, freq)
        mesh = self.mesh
        self._skips = False  # waves run along these edges at speeds of their own
        self._box = tuple(slice(max(part.start - BUFFER, 0), part.stop + BUFFER) for part in mesh.window)
        sides = _SIDES[:-1] if mesh.free_surface else _SIDES
        self._sides = sides if scheme.edges in _ALPHA_BETA else ()
        self._alpha, self._beta = _ALPHA_BETA.get(scheme.edges, (0, 0))
        self._metres_per_step = np.pad(medium.velocity.data, mesh.padding, "edge")[self._box] * step
        self._auxiliary_size = 4 * 2 * max(self._metres_per_step.shape)  # q on four sides, at two times
        gain = mesh.cells(self.parameters)
        inside = gain[self._box][1:-1, 1:-1].copy()
        gain[...] = 0
        gain[self._box][1:-1, 1:-1] = inside

    @classmethod
    def mesh_for(cls, medium: Medium, scheme: Scheme, shape: tuple[int, ...] | None = None) -> Mesh:
        return scheme.mesh(shape or medium.velocity.shape, 4)

    def at_rest(self, region: np.ndarray | None = None) -> Wavefield:
        """A wavefield of zeros: the kernel's state, then the auxiliary field q."""
        return Wavefield(aligned_zeros(len(super().at_rest().state) + self._auxiliary_size), 0, region)

    def advance(
        self,
        field: Wavefield,
        until: int,
        *,
        sources: SignalSets = (),
        receivers: SignalSets = (),
        frames: Frames | CompressedWavefield | None = None,
        threads: int = 1,
        report: Callable[[int], object] | None = None,
    ) -> None:
        kernel_state, auxiliary = np.split(field.state, [len(field.state) - self._auxiliary_size])
        inner = Wavefield(kernel_state, field.step, field.region)
        times = [self.mesh.cells(kernel_state[n * self.mesh.size :])[self._box] for n in (0, 1)]
        for step in range(field.step, until):
            super().advance(inner, step + 1, sources=sources, receivers=receivers, frames=frames)
            now, later = times[step % 2], times[1 - step % 2]
            for (axis, inwards), q in zip(self._sides, auxiliary.reshape(4, 2, -1), strict=False):
                self._edge(axis, inwards, now, later, q[step % 2], q[1 - step % 2])
            self._corners(now, later)
            if report and step % 64 == 0:
                report(step)
        field.step = until

    def _edge(
        self, axis: int, inwards: int, now: np.ndarray, later: np.ndarray, q: np.ndarray, q_next: np.ndarray
    ) -> None:
        """Set one side's pressure a step hence. ``q_next`` holds q a step ago, and gets it a step hence."""
        now, later, metres = (
            np.moveaxis(values, axis, 0)[::inwards] for values in (now, later, self._metres_per_step)
        )
        q, q_next = q[: now.shape[1]], q_next[: now.shape[1]]
        courant_across = metres[0] / self.axes[axis].step
        courant_along = metres[0] / self.axes[1 - axis].step
        curvature = np.diff(self._beta * q - self._alpha / 2 * (now[0] + now[1]), 2)
        q_next[1:-1] = 2 * q[1:-1] - q_next[1:-1] + courant_along[1:-1] ** 2 * curvature
        for end, inner in ((0, 1), (-1, -2)):  # q leaves by the ends at its own speed
            q_next[end] = _outgoing(courant_along[end] * self._beta**0.5, q[end], q[inner], q_next[inner])
        if axis == 0 and self.mesh.free_surface:
            q_next[0] = 0
        first_order = _outgoing(courant_across, now[0], now[1], later[1])
        later[0, 1:-1] = (first_order - 2 / (1 + courant_across) * (q_next - q))[1:-1]

    def _corners(self, now: np.ndarray, later: np.ndarray) -> None:
        """Set the corners' pressure, as for a wave that leaves along the diagonal."""
        diagonal = np.hypot(self.axes[0].step, self.axes[1].step)
        for _, downwards in self._sides[2:]:
            for inwards in (1, -1):
                p, p_later, metres = (
                    values[::inwards, ::downwards] for values in (now, later, self._metres_per_step)
                )
                p_later[0, 0] = _outgoing(metres[0, 0] / diagonal, p[0, 0], p[1, 1], p_later[1, 1])


def _outgoing(
    courant: np.ndarray, edge: np.ndarray, inside: np.ndarray, inside_later: np.ndarray
) -> np.ndarray:
    """The edge's next value under the first-order absorbing condition, ``p_n + p_t / v = 0``."""
    return inside + (1 - courant) / (1 + courant) * (edge - inside_later)
