"""Variable-density acoustic and viscoacoustic waves: the arrays that fluid.c reads."""

from collections.abc import Iterator

import numpy as np

from wavetools.waves.fd.staggered import Field, Staggered, ahead_along, mean_ahead, velocities


class Fluid(Staggered):
    """The velocity-pressure propagator on a staggered grid.

    The fields of fluid.c are a velocity for each axis, and then pressure. Its parameters are a buoyancy for
    each axis, the bulk modulus, and with attenuation that modulus's defect.
    """

    equation = "fluid"
    parameter_count = 5
    defect_offset = 1

    def _make_parameters(self) -> Iterator[np.ndarray]:
        ndim = self.mesh.ndim
        density = self.padded(self.medium.get("density"))
        pressure = Field(ndim, ahead_along(ndim), sign=-1, is_traction=True, drives={ndim: ndim})
        self.quantities = velocities(ndim) | {"p": [(pressure, 1.0)]}
        for axis in range(ndim):
            yield 1 / mean_ahead(density, axis)
        bulk_modulus = density * self.padded(self.medium.velocity.data) ** 2
        if not self.relaxation:
            yield bulk_modulus
            return
        unrelaxed, defect = self.relaxation.moduli(self.padded(self.medium.get("q")))
        yield bulk_modulus * unrelaxed
        yield bulk_modulus * defect
