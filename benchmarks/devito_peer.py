"""The same shots in Devito. `propagator.py` runs this file, in one process or in one for each core.

It reads a job, compiles and warms up, says "ready", and then models its shots at each line on stdin.
"""

import sys

import devito
import numpy as np


def build(job, form):
    """An operator on the job's padded grid, with a damping sponge where wavetools has its layers."""
    speed, spacing, step = job["velocity"], job["spacing"], float(job["step"])
    grid = devito.Grid(speed.shape, extent=tuple((np.array(speed.shape) - 1) * spacing), dtype=np.float32)
    order, steps = int(job["order"]), len(job["signal"])
    buffers = {"save": devito.Buffer(2)} if form == "in-place" else {}
    u = devito.TimeFunction(name="u", grid=grid, time_order=2, space_order=order, **buffers)

    def field(name, values):
        function = devito.Function(name=name, grid=grid, space_order=order)
        function.data[:] = values
        return function

    sponge = np.zeros(speed.shape)
    for axis, (before, after) in enumerate(job["layers"]):
        cells = np.arange(speed.shape[axis])
        depth = np.maximum(np.maximum(1 - cells / before, 1 - cells[::-1] / after), 0)
        sponge += (
            np.moveaxis(np.moveaxis(speed, axis, -1) * depth**2, -1, axis) * 10 / (after * spacing[axis])
        )
    if form == "textbook":  # as in Devito's own seismic examples
        m, damp = field("m", speed**-2.0), field("damp", sponge / speed**2)
        update = devito.solve(m * u.dt2 - u.laplace + damp * u.dt, u.forward)
        gain = step**2 / m
    else:  # no division in the loop
        gain, keep = field("gain", (speed * step) ** 2), field("keep", 1 / (1 + sponge * step))
        update = u + keep * (u - u.backward + gain * u.laplace)
    source = devito.SparseTimeFunction(name="source", grid=grid, npoint=1, nt=steps)
    source.data[:, 0] = job["signal"] / np.prod(spacing)
    receivers = devito.SparseTimeFunction(name="receivers", grid=grid, npoint=len(job["receivers"]), nt=steps)
    receivers.coordinates.data[:] = job["receivers"]
    equations = [
        devito.Eq(u.forward, update),
        source.inject(u.forward, source * gain),
        receivers.interpolate(u),
    ]
    operator = devito.Operator(equations, subs=grid.spacing_map | {grid.stepping_dim.spacing: step})

    def shoot(position, **options):
        u.data[:] = 0
        source.coordinates.data[0] = position
        operator.apply(**{"time_m": 0, "time_M": steps - 1} | options)
        return receivers.data

    return operator, shoot


def main():
    path, form, worker, workers = sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4])
    job = dict(np.load(path))
    operator, shoot = build(job, form)
    shoot(job["sources"][0], time_M=60, autotune=("aggressive", "preemptive"))
    tuned = (operator._state.get("autotuning") or [{}])[-1].get("tuned", {})
    if worker == 0:
        np.save(path + ".check.npy", shoot(job["check_source"], time_M=int(job["check_steps"]), **tuned))
    print("ready", flush=True)
    for _ in sys.stdin:
        for position in job["sources"][worker::workers]:
            shoot(position, **tuned)
        print("done", flush=True)


main()
