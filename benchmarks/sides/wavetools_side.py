"""wavetools. A whole job goes through its public functions, and all their set-up is timed."""

import os
import warnings

import numpy as np
from serving import serve, times

import wavetools
from wavetools import Axis, Cube
from wavetools.jobs.threads import run_tasks
from wavetools.signal.wavelets import Wavelet
from wavetools.waves.acquisition import ShotGroup
from wavetools.waves.fd.clock import Clock
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.fd.propagator import Signals
from wavetools.waves.fd.recording import NEGLIGIBLE, SourceInjection
from wavetools.waves.fd.shots import ShotRun
from wavetools.waves.probes import PRESSURE

THREADS = int(os.environ["OMP_NUM_THREADS"])
warnings.simplefilter("ignore")  # of the coarse settings that the search tries


def geometry(job, shots):
    names, count = "yxz"[-job["vp"].ndim :], len(job["receivers"])
    sources = job["sources"][shots].repeat(count, 0)
    receivers = np.tile(job["receivers"], (len(shots), 1))
    return {
        end + name: places[:, n]
        for end, places in (("s", sources), ("g", receivers))
        for n, name in enumerate(names)
    }


def stepping(job, velocity, options):
    """Every cell at every one of the peers' steps.

    As for Devito, the medium's arrays are ready beforehand.
    """
    experiment = Experiment.checked(velocity, geometry(job, [0]), THREADS, options)
    wavelet = Wavelet.choose(job["freq"], None)
    step = experiment.step(wavelet)
    t = times(job, step, job["tmax"])
    clock = Clock(step, t[0], len(t), Clock.covering(wavelet, 0, step, wavelet.highest(NEGLIGIBLE)).band)
    propagator = experiment.propagator(clock, wavelet, job["sources"])
    fire = SourceInjection(clock, wavelet, warped=False)

    def run(shots, tmax):
        steps = len(times(job, step, tmax))

        def shoot(shot, task):
            sources = fire(propagator, [ShotGroup(PRESSURE, job["sources"][[shot]], np.zeros(1, int))])
            records = Signals(
                propagator.points(job["receivers"]), np.zeros((steps, len(job["receivers"])), np.float32)
            )
            ShotRun(propagator, clock, sources, task).advance(
                propagator.at_rest(), steps, None, sources, records
            )
            return records.samples.T

        return {"records": list(run_tasks(shoot, shots, len(shots), THREADS, THREADS)), "t": t[:steps]}

    return run


def prepare(job, settings):
    axes = [
        Axis.regular(name, size, job["spacing"])
        for name, size in zip("yxz"[-job["vp"].ndim :], job["vp"].shape, strict=True)
    ]
    velocity = Cube(job["vp"], axes)
    options = {name: Cube(job[name], axes) for name in ("vs", "density") if name in job}
    options |= {
        name: settings[name] for name in ("order", "boundary", "time_step", "memory") if name in settings
    }
    if settings.get("every_cell"):
        return stepping(job, velocity, options)
    options |= {"freq": job["freq"], "threads": THREADS}

    def modelling(shots, tmax):
        records = wavetools.model_shots(velocity, geometry(job, shots), tmax=tmax, dt=0.004, **options).load()
        return {"records": np.split(records.data, len(shots)), "t": records.axis("t").values}

    def migration(shots, tmax):
        records = wavetools.read(job["records"])
        kind = {"method": settings["method"], "illumination": settings["method"] != "correlation"}
        return {"image": wavetools.migrate(records, velocity, **kind, **options).data}

    return migration if "records" in job else modelling


serve(prepare)
