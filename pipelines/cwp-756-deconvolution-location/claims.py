import numpy as np

from wavetools.flows import Claim


def ratios(field):
    """The paper's two, in percent, at the time when a box about the true source has most energy."""
    t = field.axis("t").values
    x = field.axis("x").values
    energy = np.square(field.data)
    level, found = np.abs(field.axis("z").values - 2680).argmin(), []
    for movie in energy:
        line = movie[movie[:, np.abs(x - 510) <= 40].sum(axis=(1, 2)).argmax(), :, level]
        trace = movie[:, x == 510, level].ravel()
        found.append(
            [
                line[np.abs(x - 510) <= 10].sum() / line.sum(),
                trace[np.abs(t - t[trace.argmax()]) <= 0.0015].sum() / trace.sum(),
            ]
        )
    return 100 * np.mean(found, axis=0)


def claims(reversal, deconvolution, tuned, *paths):
    in_space, in_time = ratios(deconvolution) - ratios(reversal)
    found, exact = (np.genfromtxt(path, delimiter=",", names=True) for path in paths)
    yield Claim(
        "Over five noise draws, deconvolution puts more of a line's energy on the source, by",
        in_space,
        at_least=5,
        units="points",
    )
    yield Claim(
        "And more of a trace's energy in 3 ms, by",
        in_time,
        at_least=5,
        units="points",
    )
    yield Claim(
        "In the smooth model its focus misses by",
        np.hypot(found["x"] - 510, found["z"] - 2680).mean(),
        at_most=10,
        units="m",
        not_reproduced="The smooth model lacks the fast layer beside the source, and the focus moves "
        "towards the wells. Time reversal misses by 43 m.",
    )
    yield Claim(
        "And its time by",
        1e3 * np.abs(found["time"]).mean(),
        at_most=2,
        units="ms",
        not_reproduced="It trades against that error in range.",
    )
    yield Claim(
        "In the true model and with no noise, the event is missed by",
        float(np.hypot(exact["x"] - 510, exact["z"] - 2680)),
        at_most=2.5,
        units="m",
    )
    yield Claim(
        "Chosen blind, the damping is within a factor of 4 of the paper's 0.272",
        tuned.attrs["damping"],
        at_least=0.068,
        at_most=1.09,
        not_reproduced="In these layers the share of energy in the focus is greatest at the heaviest "
        "damping tried.",
    )
