"""The task layer: checkpoints, and a real Dask scheduler with two worker processes on loopback."""

import contextlib
import gc
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import marine
import wavetools as wt
from support import ENVIRONMENT, grid, traces
from wavetools import WavetoolsError, WavetoolsWarning
from wavetools.jobs.fingerprints import fingerprint, load_result
from wavetools.jobs.tasks import map_tasks

VP = wt.ModelBuilder.uniform((61, 41), 10).layer(250, 2200).cube
SURVEY = wt.lay_out(shots=np.arange(100, 600, 100), receivers=np.arange(0, 601, 20))
MODEL = "wt-model vp.h5 --shots 0:3000:200 --receivers 0:3000:50 --freq 9 --tmax 4 --no-reciprocity"


def jobs():
    """Something of every kind of task."""
    shots, random = wt.model_shots(VP, SURVEY, freq=12, tmax=0.5).load(), np.random.default_rng(0)
    cmps = marine.gather(
        np.tile(sum(marine.parts())[:12, :400], (3, 1)),
        np.tile(marine.OFFSETS[:12], 3),
        cdp=np.arange(3).repeat(12),
    )
    noise = traces(
        random.standard_normal((30, 600)), gx=np.tile(10.0 * np.arange(5), 6), fldr=np.arange(6).repeat(5)
    )
    down = traces(
        random.standard_normal((60, 200)), gx=np.tile(10.0 * np.arange(5), 12), sx=np.arange(12).repeat(5)
    )
    up = wt.Cube(np.roll(down.data, 9, 1), down.axes, down.headers)
    line = wt.lay_out(shots=np.arange(0, 601, 50), receivers=np.arange(0, 601, 50))
    echoes = wt.Cube(3e-3 * random.standard_normal((169, 100)), traces(np.ones((169, 100))).axes, line)
    return {
        "model": lambda: wt.model_shots(VP, SURVEY, freq=12, tmax=0.5),
        "elastic": lambda: wt.model_shots(VP, SURVEY, freq=5, tmax=0.2, vs=800, q=50),
        "layered": lambda: wt.model_shots(VP, SURVEY, freq=8, tmax=0.3, method="layered"),
        "rtm": lambda: wt.migrate(shots, VP, freq=12, aperture=200),
        "gathers": lambda: wt.migrate(shots, VP, freq=12, max_offset=30, at=[300]),
        "least squares": lambda: wt.migrate(shots, VP, freq=12, iterations=1),
        "xcorr": lambda: wt.correlate(noise, max_lag=0.1, window=0.8, method="coherence", stack_by="fldr"),
        "mdd": lambda: wt.deconvolve_gathers(up, down),
        "damped": lambda: wt.deconvolve_gathers(up, down, damping=0.01),
        "marchenko": lambda: wt.marchenko(
            echoes, 2000, at=np.arange(0, 600, 20), at_depth=[150], freq=12, scale=3
        ),
        "nmo-mult": lambda: wt.remove_water_multiples(cmps, marine.RMS, spreading=0, iterations=3),
        "radon": lambda: wt.radon(cmps, values=np.linspace(0, 0.3, 20)),
        "subtract": lambda: wt.subtract(cmps, cmps),
        "vscan": lambda: wt.semblance(cmps, [1500, 1700, 1900]),
        "picks": lambda: traces([wt.pick_velocities(cmps, np.arange(1400, 2200, 100))["time"]]),
        "f-k": lambda: wt.fk_filter(shots, reject=(0, 1600)),
        "farm": lambda: wt.farm(traces(down.data[:2], fldr=[1, 2]), "cat", by="fldr"),
    }


def logged(folder):
    return sum(len(path.read_text().splitlines()) - 1 for path in folder.glob("*/status.csv"))


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Cluster:
    def __init__(self, folder, stack, environment=None, protocol="tcp"):
        self.folder, self.file, self._stack = folder, str(folder / "scheduler.json"), stack
        self._environment, self._shared = (
            ENVIRONMENT | (environment or {}),
            f"--host 127.0.0.1 --protocol {protocol} --no-dashboard --dashboard-address 127.0.0.1:0",
        )
        self._start("scheduler", "--port 0")
        self.workers = []

    def _start(self, kind, options):
        log = self._stack.enter_context((self.folder / f"{kind}.log").open("a"))
        command = f"dask {kind} --scheduler-file {self.file} {self._shared} {options}"
        process = subprocess.Popen(
            command.split(), env=self._environment, cwd=self.folder, stdout=log, stderr=log
        )
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def hire(self):
        self.workers.append(self._start("worker", "--nthreads 1 --no-nanny --local-directory ."))


