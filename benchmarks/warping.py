"""Dynamic warping against dtaidistance and a plain C loop, each on one core; and the memory for a volume.

    python benchmarks/warping.py [classic] [smooth] [volume]

Our times are those of the whole function `warp`, with its gain and its interpolation.
"""

import ctypes
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import wavetools as wt
from measuring import measure
from wavetools.warping.paths import Lags


def traces(data):
    return wt.Cube(data, [wt.Axis.regular("trace", len(data)), wt.Axis.regular("t", data.shape[1], 1.0)])


def pair(count, shifts, length):
    g = wt.filter_traces(traces(np.random.default_rng(0).standard_normal((count, length))), band=(0.03, 0.15))
    return wt.apply_shifts(g, traces(shifts[None])), g


def race(jobs, count):
    results, times = {}, dict.fromkeys(jobs, np.inf)
    for name, job in 3 * list(jobs.items()):
        start = time.perf_counter()
        results[name] = job()
        times[name] = min(times[name], time.perf_counter() - start)
    for name, seconds in times.items():
        print(
            f"  {name:24} {1000 * seconds / count:.3f} ms a trace; "
            f"{max(times.values()) / seconds:.1f} times as fast"
        )
    return results


def classic(_):
    from dtaidistance import dtw

    true = 15 * np.sin(np.pi * np.arange(1000) / 999) ** 2
    f, g = pair(1000, true, 1000)
    for reach in 20, 100:
        print(f"  1000 samples, {2 * reach + 1} lags")
        pairs = list(zip(f.data.astype(float), g.data.astype(float), strict=True))
        ours, theirs, _ = race(
            {
                "wavetools": lambda r=reach: wt.warp(g, f, (-r, r), method="classic", threads=1).data,
                "dtaidistance": lambda r=reach, p=pairs: [
                    dtw.warping_path_fast(*two, window=r + 1) for two in p
                ],
                "its distances alone": lambda r=reach, p=pairs: [
                    dtw.distance_fast(*two, window=r + 1, use_pruning=False) for two in p
                ],
            },
            1000,
        ).values()
        i, j = np.concatenate(theirs).T
        print(f"  rms errors of {np.std(ours - true):.2f} and {np.std(j - i - true[i]):.2f} samples")


def smooth(folder):
    source = Path(__file__).with_name("plain_warp.c")
    subprocess.run(
        ["cc", "-O3", "-march=native", "-ffast-math", "-shared", "-fPIC", "-c", source, "-o", "plain.o"],
        cwd=folder,
        check=True,
    )
    subprocess.run(["cc", "-shared", "plain.o", "-o", "plain.so"], cwd=folder, check=True)
    plain = ctypes.CDLL(f"{folder}/plain.so").smooth
    f, g = pair(721, 20 + 0.5 * np.arange(501), 851)

    def loop():
        costs = np.empty((721, 11, 351), np.float32)
        for rows in zip(f.data, g.data, costs, strict=True):
            one, other, out = (ctypes.c_void_p(row.ctypes.data) for row in rows)
            plain(one, other, 351, 11, 50, out)
        return costs

    def ours(**options):
        return wt.warp(g, f, (0, 350), strain=(0, 2), spacing=50, lateral_spacing=50, threads=1, **options)

    costs = race({"wavetools": lambda: ours(iterations=0), "with refinement": ours, "plain C": loop}, 721)[
        "plain C"
    ][0]
    our_costs = Lags(0, 351).solve(f.data[:1], g.data[:1], np.arange(0, 501, 50), (0, 2), smooths=True)[0]
    if (
        not (difference := np.abs(our_costs - costs + costs.min())[costs < 1e20].max() / our_costs.max())
        < 1e-4
    ):
        sys.exit(f"the costs differ by {difference:.0e}")


def volume(folder):
    measure(
        """wt-noise --shape 300,300,1000 --axes y,x,t --spacing 25 --dt 0.004 --band 10:50 > g.h5
        wt-math '0.04 * sin(t) * cos(x/2000) * cos(y/3000)' g.h5 > u.h5
        wt-warp --apply u.h5 g.h5 > f.h5""",
        folder,
    )
    for options in "-o found.h5", "--output warped > /dev/null", "--memory 200M --iterations 0 > /dev/null":
        cost = measure(f"wt-warp --reference f.h5 --shifts -0.08:0.08 g.h5 {options}", folder)
        print(f"  300 × 300 × 1000, 41 lags, {options}: {cost}", flush=True)
    measure("wt-compare found.h5 u.h5 --max-misfit 0.02 | grep ' *misfit'", folder)


if __name__ == "__main__":
    warnings.simplefilter("error", wt.WavetoolsWarning)
    for case in sys.argv[1:] or ["volume", "classic", "smooth"]:
        print(case, flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            {"classic": classic, "smooth": smooth, "volume": volume}[case](scratch)
