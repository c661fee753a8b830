"""Modelling and migration against Devito and Deepwave.

    python benchmarks/propagator.py [CASE ...] [--rounds N] [--all] [--peer-python PATH]

Short trials pick each peer's threads or processes and its form of the update. Then the tools take turns at
the job, and their outputs must agree. A ratio is the faster peer's median time over ours.
"""

import argparse
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_laplace

import wavetools
from racing import CORES, OPTIONS, Team, contenders, difference, quickest, race
from sides.serving import times
from wavetools import kernels
from wavetools.signal.wavelets import Wavelet
from wavetools.waves.fd.clock import Clock
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.fd.mesh import BUFFER

FORMS = {"Devito": [{"in_place": False}, {"in_place": True}], "Deepwave": [{}]}
TMAX, TOLERANCE = 3.0, 0.03
T = np.arange(0, TMAX, 0.004)
# Settings, from cheap to dear: the step is a fraction of the stable one, and the layers are in cells.
_BOTH = {"order": [2, 4, 6, 8], "fraction": [1, 0.8, 0.6, 0.4]}
LADDERS = {
    "wavetools": {"order": [2, 4, 6, 8], "boundary": [4, 6, 8, 12]},
    "Devito": _BOTH | {"top": [80, 160, 240, 260, 320], "rest": [20, 40, 60, 80]},
    "Deepwave": _BOTH | {"top": [6, 10, 20, 40], "rest": [4, 6, 10, 20], "undisperse": [False, True]},
}
CHEAPEST = {
    "wavetools": {"order": 6, "boundary": 4},
    "Devito": {"order": 4, "fraction": 1, "top": 260, "rest": 60},
    "Deepwave": {"order": 6, "fraction": 1, "top": 6, "rest": 4, "undisperse": True},
}


class Job:
    def __init__(self, folder, model, sources, receivers, freq, tmax, solid=False, **more):
        self.model, self.shots, self.path, self.tmax = model, range(len(sources)), f"{folder}/job.npz", tmax
        rock = {"vs": model.data / np.float32(1.8), "density": 1000 + model.data / 3} if solid else {}
        self.fields = {
            "sources": np.array(sources, float),
            "receivers": receivers,
            "freq": freq,
            "tmax": tmax,
        }
        np.savez(self.path, vp=model.data, spacing=model.axes[0].step, **self.fields, **rock, **more)
        self.rock = {name: wavetools.Cube(values, model.axes) for name, values in rock.items()}

    def scheme(self, order=8):
        """Our own step and layers, as a peer's settings; and the cells that they make."""
        origin = dict.fromkeys(("sx", "gx", "sy", "gy")[: 2 * self.model.data.ndim - 2], 0)
        experiment = Experiment.checked(self.model, origin, 1, self.rock | {"order": order})
        mesh = experiment.equation.mesh_for(experiment.medium, experiment.scheme)
        step = experiment.step(Wavelet.choose(self.fields["freq"], None))
        return {"order": order, "step": step, "layers": mesh.layers, "buffer": BUFFER}, mesh.cell_count

    def offsets(self, shots):
        return np.abs(self.fields["receivers"][:, 0] - self.fields["sources"][list(shots), :1])

    def peers(self, settings, trial):
        choices = {tool: [settings | form for form in forms] for tool, forms in FORMS.items()}
        return contenders([quickest(tool, self.path, choices[tool], self.shots, trial) for tool in FORMS])


def marmousi():
    path = Path(os.environ.get("WAVETOOLS_DATA", "."), "models/vp_marmousi_bi")
    if not path.exists():
        sys.exit("set WAVETOOLS_DATA to a folder that holds models/vp_marmousi_bi")
    return wavetools.read(path, shape=(1601, 401), spacing=7.5, units="km/s")


def spread(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(axes)).astype(float)


def survey(folder, model=None, **more):
    return Job(
        folder,
        model or marmousi(),
        spread(range(750, 12000, 1500), 15),
        spread(range(0, 12001, 15), 15),
        12,
        TMAX,
        **more,
    )