@pytest.mark.long
def test_a_cluster_gives_the_same_samples_and_survives(sh, tmp_path, monkeypatch, record_property):
    import distributed

    monkeypatch.setattr("wavetools.interferometry.window_spectra._MIN_BATCH_BYTES", 1)
    with contextlib.ExitStack() as stack:
        cluster = Cluster(tmp_path, stack)
        cluster.hire(), cluster.hire()
        work = jobs()
        local = {name: job().load().data for name, job in work.items()}
        client = stack.enter_context(distributed.Client(scheduler_file=cluster.file, set_as_default=False))
        client.wait_for_workers(2)
        for name, job in work.items():
            with wt.batch(client, tmp_path / "all" / name):
                assert np.array_equal(job().load().data, local[name]), name
            done = logged(tmp_path / "all" / name)
            with wt.batch(checkpoint=tmp_path / "all" / name):
                assert (
                    np.array_equal(job().load().data, local[name])
                    and logged(tmp_path / "all" / name) == done > 1
                ), name
        assert (tmp_path / "worker.log").read_text().count("Received the function") == 2 * len(
            list(tmp_path.glob("all/*/*"))
        )
        gc.disable()  # results must leave the workers without its help
        stack.callback(gc.enable)
        with wt.batch(client):
            wt.farm(traces(np.ones((2, 9)), fldr=[1, 2]), "sleep 0.7; cat", by="fldr").load()
        until(lambda: not any(client.has_what().values()))
        gc.enable()
        with pytest.raises(WavetoolsError, match="failed: status 3"), wt.batch(client):
            wt.farm(traces(np.ones((2, 9)), fldr=[1, 2]), "exit 3", by="fldr", retries=0)

        sh.put("vp.h5", grid(np.full((201, 101), 2000.0), 15))
        whole, remote = sh.cube(MODEL).data, f"{MODEL} --scheduler {cluster.file} --checkpoint kept -o out.h5"
        with subprocess.Popen(remote.split(), cwd=tmp_path, env=ENVIRONMENT) as process:
            until(lambda: logged(tmp_path / "kept") >= 3)
            process.kill()
        before = logged(tmp_path / "kept")
        assert before < 12 and not (tmp_path / "out.h5").exists()
        with subprocess.Popen(remote.split(), cwd=tmp_path, env=ENVIRONMENT) as process:
            until(lambda: logged(tmp_path / "kept") > before)
            cluster.workers[0].kill()
            assert logged(tmp_path / "kept") < 15
        assert (
            process.returncode == 0
            and np.array_equal(sh.get("out.h5").data, whole)
            and logged(tmp_path / "kept") <= 16
        )
        assert not [
            name
            for name in client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.worker_plugins))
            if "wavetools" in name
        ]

        sh.put("small.h5", grid(np.full((11, 11), 2000.0)))
        peaks = []
        for count in 4, 40:  # of 4 MB each
            wide = f"wt-model small.h5 --shots 0:{count - 1}:1 --receivers 0:99:1 --freq 12"
            wide += f" --tmax 0.2 --dt 2e-5 --no-reciprocity --scheduler {cluster.file}"
            process, held = (
                subprocess.Popen(wide.split(), cwd=tmp_path, env=ENVIRONMENT, stdout=subprocess.DEVNULL),
                0,
            )
            peaks.append(0)
            while process.poll() is None:
                held = max(held, sum(map(len, client.has_what().values())))
                peak = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2].split()
                peaks[-1] = int(peak[0]) if peak else peaks[-1]
                time.sleep(0.05)
            assert process.returncode == 0 and held <= 4
        record_property("peaks", peaks)
        assert 0 < peaks[1] < 1.15 * peaks[0]


