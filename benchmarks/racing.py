"""Run a job on one of the tools in `sides/`, as threads or as a process for each core."""

import itertools
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from wavetools.core import machine

CORES = machine.core_count()
OPTIONS = {"all": False, "peer_python": sys.executable}


class Team:
    """The processes of one tool, which share the shots between them."""

    def __init__(self, tool, processes=1, cores=CORES):
        self.tool, threads = tool, cores // processes
        self.name = (
            f"{tool}, {processes} processes"
            if processes > 1
            else f"{tool}, {threads} thread{'s' * (threads > 1)}"
        )
        settings = {"OMP_NUM_THREADS": str(threads), "DEVITO_LOGGING": "ERROR"}
        if tool == "Devito":
            settings |= (
                {"DEVITO_LANGUAGE": "openmp", "OMP_PROC_BIND": "close"}
                if threads > 1
                else {"DEVITO_LANGUAGE": "C"}
            )
        command = [
            sys.executable if tool == "wavetools" else OPTIONS["peer_python"],
            Path(__file__).parent / f"sides/{tool.lower()}_side.py",
        ]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        self.workers = [
            subprocess.Popen(command, env=os.environ | settings, **pipes) for _ in range(processes)
        ]
        self.megabytes = 0.0

    def _tell(self, orders):
        for worker, order in zip(self.workers, orders, strict=False):
            print(json.dumps(order), file=worker.stdin)
        replies = [worker.stdout.readline() for worker in self.workers[: len(orders)]]
        if not all(replies):
            sys.exit(f"{self.tool} failed; pip install '.[benchmark]' installs the peers")
        self.megabytes = sum(json.loads(reply)["peak"] for reply in replies) / 1e6

    def prepare(self, job, settings):
        self.job, self.settings = job, settings
        self._tell([{"job": job, "settings": settings}] * len(self.workers))
        return self

    def run(self, shots, tmax):
        """The seconds that it takes."""
        self._shares = [
            share.tolist() for share in np.array_split(list(shots), len(self.workers)) if len(share)
        ]
        start = time.perf_counter()
        self._tell([{"shots": share, "tmax": tmax} for share in self._shares])
        return time.perf_counter() - start

    def _results(self):
        paths, peak = [f"{self.job}.{n}.out.npz" for n in range(len(self._shares))], self.megabytes
        self._tell([{"save": path} for path in paths])
        self.megabytes = peak
        return [np.load(path) for path in paths]

    def records(self, t):
        """Of the last run, at these times."""
        return np.array(
            [CubicSpline(out["t"], shot, 1)(t) for out in self._results() for shot in out["records"]]
        )

    def image(self):
        return sum(out["image"] for out in self._results())

    def close(self):
        for worker in self.workers:
            worker.communicate()


def quickest(tool, job, choices, shots, tmax):
    """The team that does best in short trials, ready to run."""
    best = None
    for settings, processes in itertools.product(choices, {1, min(CORES, len(shots))}):
        team = Team(tool, processes).prepare(job, settings)
        team.trial = min(team.run(shots[:CORES], tmax) for _ in range(2))
        if best is None or team.trial < best.trial:
            best, team = team, best
        if team:
            team.close()
    return best


def contenders(teams):
    """Without those that took over 1.5 times as long as another in their trials, unless all are wanted."""
    record = min(team.trial for team in teams)
    for team in (slow := [team for team in teams if team.trial > 1.5 * record and not OPTIONS["all"]]):
        print(f"  {team.name:22} took {team.trial / record:.1f} times as long as the other peer in its trial")
        team.close()
    return [team for team in teams if team not in slow]


def race(teams, shots, tmax, rounds):
    """Seconds, by round and team. They take turns, so that a busy machine slows them alike."""
    return np.array([[team.run(shots, tmax) for team in teams] for _ in range(rounds)])


def difference(result, truth):
    return float(np.linalg.norm(result - truth) / np.linalg.norm(truth))
