"""The tuned velocity-stress kernels against plain NumPy versions, from noise in every field."""

import itertools

import numpy as np
import pytest

from support import grid, misfit
from wavetools import kernels
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.fd.stencils import staggered_difference

pytestmark = pytest.mark.kernels


class Plain:
    """Whole arrays in float64, with memory for every derivative everywhere."""

    def __init__(self, propagator, fields):
        self.propagator, self.fields, self.memory = propagator, fields.astype(float), {}
        self.mesh = mesh = propagator.mesh
        self.c = [mesh.cells(part).astype(float) for part in propagator.parameters.reshape(-1, mesh.size)]
        self.profiles = [
            rows[:, :size].reshape(5, *(-1 if n == axis else 1 for n in range(mesh.ndim))).astype(float)
            for axis, (rows, size) in enumerate(zip(propagator.profiles, mesh.shape, strict=True))
        ]

    def slope(self, number, axis, ahead, sign):
        """Above a free surface the field continues as its image, times `sign`."""
        mesh, radius, size = self.mesh, self.mesh.radius, self.mesh.shape[axis]
        line = np.moveaxis(self.fields[number], axis, 0)
        above, below = np.zeros((2, radius, *line.shape[1:]))
        if mesh.free_surface and axis == mesh.ndim - 1:
            line[0] *= not (ahead and sign < 0)
            above = sign * line[ahead : radius + ahead][::-1]
        padded, first = np.concatenate([above, line, below]), radius + ahead
        total = sum(
            weight * (padded[first + d :][:size] - padded[first - d - 1 :][:size])
            for d, weight in enumerate(staggered_difference(2 * radius))
        )
        total = np.moveaxis(total, 0, axis) * self.propagator.step / self.propagator.axes[axis].step
        decay, feed = self.profiles[axis][0 if ahead else 2 :][:2]
        self.memory[number, axis] = decay * self.memory.get((number, axis), 0) + feed * total
        return total + self.memory[number, axis]

    def relaxed(self, name, rate):
        poles, feeds = np.reshape(self.propagator.coefficients[-6:], (2, 3, *[1] * rate.ndim))
        old = self.memory.get(name, 0)
        self.memory[name] = poles * old + feeds * rate
        return (old + self.memory[name]).sum(axis=0)

    def add(self, number, change):
        self.fields[number] += change
        for profile in self.profiles:
            self.fields[number] *= profile[4]

    def unload(self, *tractions):
        if self.mesh.free_surface:
            self.fields[list(tractions), ..., 0] = 0

    def fluid(self):
        n, c = self.mesh.ndim, self.c
        self.unload(n)
        for a in range(n):
            self.add(a, -c[a] * self.slope(n, a, True, -1))
        rate = sum(self.slope(a, a, False, 1) for a in range(n))
        self.add(n, -c[n] * rate + (c[n + 1] * self.relaxed("volume", rate) if len(c) > n + 1 else 0))

    def elastic(self):
        n, c = self.mesh.ndim, self.c
        pairs = list(itertools.combinations(range(n), 2))
        stress = {(a, a): n + a for a in range(n)} | {pair: 2 * n + k for k, pair in enumerate(pairs)}
        self.unload(2 * n - 1)
        for a in range(n):
            self.add(a, c[a] * sum(self.slope(stress[min(a, b), max(a, b)], b, a == b, -1) for b in range(n)))
        normal = [self.slope(a, a, False, 1) for a in range(n)]
        shear = [self.slope(a, b, True, 1) + self.slope(b, a, True, 1) for a, b in pairs]
        if n == 3:
            changes = [c[6] * rate + c[7] * (sum(normal) - rate) for rate in normal]
            changes += [c[3 + k] * rate for k, rate in enumerate(shear)]
        else:

            def hooke(c55, c11, c13, c33, xx, zz, xz):
                return np.array([c11 * xx + c13 * zz, c13 * xx + c33 * zz, c55 * xz])

            changes = hooke(*c[2:6], *normal, *shear)
            if len(c) > 6:
                changes -= hooke(*c[6:], *itertools.starmap(self.relaxed, enumerate(normal + shear)))
        for number, change in enumerate(changes, n):
            self.add(number, change)

    def tilted(self):
        self.unload(5, 6)
        for k, beside, above in ((0, 4, 7), (1, 7, 4)):
            for velocity, along, down in ((2 * k, 0, 2), (2 * k + 1, 2, 1)):
                force = self.slope(beside + along, 0, not k, -1) + self.slope(above + down, 1, k, -1)
                self.add(velocity, self.c[k] * force)
        for k, beside, above in ((0, 0, 2), (1, 2, 0)):
            strain = [self.slope(beside, 0, k, 1), self.slope(above + 1, 1, k, 1)]
            strain.append(self.slope(beside + 1, 0, k, 1) + self.slope(above, 1, k, 1))
            c11, c33, c55, c13, c15, c35 = self.c[2 + 6 * k :][:6]
            for number, row in enumerate([(c11, c13, c15), (c13, c33, c35), (c15, c35, c55)], 4 + 3 * k):
                self.add(number, sum(map(np.multiply, row, strain)))


@pytest.mark.parametrize("free_surface", [False, True])
@pytest.mark.parametrize("order", [2, 6, 8, 16])
@pytest.mark.parametrize(
    ("shape", "rock", "count"),
    [
        ((7, 37), {}, 3),
        ((7, 37), {"q": 20}, 3),
        ((3, 5, 35), {}, 4),
        ((3, 5, 35), {"q": 20}, 4),
        ((7, 37), {"vs": 1000, "epsilon": 0.1}, 5),
        ((7, 37), {"vs": 1000, "q": 20, "qs": 10}, 5),
        ((3, 5, 35), {"vs": 1000}, 9),
        ((7, 37), {"vs": 1000, "epsilon": 0.2, "tilt": 30}, 10),
    ],
    ids=str,
)
def test_every_instruction_set_matches_the_reference(shape, rock, count, order, free_surface, monkeypatch):
    rng, ndim = np.random.default_rng(order), len(shape)
    velocity, density = (
        grid(rng.uniform(low, low + 1000, shape), (8, 11, 10)[:ndim]) for low in (2000, 1500)
    )
    options = rock | {"density": density, "order": order, "free_surface": free_surface, "boundary": 5}
    run, plain = Experiment.checked(velocity, {"sx": 0, "gx": 0}, 1, options), None
    for name in kernels.instruction_sets():
        monkeypatch.setenv("WAVETOOLS_SIMD", name)
        propagator = run.equation(
            run.medium, run.scheme, run.equation.stable_step(run.medium, run.scheme, 12), 12
        )
        if plain is None:
            start = rng.normal(size=(count, *propagator.mesh.shape)).astype(np.float32)
            start[4 if count == 10 else ndim :] *= 5e6  # stresses that match the velocities
            start[..., 0] = 0  # as tractions are at a free surface
            plain = Plain(propagator, start)
            for _ in range(11):
                getattr(plain, propagator.equation)()
        field = propagator.at_rest()
        for number, values in enumerate(start):
            propagator.array(field, number)[...] = values
        propagator.advance(field, 11)
        assert max(misfit(propagator.array(field, n), plain.fields[n]) for n in range(count)) < 5e-6, name
