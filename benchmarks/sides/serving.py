"""What the three sides share. Each is a process that takes orders, as lines of JSON on stdin.

A side builds what it needs from a job and its settings, untimed, and gives a function that runs a list of
shots for so long. That returns either records (shot, receiver, time) with their times, or an image.
"""

import json
import sys
from pathlib import Path

import numpy as np

LEAD = 1.25  # periods from the start of a peer's run to the peak of its wavelet


def ricker(t, freq):
    a = (np.pi * freq * t) ** 2
    return (1 - 2 * a) * np.exp(-a)


def injected_pressure(job, t, shot):
    """The rate at which the source raises the pressure of its cell in a solid."""
    cell = tuple((job["sources"][shot] / job["spacing"]).round().astype(int))
    ndim = job["vp"].ndim
    bulk = job["vp"][cell] ** 2 - (2 - 2 / ndim) * job["vs"][cell] ** 2  # over the density
    return bulk * t * np.exp(-((np.pi * job["freq"] * t) ** 2)) / job["spacing"] ** ndim


def times(job, step, tmax):
    return np.arange(-LEAD / job["freq"], tmax + step, step)


def serve(prepare):
    run = result = None
    for line in sys.stdin:
        order = json.loads(line)
        if "job" in order:
            run = result = None
            job = {
                name: value if value.ndim else value.item() for name, value in np.load(order["job"]).items()
            }
            run = prepare(job, order["settings"])
        elif "shots" in order:
            result = run(order["shots"], order["tmax"])
        else:
            np.savez(order["save"], **result)
        status = Path("/proc/self/status").read_text()  # unlike getrusage's peak, this is not inherited
        print(json.dumps({"peak": 1024 * int(status.split("VmHWM:")[1].split()[0])}), flush=True)
