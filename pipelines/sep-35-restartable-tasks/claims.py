import numpy as np

from wavetools.flows import Claim


def claims(whole, one, two, survived, faults, restart, *statuses):
    yield Claim("One worker and two give images that differ by", np.abs(one.data - two.data).max(), at_most=0)
    yield Claim(
        "They differ from the undivided migration by",
        np.linalg.norm(two.data - whole.data) / np.linalg.norm(whole.data),
        at_most=1e-6,
    )
    yield Claim(
        "With a task that dies and one that hangs, the image changes by",
        np.abs(survived.data - two.data).max(),
        at_most=0,
    )
    runs = np.bincount(np.loadtxt(faults, int))[1:]
    yield Claim(
        "Tasks that ran other than once, or twice for those two",
        np.sum(runs != 1 + np.isin(np.arange(1, 17), (3, 5))),
        at_most=0,
    )
    before, after, changed = np.loadtxt(restart)
    yield Claim(
        f"After kill -9 with {before:.0f} of 16 done, the second run makes up",
        before + after,
        at_least=16,
        at_most=16,
    )
    yield Claim("After a change to the pipeline it runs", changed, at_least=16)
    if not statuses:
        return
    uneven, urgent, patient = (
        np.loadtxt(path, delimiter=",", skiprows=1, usecols=(2, 3)) for path in statuses
    )
    yield Claim(
        "Tasks of 4, 4, 1, 1, 1 and 1 units, which two fixed halves do in 9, take",
        np.ptp(uneven) / 2,
        at_most=6.6,
        units="units",
    )
    is_between = (patient[:, 0] > urgent[:, 0].min() + 0.5) & (patient[:, 0] < urgent[:, 0].max() - 0.5)
    yield Claim(
        "Once an urgent job has begun, a patient one starts this many tasks ahead of its last",
        is_between.sum(),
        at_most=0,
    )
    yield Claim(
        "And still has this many to start after it", np.sum(patient[:, 0] > urgent[:, 0].max()), at_least=2
    )