def test_an_error_on_a_worker_is_spelled_for_its_caller(monkeypatch):
    """The workers are not programs, so they would spell it with keywords."""
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # one worker
    cube = traces(np.ones((2, 9)))
    with pytest.raises(WavetoolsError) as caught, wt.batch("local"):
        list(map_tasks(wt.transpose, [(cube, ["t", "t"])], 1))
    assert str(caught.value).startswith("axes does not order")
    monkeypatch.setattr("wavetools.errors._is_program", True)
    assert str(caught.value).startswith("--axes does not order")


@pytest.mark.parametrize(
    ("flags", "keywords", "for_command", "for_python"),
    [
        ("--join sum --axis t", {"join": "sum", "axis": "t"}, "--axis is for", "^axis is for"),
        ("--join mean", {"join": "mean"}, "--join", "no join mean"),
        ("--group 0", {"group": 0}, "--group 0", "^group=0 is not positive"),
        ("--retries -1", {"retries": -1}, "--retries -1", "^retries=-1 is negative"),
        ("--time-limit -1", {"time_limit": -1}, "--time-limit -1", "^time_limit=-1 is negative"),
    ],
)
def test_a_farm_refuses_in_python_what_its_command_refuses(sh, flags, keywords, for_command, for_python):
    assert for_command in sh.refuses(f"wt-farm {flags} cat absent.h5")
    with pytest.raises(WavetoolsError, match=for_python):
        wt.farm(traces(np.ones((2, 9)), fldr=[1, 2]), "cat", by="fldr", **keywords)


def test_a_priority_needs_a_scheduler(sh):
    assert "give --scheduler" in sh.refuses("wt-farm --priority 1 cat absent.h5")
    with pytest.raises(WavetoolsError, match="give scheduler"), wt.batch(priority=1):
        pass


def test_a_farm_quotes_its_pipeline_as_it_spoke():
    shot = traces(np.ones((2, 9)), fldr=1)
    with pytest.raises(WavetoolsError, match="failed: bad --group 3; mend"):
        wt.farm(shot, "echo bad --group 3 >&2; exit 1", retries=0)
    with pytest.warns(WavetoolsWarning, match="^odd --join sum$"):
        wt.farm(shot, "echo odd --join sum >&2; cat", time_limit=0)


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls_settings_pass_through(sh, tmp_path):
    sh(
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -days 1 -keyout key.pem -out cert.pem 2> "
        "/dev/null"
    )
    names = {
        "CA_FILE": "cert",
        **{
            f"{role}__{part}": part.lower()
            for role in ("SCHEDULER", "WORKER", "CLIENT")
            for part in ("CERT", "KEY")
        },
    }
    settings = {
        f"DASK_DISTRIBUTED__COMM__TLS__{name}": str(tmp_path / f"{file}.pem") for name, file in names.items()
    }
    sh.put("vp.h5", VP)
    with contextlib.ExitStack() as stack:
        (cluster := Cluster(tmp_path, stack, settings, "tls")).hire()
        until(lambda: "Registered to" in (tmp_path / "worker.log").read_text())
        command = f"wt-model vp.h5 --freq 12 --scheduler {cluster.file} -o out.h5"
        sh(f"{' '.join(map('='.join, settings.items()))} {command}")
        assert sh.get("out.h5").data.any() and "cannot reach" in sh.refuses(
            f"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT=1s {command}"
        )


@pytest.mark.long
def test_nothing_listens_unless_asked_and_then_only_on_loopback(tmp_path):
    import psutil

    def listening():
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return {
            socket.laddr
            for process in family
            for socket in process.net_connections()
            if socket.status == "LISTEN"
        }

    before, addresses = listening(), []
    for place in {"checkpoint": tmp_path}, {"scheduler": "local"}:
        with wt.batch(**place):
            wt.model_shots(VP, SURVEY, freq=12, tmax=0.1).load()
            addresses.append({socket.ip for socket in listening() - before})
    assert addresses == [set(), {"127.0.0.1"}]