def report(teams, seconds, errors, updates=None, tolerance=TOLERANCE):
    for team, timings, error in zip(teams, seconds.T, errors, strict=True):
        speed = (
            f"{updates / np.median(timings) / 1e9:6.3f} G points/s"
            if updates
            else f"{team.megabytes:5.0f} MB"
        )
        settings = {name: value for name, value in team.settings.items() if name != "buffer"}
        print(
            f"  {team.name:22} {' '.join(f'{s:6.2f}' for s in timings)} s  {speed}  differs {error:6.2%}  "
            f"{settings}"
        )
        team.close()
    medians = np.median(seconds, axis=0)
    print(f"  ratio {medians[1:].min() / medians[0]:.2f}", flush=True)
    if not max(errors) <= tolerance:
        sys.exit("the outputs do not agree")


def stepping(folder, rounds, ndim, solid):
    """All cells and the same steps. The source is buried, so that the unlike layers have little say."""
    if ndim == 2:
        sources, tmax = spread(np.linspace(3000, 9000, CORES) // 15 * 15, 900), 0.25 if solid else 1.0
        job = Job(
            folder, marmousi(), sources, spread(range(0, 12001, 15), 750), 8 if solid else 12, tmax, solid
        )
    else:
        size = 160 if solid else 256
        model = wavetools.ModelBuilder.uniform((size,) * 3, 10, velocity=2800, gradient=0.1).cube
        line = range(0, 10 * size, 50)
        job = Job(
            folder,
            model,
            [[800, 800, 400]],
            spread(line, line, 300),
            20,
            0.08,
            solid,
        )
    settings, cells = job.scheme()
    t = np.arange(0, job.tmax, 0.002)
    teams = [
        Team("wavetools").prepare(job.path, {"every_cell": True}),
        *job.peers(settings, -0.05 if ndim == 3 else -0.1 if solid else 0.05),
    ]
    seconds = race(teams, job.shots, job.tmax, rounds)
    records = [team.records(t) for team in teams]
    updates = cells * len(times(job.fields, settings["step"], job.tmax)) * len(job.shots)
    report(teams, seconds, [difference(each, records[0]) for each in records], updates)


def shots(folder, rounds):
    """The same step and grid."""
    job = survey(folder)
    teams = [Team("wavetools").prepare(job.path, {}), *job.peers(job.scheme()[0], 0.05)]
    seconds = race(teams, job.shots, TMAX, rounds)
    # Devito's sponge is then too thin for a source at the surface, so the outputs are compared on a
    # buried one.
    job = Job(folder, job.model, [[6000, 900]], spread(range(0, 12001, 15), 750), 12, 0.3)
    for team in teams:
        team.prepare(job.path, team.settings).run(job.shots, job.tmax)
    records = [team.records(T[job.tmax > T]) for team in teams]
    report(teams, seconds, [difference(each, records[0]) for each in records])


def converged(job, shots):
    """A function that gives the error of a team's last run.

    Each grid has its own singularity at the source, so
    the traces within 100 m are left out."""
    team = Team("wavetools").prepare(job.path, {"order": 16, "boundary": 30})
    team.run(shots, TMAX)
    is_far, truth = job.offsets(shots) > 100, team.records(T)
    team.close()
    return lambda team: difference(team.records(T)[is_far], truth[is_far])


def spelled_out(job, tool, chosen):
    if tool == "wavetools":
        return chosen
    step = job.scheme(chosen["order"])[0]["step"] * chosen["fraction"]
    layers = [(chosen["rest"],) * 2, (chosen["top"], chosen["rest"])]
    return chosen | {"step": step, "layers": layers, "buffer": 0, "in_place": True}


def search(folder, rounds):
    """From `CHEAPEST`, take each setting down its ladder while the error allows."""
    job, some = survey(folder), [1, 4]
    error_of = converged(job, some)
    for tool, best in CHEAPEST.items():
        team = Team(tool, 1 if tool == "wavetools" else min(CORES, len(some)))
        seconds = team.prepare(job.path, spelled_out(job, tool, best)).run(some, TMAX)
        print(f"  {tool} {best}: {seconds:.1f} s, {error_of(team):.2%}", flush=True)
        for name, ladder in LADDERS[tool].items():
            for value in reversed(ladder[: ladder.index(best[name])]):
                seconds = team.prepare(job.path, spelled_out(job, tool, best | {name: value})).run(some, TMAX)
                print(
                    f"  {tool} {best | {name: value}}: {seconds:.1f} s, {(error := error_of(team)):.2%}",
                    flush=True,
                )
                if not error <= TOLERANCE:
                    break
                best = best | {name: value}
        print(f"  {tool}'s cheapest: {best}")
        team.close()


def cheapest(folder, rounds):
    job = survey(folder)
    error_of = converged(job, job.shots)
    settings = {tool: spelled_out(job, tool, choices) for tool, choices in CHEAPEST.items()}
    teams = [Team("wavetools").prepare(job.path, settings["wavetools"])]
    teams += contenders([quickest(tool, job.path, [settings[tool]], job.shots, 0.3) for tool in FORMS])
    report(teams, race(teams, job.shots, TMAX, rounds), list(map(error_of, teams)))


def migration(folder, rounds):
    """The peers keep the source's field as seldom as we do, and only correlate; we also filter and
    illuminate."""
    model, path = marmousi(), f"{folder}/records.h5"
    job = survey(folder, wavetools.smooth(model, 100, slowness=True), records=path)
    places = wavetools.lay_out(job.fields["sources"][:, 0], job.fields["receivers"][:, 0], 15, 15)
    records = wavetools.mute(
        wavetools.model_shots(model, places, freq=12, tmax=TMAX, dt=0.004).load(), velocity=1500
    )
    wavetools.write(path, records)
    settings = job.scheme()[0]
    t = records.axis("t").values
    wavelet = Wavelet.choose(12, None)
    settings["stride"] = Clock.covering(wavelet, TMAX, settings["step"], wavelet.highest(0.01)).imaging_stride
    for number, gather in enumerate(np.split(records.data * np.clip(12 * (TMAX - t), 0, 1), len(job.shots))):
        slope = CubicSpline(t, gather, 1)(times(job.fields, settings["step"], TMAX).clip(0, TMAX), 1)
        np.save(f"{path}.{number}.npy", slope.astype(np.float32))
    teams = [Team("wavetools").prepare(job.path, {"method": "reflectivity"}), *job.peers(settings, 0.05)]
    seconds = race(teams, job.shots, TMAX, rounds)
    plain = Team("wavetools").prepare(job.path, {"method": "correlation"})
    plain.run(job.shots, TMAX)
    images = [gaussian_laplace(team.image(), 2)[:, 40:].ravel() for team in (plain, *teams[1:])]
    plain.close()
    errors = [difference(each * (each @ images[0]) / (each @ each), images[0]) for each in images]
    report(teams, seconds, errors, tolerance=0.15)  # the sponge again


def cores(folder, rounds):
    """One core against two: for a shot on each, and for both inside one shot."""
    job = survey(folder)
    teams = [Team("wavetools", cores=n).prepare(job.path, {}) for n in (1, 2)]
    for some in ([2, 3, 4, 5], [4]):
        one, two = np.median(race(teams, some, TMAX, rounds), axis=0)
        print(f"  {len(some)} of the shots: {one:.2f} s and {two:.2f} s, ratio {one / two:.2f}", flush=True)
    for team in teams:
        team.close()


CASES = {
    "2d": partial(stepping, ndim=2, solid=False),
    "3d": partial(stepping, ndim=3, solid=False),
    "elastic-2d": partial(stepping, ndim=2, solid=True),
    "elastic-3d": partial(stepping, ndim=3, solid=True),
    "shots": shots,
    "cheapest": cheapest,
    "rtm": migration,
    "cores": cores,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "cases", nargs="*", metavar="CASE", help=f"{', '.join(CASES)} (by default all), or search"
    )
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--all", action="store_true", help="race a peer even if its trial was far slower")
    parser.add_argument("--peer-python", default=sys.executable, help="an interpreter that has the peers")
    arguments, known = parser.parse_args(), CASES | {"search": search}
    if unknown := set(arguments.cases) - set(known):
        parser.error(f"there is no case {unknown.pop()}")
    OPTIONS.update(vars(arguments))
    print(f"{CORES} cores, {kernels.instruction_set()}")
    for name in arguments.cases or CASES:
        print(name, flush=True)
        with tempfile.TemporaryDirectory() as folder:
            known[name](folder, arguments.rounds)


if __name__ == "__main__":
    main()
