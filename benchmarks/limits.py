"""Each kernel's speed on all cores, as a share of this machine's arithmetic and memory limits.

    python benchmarks/limits.py

The work counted is that of a cell outside the layers at order 8, and the traffic is that of reading and
writing each array once in each stage. A kernel that keeps several steps in cache can pass 100% of the
memory's limit.
"""

import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import wavetools
from wavetools import kernels
from wavetools.core import machine
from wavetools.waves.fd.experiment import Experiment

CORES, HERE = machine.core_count(), Path(__file__).parent
PLANE, SOLID = (1601, 401), {"vs": 800, "density": 2000}
# The model's shape and properties, steps to time, and a cell's operations and bytes in a step.
KERNELS = {
    "acoustic, 2D": (PLANE, {}, 480, 29, 16),
    "acoustic, 3D": ((256,) * 3, {}, 8, 41, 16),
    "with density, 2D": (PLANE, {"density": 2000}, 160, 51, 48),
    "with density, 3D": ((160,) * 3, {"density": 2000}, 8, 76, 64),
    "elastic, 2D": (PLANE, SOLID, 96, 105, 84),
    "elastic, 3D": ((160,) * 3, SOLID, 4, 234, 140),
    "tilted, 2D": (PLANE, SOLID | {"epsilon": 0.2, "tilt": 20}, 32, 226, 176),
}


def limit(program, size):
    copies = [subprocess.Popen([program, str(size)], stdout=subprocess.PIPE) for _ in range(CORES)]
    return sum(float(copy.communicate()[0]) for copy in copies)


def points_per_second(shape, rock, steps):
    """With a shot on each core."""
    model = wavetools.ModelBuilder.uniform(shape, 10, gradient=0.5).cube
    if "density" in rock:  # a uniform one would need only the plain acoustic kernel
        rock = rock | {"density": model}
    run = Experiment.checked(model, dict.fromkeys(("sx", "gx", "sy", "gy")[: 2 * len(shape) - 2], 0), 1, rock)
    propagator = run.equation(
        run.medium, run.scheme, run.equation.stable_step(run.medium, run.scheme, 12), 12
    )
    fields, seconds = [propagator.at_rest() for _ in range(CORES)], []
    with ThreadPoolExecutor(CORES) as pool:
        for _ in range(6):
            start = time.perf_counter()
            list(pool.map(lambda field: propagator.advance(field, field.step + steps), fields))
            seconds.append(time.perf_counter() - start)
    return CORES * steps * propagator.mesh.cell_count / min(seconds)


def main():
    with tempfile.TemporaryDirectory() as folder:
        program, headers = f"{folder}/limits", HERE.parent / "wavetools/kernels"
        subprocess.run(
            ["cc", "-O2", "-march=native", "-I", headers, HERE / "limits.c", "-o", program], check=True
        )
        arithmetic, memory = (max(limit(program, size) for _ in range(5)) for size in (0, 300_000_000))
    print(
        f"{CORES} cores, {kernels.instruction_set()}: {arithmetic / 1e9:.0f} GFLOP/s, {memory / 1e9:.1f} GB/s"
    )
    for name, (shape, rock, steps, operations, traffic) in KERNELS.items():
        speed = points_per_second(shape, rock, steps)
        shares = f"{speed * operations / arithmetic:4.0%} of the arithmetic"
        shares += f", {speed * traffic / memory:4.0%} of the memory"
        print(f"{name:18} {speed / 1e9:6.3f} G points/s  {shares}", flush=True)


if __name__ == "__main__":
    main()
