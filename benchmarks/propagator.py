"""Shot modelling against Devito, on the same padded grid, order, step, steps and shots.

    python benchmarks/propagator.py [--case 2d|3d] [--rounds N] [--peer-python PATH]

Devito runs with threads and with a process per core, in three forms of the update, autotuned and with
compilation left out; its best counts. wavetools is timed through `model_shots`, set-up and removal of time
dispersion included. The contenders take turns, so a busy machine slows them alike.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import wavetools
from wavetools import kernels, machine
from wavetools.signal.wavelets import Wavelet
from wavetools.waves.acoustic import Acoustic
from wavetools.waves.clock import Clock
from wavetools.waves.medium import Medium
from wavetools.waves.propagator import Signals
from wavetools.waves.recording import NEGLIGIBLE
from wavetools.waves.scheme import Scheme
from wavetools.waves.survey import Survey

FREQ, CORES = 12.0, machine.core_count()


def problem(case):
    """The model, the survey, the record's length, and a buried source for comparing outputs."""
    if case == "3d":
        model = wavetools.ModelBuilder.uniform((256,) * 3, 10, gradient=0.5).layer([900, 1400], 3500).cube
        spread = np.arange(0, 2551, 50)
        shots = np.linspace(500, 2000, CORES).round(-1)
        return (
            model,
            wavetools.lay_out(shots, spread, 20, 20, shots_y=1280, receivers_y=spread),
            0.4,
            (1250, 1250, 150),
        )
    marmousi = Path(os.environ.get("WAVETOOLS_DATA", "."), "models/vp_marmousi_bi")
    if marmousi.exists():
        model = wavetools.read(marmousi, shape=(1601, 401), spacing=7.5, units="km/s")
    else:
        model = wavetools.ModelBuilder.uniform((1601, 401), 7.5, gradient=3200 / 3000).cube
    shots = np.linspace(750, 11250, 2 * CORES) // 15 * 15
    return model, wavetools.lay_out(shots, np.arange(0, 12001, 15), 15, 15), 3.0, (6000, 450)


def write_job(path, model, geometry, tmax, buried):
    """Describe the run to Devito; our own raw record of the buried source, before any edge echoes."""
    scheme, wavelet = Scheme(), Wavelet.choose(FREQ, None)
    clock = Clock.covering(wavelet, tmax, scheme.step(model), wavelet.highest(NEGLIGIBLE))
    propagator = Acoustic(Medium(model), scheme, clock.step, wavelet.dominant)
    mesh, survey, signal = propagator.mesh, Survey.within(model.axes, geometry), clock.source(wavelet)
    spacing = np.array([axis.step for axis in model.axes])
    corner, receivers = spacing * mesh.corner, survey.shot(0).receivers
    steps = int((buried[-1] / 1500 + 0.04 - clock.start) / clock.step)
    np.savez(
        path, velocity=np.pad(model.data, mesh.padding, "edge"), spacing=spacing, layers=mesh.layers,
        step=clock.step, order=scheme.order, signal=signal, receivers=receivers + corner,
        sources=[survey.shot(n).source + corner for n in range(len(survey))],
        check_source=buried + corner, check_steps=steps,
    )  # fmt: skip
    records = Signals(propagator.points(receivers), np.zeros((steps, len(receivers)), np.float32))
    source = propagator.point_source(np.array(buried, float), signal)
    propagator.advance(propagator.at_rest(), steps, sources=source, receivers=records)
    return records.samples, mesh.cell_count * clock.steps * len(survey)


class Devito:
    def __init__(self, python, job, form, processes):
        threads = CORES // processes
        settings = {"DEVITO_LANGUAGE": "openmp" if threads > 1 else "C", "DEVITO_LOGGING": "ERROR"}
        settings |= {"OMP_NUM_THREADS": str(threads), **({"OMP_PROC_BIND": "close"} if threads > 1 else {})}
        command = [python, Path(__file__).with_name("devito_peer.py"), job, form]
        self.workers = [
            subprocess.Popen(
                [*command, str(n), str(processes)],
                env=os.environ | settings, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                text=True, bufsize=1,
            )
            for n in range(processes)
        ]  # fmt: skip
        self.wait("ready")

    def wait(self, word):
        if any(worker.stdout.readline().strip() != word for worker in self.workers):
            sys.exit("Devito failed; install it with pip install '.[benchmark]'")

    def __call__(self):
        for worker in self.workers:
            print(file=worker.stdin)
        self.wait("done")


def report(seconds, updates):
    print(f"{'G points/s':32} {'best':>6} {'median':>6}")
    for name, times in seconds.items():
        print(f"{name:32} {updates / min(times) / 1e9:6.2f} {updates / np.median(times) / 1e9:6.2f}")
    own = seconds.pop("wavetools")
    for word, summary in (("best", min), ("median", np.median)):
        ratio = min(map(summary, seconds.values())) / summary(own)
        print(f"By {word} times wavetools is {ratio:.2f} times as fast")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--case", choices=["2d", "3d"], default="2d")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--peer-python", default=sys.executable, help="an interpreter that has Devito")
    arguments = parser.parse_args()
    model, geometry, tmax, buried = problem(arguments.case)
    runs = {"wavetools": lambda: wavetools.model_shots(model, geometry, freq=FREQ, tmax=tmax).load()}
    with tempfile.TemporaryDirectory() as folder:
        job = f"{folder}/job.npz"
        ours, updates = write_job(job, model, geometry, tmax, buried)
        for form in ("textbook", "no-division", "in-place"):
            for set_up, processes in (("threads", 1), ("processes", CORES)):
                runs[f"Devito, {form}, {set_up}"] = Devito(arguments.peer_python, job, form, processes)
                theirs = np.load(f"{job}.check.npy")[: len(ours)]
                difference = np.linalg.norm(theirs - ours) / np.linalg.norm(ours)
                if not difference < 0.01:
                    sys.exit(f"Devito's {form} record differs from ours by {difference:.1%}")
    print(f"{CORES} cores, {kernels.instruction_set()}; the records agree to {difference:.2%}", flush=True)
    seconds = {name: [] for name in runs}
    for _ in range(arguments.rounds):
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            seconds[name].append(time.perf_counter() - start)
    report(seconds, updates)


if __name__ == "__main__":
    main()
