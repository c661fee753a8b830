"""Devito: a damping sponge for layers, compiled and autotuned before the clock starts."""

import math

import devito
import numpy as np
from serving import injected_pressure, ricker, serve, times


class Problem:
    def __init__(self, job, settings):
        self.job, self.order, self.step = job, settings["order"], settings["step"]
        self.padding = np.array(settings["layers"]) + settings["buffer"]
        self.speed, self.times = self.padded("vp"), times(job, self.step, job["tmax"])
        shape, spacing = np.array(self.speed.shape), job["spacing"]
        origin = tuple(-spacing * self.padding[:, 0])
        self.grid = devito.Grid(tuple(shape), tuple((shape - 1) * spacing), origin, dtype=np.float32)
        self.buffers = {"save": devito.Buffer(1 if "vs" in job else 2)} if settings["in_place"] else {}
        self.sponge = np.zeros(shape, np.float32)
        for axis, (before, after) in enumerate(settings["layers"]):
            cells = np.arange(shape[axis])
            rate = (
                np.maximum(1 - cells / before, 0) ** 2 / before
                + np.maximum(1 - cells[::-1] / after, 0) ** 2 / after
            )
            self.sponge += np.moveaxis(np.moveaxis(self.speed, axis, -1) * rate, -1, axis)
        self.sponge *= settings.get("damping", 10) * self.step / spacing
        self.source, self.receivers = (
            self.points("source", job["sources"][:1]),
            self.points("receivers", job["receivers"]),
        )

    def padded(self, name):
        return np.pad(self.job[name], self.padding, "edge")

    def fixed(self, name, values, **options):
        function = devito.Function(name=name, grid=self.grid, space_order=self.order, **options)
        function.data[:] = values
        return function

    def changing(self, name, time_order, **options):
        options |= self.buffers
        return devito.TimeFunction(
            name=name, grid=self.grid, time_order=time_order, space_order=self.order, **options
        )

    def points(self, name, places):
        return devito.SparseTimeFunction(
            name=name, grid=self.grid, npoint=len(places), nt=len(self.times), coordinates=places
        )

    def operator(self, equations, fields):
        """A function that runs it from rest."""
        operator = devito.Operator(equations, subs=self.grid.spacing_map)
        tuned = {}
        if self.grid.dim == 3:  # in 2D it has no blocks to tune
            operator.apply(time_m=0, time_M=2, autotune=("aggressive", "preemptive"))
            tuned = (operator._state.get("autotuning") or [{}])[-1].get("tuned", {})

        def apply(steps):
            for field in fields:
                field.data[:] = 0
            operator.apply(time_m=0, time_M=steps - 1, **tuned)

        apply(2)
        return apply


def acoustic(problem):
    """The wavefield, and its equations with the source. There is no division in the loop."""
    u, job = problem.changing("u", 2), problem.job
    gain = problem.fixed("gain", (problem.speed * problem.step) ** 2)
    keep = problem.fixed("keep", 1 / (1 + problem.sponge))
    problem.source.data[:, 0] = ricker(problem.times, job["freq"]) / job["spacing"] ** problem.grid.dim

    def leap(field, ahead, behind, points):
        update = devito.Eq(ahead, field + keep * (field - behind + gain * field.laplace))
        return [update, points.inject(ahead, points * gain)]

    return u, leap