@pytest.mark.long
def test_a_checkpoint_notices_changes_and_damage(tmp_path):
    shots = wt.model_shots(VP, SURVEY, freq=12, tmax=0.4).load()

    def again(velocity=VP, **options):
        before = logged(tmp_path)
        with wt.batch(checkpoint=tmp_path):
            image = wt.migrate(shots, velocity, **{"freq": 12, **options})
        assert np.array_equal(image.data, wt.migrate(shots, velocity, **{"freq": 12, **options}).data)
        return logged(tmp_path) - before

    assert again() == 5 and again(threads=1, memory=5e7) == 0
    first = min(tmp_path.glob("*/*.task"))
    first.write_bytes(first.read_bytes()[:-9])
    assert again() == 1
    changed = wt.Cube(VP.data + (np.indices(VP.shape) == 7).all(axis=0), VP.axes)
    shots.data[40, 30] += 1
    for options, count in (
        ({}, 1),
        ({"velocity": changed}, 5),
        ({"freq": 11}, 5),
        ({"order": 6}, 5),
        ({"method": "correlation"}, 5),
    ):
        with pytest.warns(WavetoolsWarning, match="other input or options"):
            assert again(**options) == count


def test_fingerprints_and_results_that_run_no_code():
    def adder(step, threads):
        return lambda value: value + step + 0 * threads

    assert (
        fingerprint(adder(np.ones(2), 1))
        == fingerprint(adder(np.ones(2), 8))
        != fingerprint(adder(np.ones((2, 1)), 1))
    )
    assert (
        len({fingerprint(value) for value in ([1, [2]], [[1], 2], [1, 2], (1, 2), [1.0, 2], ["1", 2])}) == 6
    )
    with pytest.raises(Exception, match="no part of a result"):
        load_result(b"cbuiltins\nprint\n(S'ran'\ntR.")


@pytest.mark.long
def test_a_farm_retries_stops_and_resumes(sh, tmp_path):
    sh.put("in.h5", whole := traces(np.arange(60.0).reshape(6, 10), fldr=[3, 1, 3, 1, 2, 2]))
    faults = (
        "case $WT_TASK$WT_ATTEMPT in 11) head -c 99; exit 1;; 21) sleep 77 & echo $! > pid; wait;; esac; cat"
    )
    assert (
        sh.warns(f"wt-farm --time-limit 3 'echo $WT_TASK >> log; {faults}' in.h5 -o out.h5").count(
            "run again"
        )
        == 2
    )
    assert sorted((tmp_path / "log").read_text().split()) == [*"11223"] and np.array_equal(
        sh.get("out.h5").data, whole.data[[0, 2, 1, 3, 4, 5]]
    )
    with contextlib.suppress(FileNotFoundError):
        assert Path("/proc", (tmp_path / "pid").read_text().strip(), "stat").read_text().split()[2] == "Z"

    (tmp_path / "gate").write_text("exit 0")
    command = "wt-farm --threads 1 --retries 0 --checkpoint kept --join sum"
    command += " 'echo $WT_TASK >> runs; [ $WT_TASK != $STOP ] && sh $PWD/gate && cat' in.h5 -o sum.h5"
    assert "task 3 failed" in sh.refuses(f"STOP=3 {command}") and not (tmp_path / "sum.h5").exists()
    sh(f"sleep 1; STOP=0 {command}")  # an HDF5 file holds the second of its writing
    (tmp_path / "gate").write_text("true")
    assert "other input" in sh.warns(f"STOP=0 {command}") and (tmp_path / "runs").read_text().split() == [
        *"1233123"
    ]
    assert np.array_equal(sh.get("sum.h5").data, whole.data[[[0, 2], [1, 3], [4, 5]]].sum(axis=0))
    assert "cannot read none" in sh.refuses(
        "wt-farm --retries 0 'echo begun >&2; wt-info none | wt-gain' in.h5"
    )
    assert "wrote no cube" in sh.refuses("wt-farm 'echo hello' in.h5")


@pytest.mark.long
def test_a_killed_program_does_only_the_rest(sh, tmp_path):
    sh.put("vp.h5", grid(np.full((201, 101), 2000.0), 15))
    command = f"{MODEL} --threads 1 --checkpoint kept -o out.h5"
    with subprocess.Popen(command.split(), cwd=tmp_path, env=ENVIRONMENT) as process:
        until(lambda: logged(tmp_path / "kept") >= 2)
        process.send_signal(signal.SIGKILL)
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("kept/*/*.task")}
    sh(command.replace("--threads 1", ""))
    assert 2 <= len(kept) < 16 == len(list(tmp_path.glob("kept/*/*.task"))) and all(
        path.stat().st_mtime_ns == at for path, at in kept.items()
    )
    assert np.array_equal(sh.get("out.h5").data, sh.cube(command.partition("--threads")[0]).data)
