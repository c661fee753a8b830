"""Joint imaging against SciPy's sparse matrices and LSQR, and Radon demultiple against PyLops with numba.

    WAVETOOLS_DATA=... python benchmarks/multiples.py [joint] [radon] [memory]

Each peer takes as many iterations as it needs to come as close as we do, and compilation is left out.
"""

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

import wavetools as wt
from measuring import measure
from wavetools.multiples.joint import JointOperator, WaterLayer

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from marine import OFFSETS, RMS, T, gather, parts


def timed(job, rounds=3):
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def as_matrix(joint):
    """The same equations, with the unknowns and the rows that are always zero left out."""
    _, count, n = joint.shape
    j, x, i = np.indices(joint.shape)
    is_used = (i >= joint.first) & (i < joint.stops[:, None, None])
    cells, terms = np.cumsum(is_used).reshape(joint.shape) - 1, []
    hit = (joint.times >= joint.first) & (joint.times < joint.stops[:, None, None] - 1)
    before, share = joint.times[hit].astype(int), joint.times[hit] % 1
    for later, weight in (0, 1 - share), (1, share):
        terms.append(
            (
                (x * n + i)[hit],
                cells[j[hit], x[hit], before + later],
                weight * joint.scales[j[hit], before + later],
            )
        )
    tied, linked = is_used & (j > 0), is_used & (x < count - 1)
    rows = count * n + np.arange(tied.sum())
    places = np.minimum(joint.places[tied], count - 1.0001)
    terms.append((rows, cells[tied], np.full(len(rows), -joint.coupling)))
    for further, weight in (0, 1 - places % 1), (1, places % 1):
        terms.append(
            (rows, cells[j[tied] - 1, places.astype(int) + further, i[tied]], joint.coupling * weight)
        )
    rows = rows[-1] + 1 + np.arange(linked.sum())
    terms += [
        (rows, cells[j[linked], x[linked] + step, i[linked]], sign * joint.links[x[linked]])
        for step, sign in ((0, 1), (1, -1))
    ]
    rows, columns, values = map(np.concatenate, zip(*terms, strict=True))
    return sparse.csr_array((values.astype(np.float32), (rows.astype(np.int32), columns.astype(np.int32))))


def joint(_):
    """One gather of 48 × 750 samples with five orders, on one core, with the operator's set-up."""
    from threadpoolctl import threadpool_limits

    data, speeds = sum(parts()).astype(np.float32), np.interp(T, *np.transpose(RMS))
    for smooth in 25, 100:

        def operator(smooth=smooth):
            return JointOperator(
                wt.Axis("t", T), OFFSETS, speeds, WaterLayer(0.5, 1500, 0.04, 0.35), 5, 0.5, smooth
            )

        def peer_residual(steps):
            matrix = as_matrix(operator())
            return lsqr(
                matrix, np.pad(data.ravel(), (0, matrix.shape[0] - data.size)), atol=0, btol=0, iter_lim=steps
            )[3]

        def ours():
            return np.linalg.norm(operator().solve(data, 15)[1])

        with threadpool_limits(1):
            residual = ours()
            steps = next(
                count
                for count in (15, 20, 25, 30, 35, 40, 50, 60, 80, 100, 150)
                if count == 150 or peer_residual(count) <= 1.002 * residual
            )
            turns = [
                (timed(ours, 1)[0], *timed(lambda steps=steps: peer_residual(steps), 1)) for _ in range(15)
            ]
            seconds, slow, rest = np.median(turns, axis=0)
        print(
            f"  smooth {smooth}: {1000 * seconds:.0f} ms, residual {residual:.4f}; "
            f"SciPy {1000 * slow:.0f} ms for {steps} iterations, {rest:.4f}; ratio {slow / seconds:.1f}"
        )


def radon(_):
    """The Gulf of Mexico gather, with 151 parabolas. PyLops has all the cores, and we have one."""
    os.environ["NUMBA_NUM_THREADS"] = str(os.cpu_count())
    import pylops

    warnings.simplefilter("ignore")  # numba's, about loops that it cannot share out

    cube = wt.read(Path(os.environ.get("WAVETOOLS_DATA", "."), "gathers/gom_cdp_nmo.su"))
    moveouts = np.linspace(-0.3, 1.5, 151)
    t = cube.axes[-1].values
    x = cube.header("offset") / cube.header("offset").min()
    seconds, _ = timed(
        lambda: wt.radon(cube, values=moveouts, reject=(0.08, None), method="least-squares", threads=1)
    )
    is_heard = np.logical_or.accumulate(cube.data != 0, axis=1)

    def misfit(fitted):
        return np.linalg.norm(fitted.reshape(cube.shape) * is_heard - cube.data) / np.linalg.norm(cube.data)

    residual = misfit(wt.radon(cube, values=moveouts, output="fitted").data)
    print(f"  wavetools: {seconds:.2f} s, residual {residual:.3f}")
    operators = {
        "Radon2D": pylops.signalprocessing.Radon2D(
            t,
            x,
            moveouts * abs(x[1] - x[0]),
            "parabolic",
            False,
            onthefly=False,
            engine="numba",
            dtype="float32",
        ),
        "FourierRadon2D": pylops.signalprocessing.FourierRadon2D(
            t, x, moveouts, 2250, (0, 850), "parabolic", "numba", dtype="float32"
        ),
    }
    for name, operator in operators.items():

        def demultiple(steps, operator=operator):
            panel = pylops.optimization.basic.cgls(operator, cube.data.ravel(), niter=steps, tol=0)[
                0
            ].reshape(151, -1)
            return panel, operator @ (panel * (moveouts > 0.08)[:, None]).ravel()

        demultiple(1)
        for steps in (6, 12, 24, 48, 96)[: 5 if name == "Radon2D" else 3]:
            slow, (panel, _) = timed(lambda steps=steps: demultiple(steps), 1)
            if (rest := misfit(operator @ panel.ravel())) <= 1.02 * residual:
                break
        print(
            f"  {name}: {slow:.2f} s for {steps} iterations, residual {rest:.3f}; ratio {slow / seconds:.1f}",
            flush=True,
        )


def memory(folder):
    velocity = ",".join(f"{t:g}:{v:.0f}" for t, v in RMS)
    data = sum(parts()).astype(np.float32)
    for count in 50, 500:
        headers = {"offset": np.tile(OFFSETS, count), "cdp": np.arange(count).repeat(48)}
        axes = wt.Axis.regular("trace", 48 * count), gather(data).axes[1]
        wt.write(f"{folder}/line.h5", wt.Stream((data for _ in range(count)), axes, headers))
        for command in f"wt-nmo-mult --velocity {velocity}", "wt-radon --reject 0.1: --moveout 0:1:0.02":
            print(
                f"  {count} gathers, {command.split()[0]}: "
                f"{measure(f'{command} line.h5 > /dev/null', folder)}",
                flush=True,
            )


if __name__ == "__main__":
    for case in sys.argv[1:] or ["memory", "joint", "radon"]:
        print(case, flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            {"joint": joint, "radon": radon, "memory": memory}[case](scratch)