def elastic(problem):
    """Velocity and stress on a staggered grid; gives the fields and the equations."""
    axes, step = problem.grid.dimensions, problem.step
    count, density = len(axes), problem.padded("density")
    rigidity = density * problem.padded("vs") ** 2
    pairs = [(a, b) for a in range(count) for b in range(a, count)]

    def between(values, *along):
        for axis in along:
            values = (
                values
                + values.take(np.minimum(np.arange(values.shape[axis]) + 1, values.shape[axis] - 1), axis)
            ) / 2
        return values

    odd = range(1, problem.order, 2)
    weights = [
        math.prod(m**2 / (m**2 - n**2) for m in odd if m != n) / n / problem.job["spacing"] for n in odd
    ]

    def slope(field, axis, ahead):
        along = axes[axis]
        at = {n: field.subs(along, along + n * along.spacing) for n in range(-len(odd), len(odd) + 1)}
        return sum(weight * (at[d + ahead] - at[ahead - d - 1]) for d, weight in enumerate(weights))

    v = [problem.changing(f"v{a}", 1) for a in range(count)]
    s = {(a, b): problem.changing(f"s{a}{b}", 1) for a, b in pairs}
    keep = problem.fixed("keep", 1 / (1 + problem.sponge / 2))
    lame = problem.fixed("lame", step * (density * problem.speed**2 - 2 * rigidity))
    twice = problem.fixed("twice", 2 * step * rigidity)
    changes = []
    for a in range(count):
        force = sum(slope(s[min(a, b), max(a, b)], b, a == b) for b in range(count))
        changes.append((v[a], problem.fixed(f"b{a}", step / between(density, a)) * force))
    normal = [slope(v[a].forward, a, False) for a in range(count)]
    for a, b in pairs:
        if a == b:
            changes.append((s[a, a], lame * sum(normal) + twice * normal[a]))
        else:
            shear = problem.fixed(f"mu{a}{b}", step / between(1 / rigidity, a, b))
            changes.append((s[a, b], shear * (slope(v[a].forward, b, True) + slope(v[b].forward, a, True))))
    equations = [devito.Eq(field.forward, keep * (field + change)) for field, change in changes]
    stresses = [s[a, a] for a in range(count)]
    equations.append(problem.source.inject([each.forward for each in stresses], problem.source))
    return [*v, *s.values()], [
        *equations,
        problem.receivers.interpolate(-sum(each.forward for each in stresses) / count),
    ]


def modelling(problem):
    if "vs" in problem.job:
        fields, equations = elastic(problem)
    else:
        u, leap = acoustic(problem)
        fields = [u]
        equations = [*leap(u, u.forward, u.backward, problem.source), problem.receivers.interpolate(u)]
    apply = problem.operator(equations, fields)

    def run(shots, tmax):
        t, records = times(problem.job, problem.step, tmax), []
        for shot in shots:
            problem.source.coordinates.data[0] = problem.job["sources"][shot]
            if "vs" in problem.job:
                halves = problem.times + problem.step / 2
                problem.source.data[:, 0] = -problem.step * injected_pressure(problem.job, halves, shot)
            apply(len(t))
            records.append(problem.receivers.data[: len(t)].copy().T)
        return {"records": records, "t": t + problem.step * ("vs" in problem.job)}  # after each step

    return run


def migration(problem, stride):
    """The source's field is kept at every ``stride`` steps, and correlated with the records'."""
    job, grid = problem.job, problem.grid
    u, leap = acoustic(problem)
    sometimes = devito.ConditionalDimension("sometimes", parent=grid.time_dim, factor=stride)
    kept = devito.TimeFunction(
        name="kept", grid=grid, space_order=0, time_dim=sometimes, save=len(problem.times) // stride + 1
    )
    image, back = problem.fixed("image", 0), problem.changing("back", 2)
    forward = problem.operator([*leap(u, u.forward, u.backward, problem.source), devito.Eq(kept, u)], [u])
    sent_back = leap(back, back.backward, back.forward, problem.receivers)
    backward = problem.operator([*sent_back, devito.Inc(image, kept * back)], [back])
    inside = tuple(slice(before, -after) for before, after in problem.padding)

    def run(shots, tmax):
        image.data[:] = 0
        for shot in shots:
            problem.source.coordinates.data[0] = job["sources"][shot]
            problem.receivers.data[:] = np.load(f"{job['records']}.{shot}.npy").T
            steps = len(times(job, problem.step, tmax))
            forward(steps)
            backward(steps)
        return {"image": image.data[inside]}

    return run


def prepare(job, settings):
    problem = Problem(job, settings)
    return migration(problem, settings["stride"]) if "records" in job else modelling(problem)


serve(prepare)
