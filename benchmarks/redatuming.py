"""wt-mdd and wt-marchenko against PyLops, each as a whole process, with each one's error.

    python benchmarks/redatuming.py [mdd] [marchenko]

PyLops works in single precision, on only the band's frequencies, with SciPy's FFT and all of BLAS's threads.
"""

import shlex
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

from measuring import best, measure

DT, PEER = 0.004, shlex.join([sys.executable, str(Path(__file__).resolve())])
POINTS = "--at 600:1400:100 --at-depth 500:800:50"


def read(path, count):
    with h5py.File(path) as file:
        return file["data"][:].reshape(count, -1, file["data"].shape[-1])


def pylops_mdd():
    from pylops.waveeqprocessing import MDD

    model = MDD(
        read("down.h5", 200),
        read("up.h5", 200),
        DT,
        10.0,
        150,
        twosided=False,
        fftengine="scipy",
        iter_lim=20,
        damp=1e-4,
    )
    return model * 512**0.5


def pylops_marchenko():
    from pylops.waveeqprocessing import Marchenko

    direct = read("direct.h5", 63).swapaxes(0, 1)
    times = np.load("times.npy").T
    solver = Marchenko(
        read("r.h5", 101), DT, dr=20.0, nfmax=150, toff=0.045, nsmooth=4, dtype="float32", fftengine="scipy"
    )
    *_, up, down = solver.apply_multiplepoints(times, G0=direct, greens=True, usematmul=True, iter_lim=10)
    return (up + down)[..., direct.shape[2] - 1 :].swapaxes(0, 1)


def report(commands, folder, error):
    costs = best({name: command for name, command in commands.items() if name != "PyLops"}, folder, 3)
    costs["PyLops"] = measure(commands["PyLops"], folder)
    for name, cost in costs.items():
        ratio = costs["PyLops"].seconds / cost.seconds
        print(
            f"  {name:10} {cost}; {ratio:.1f} times as fast; "
            f"error {error(np.load(f'{folder}/{name}.npy')):.2%}",
            flush=True,
        )


def mdd(folder):
    """200 sources, 100 receivers, 100 targets and 512 samples. The sources lie above the line, at random."""
    grid = "wt-math 0 --shape {},512 --dt 0.004 | wt-headers --set 'fldr=trace // 100,gx=10*(trace % 100),{}'"
    sources = grid.format(20000, "sx=1600*(0.618034*fldr % 1) - 300,sz=-150 - 250*(0.41421*fldr % 1)")
    measure(
        f"{sources} | wt-math 'ricker(t - 0.1 - hypot(gx - sx, sz)/2500, 22) / sqrt(hypot(gx - sx, sz))' > "
        "down.h5",
        folder,
    )
    echoes = " + ".join(
        f"{r}*ricker(t - hypot({time}, (gx - sx)/2500), 22)"
        for r, time in ((0.5, 0.3), (-0.3, 0.55), (0.2, 0.8))
    )
    measure(
        f"{grid.format(10000, 'sx=10*fldr')} | wt-math '({echoes}) * exp(-((gx - sx)/400)^2)' > true.h5",
        folder,
    )
    measure("wt-sort --by sx down.h5 -o down.h5; wt-mdd --apply true.h5 down.h5 > up.h5", folder)
    truth, ours = read(f"{folder}/true.h5", 100), "wt-mdd --incident down.h5 up.h5"
    report(
        {
            "damped": f"{ours} --damping 1e-5 --band :60 -o damped.npy",
            "default": f"{ours} -o default.npy",
            "iterative": f"{ours} --method iterative --band :60 -o iterative.npy",
            "PyLops": f"{PEER} pylops_mdd",
        },
        folder,
        lambda found: np.linalg.norm(found.reshape(truth.shape) - truth) / np.linalg.norm(truth),
    )


def marchenko(folder):
    """63 points under 101 receivers. The error is against the exact Green's functions of the flat layers.

    The wavelet is the derivative of a Ricker, which is what PyLops takes the direct wave to have.
    """
    line = "--method layered --receivers 0:2000:20 --receiver-depth 0 --dt 0.004 --tmax 2"
    shots = POINTS.replace("--at ", "--shots ").replace("--at-depth", "--source-depth")
    measure(
        f"""wt-velocity --shape 201,111 --spacing 10 --velocity 2000 > vp.h5
        wt-math 'where(abs(z - 295) < 100 or z > 945, 2400, 1000)' vp.h5 > rho.h5
        wt-wavelet --freq 15 --dt 0.004 | wt-math 't * (2*(13*pi*t)^2 - 3) * exp(-(13*pi*t)^2)' > turned.h5
        wt-wavelet --band 1:3:38:44 --dt 0.004 > flat.h5
        wt-model --density rho.h5 {line} --part up --shots 0:2000:20 --source-depth 0 --direction z \\
          --wavelet flat.h5 vp.h5 | wt-math '156 * a' > r.h5
        wt-model {line} {shots} --wavelet turned.h5 vp.h5 | wt-sort --by sx,sz > direct.h5
        wt-model --density rho.h5 {line} {shots} --wavelet turned.h5 vp.h5 | wt-sort --by sx,sz > true.h5""",
        folder,
    )
    x, z, receiver = np.meshgrid(
        np.arange(600, 1401, 100), np.arange(500, 801, 50), np.arange(0, 2001, 20), indexing="ij"
    )
    np.save(f"{folder}/times.npy", (np.hypot(receiver - x, z) / 2000).reshape(63, 101))
    truth = read(f"{folder}/true.h5", 63)
    near = (np.abs(receiver - x) <= 400).reshape(63, 101)

    def error(found):
        return (
            1
            - np.corrcoef(found.reshape(truth.shape)[near, :350].ravel(), truth[near, :350].ravel())[0, 1]
            ** 2
        ) ** 0.5

    report(
        {
            "wavetools": "wt-marchenko --direct direct.h5 --gate 0.045 r.h5 -o wavetools.npy",
            "PyLops": f"{PEER} pylops_marchenko",
        },
        folder,
        error,
    )


if __name__ == "__main__":
    if sys.argv[1:2] in (["pylops_mdd"], ["pylops_marchenko"]):
        np.save("PyLops.npy", globals()[sys.argv[1]]())
    else:
        for case in sys.argv[1:] or ["mdd", "marchenko"]:
            print(case, flush=True)
            with tempfile.TemporaryDirectory() as scratch:
                {"mdd": mdd, "marchenko": marchenko}[case](scratch)
