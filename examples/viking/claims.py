import numpy as np

from wavetools.flows import Claim


def claims(picks, semblance, flat, well):
    table = np.genfromtxt(picks, delimiter=",", names=True)
    time, velocity = table["time"], table["velocity"]
    yield Claim(
        "The first pick is the sea floor, at the well's 0.5 s",
        time[0],
        at_least=0.47,
        at_most=0.53,
        units="s",
    )

    tops, speeds = np.loadtxt(well, skiprows=4, usecols=(0, 1)).T
    spans = 2 * np.diff(tops) / speeds[:-1]
    times, rms = np.cumsum(spans), np.sqrt(np.cumsum(spans * speeds[:-1] ** 2) / np.cumsum(spans))
    logged = times > 1.5  # the log starts at 985 m, and what lies above is a guess
    highest = semblance.axis("velocity").values[semblance.data.argmax(axis=0)]
    ours, theirs = (
        np.linalg.norm(np.interp(times[logged], *function) - rms[logged])
        for function in ((time, velocity), (semblance.axis("t").values, highest))
    )
    yield Claim(
        "The picks avoid the multiples: their distance from the well over that of the highest semblance",
        ours / theirs,
        at_most=0.5,
    )

    floor = flat.data[:20, np.abs(flat.axis("t").values - time[0]) < 0.03]
    coherence = (floor.sum(axis=0) ** 2).sum() / (len(floor) * (floor**2).sum())
    yield Claim("After NMO the sea floor is flat on the near traces: semblance", coherence, at_least=0.8)
