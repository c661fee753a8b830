"""Sound at any density, with or without attenuation: the arrays that fluid.c reads."""

from collections.abc import Iterator

import numpy as np

from wavetools.waves.fd.staggered import Field, Staggered, ahead_along, mean_ahead, velocities


class Fluid(Staggered):
    equation, parameter_count, lost = "fluid", 5, 1

    def _make_parameters(self) -> Iterator[np.ndarray]:
        ndim, density = self.mesh.ndim, self.padded(self.medium.get("density"))
        self.quantities = velocities(ndim) | {
            "p": [(Field(ndim, ahead_along(ndim), -1, True, {ndim: ndim}), 1.0)]
        }
        yield from (1 / mean_ahead(density, axis) for axis in range(ndim))
        modulus = density * self.padded(self.medium.velocity.data) ** 2
        for factor in self.relaxation.moduli(self.padded(self.medium.get("q"))) if self.relaxation else [1]:
            yield modulus * factor
