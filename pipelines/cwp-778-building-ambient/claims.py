import numpy as np

from wavetools.flows import Claim


def early_share(gather):
    """Of the energy above the ground floor, at negative times."""
    energy = gather[1:] ** 2
    return energy[:, :150].sum() / energy.sum()


def claims(inside, picks, below, reference, short, middle, long, true, edited):
    error = np.abs(picks.header("velocity") / 270 - 1).max()
    yield Claim("For every Q and R the waves go at 270 m/s, within", 100 * error, at_most=3, units="%")
    gathers = inside.data.reshape(9, 8, -1)
    yield Claim(
        "Sources inside put this share of the energy at negative times",
        min(map(early_share, gathers)),
        at_least=0.3,
    )
    yield Claim("A source below puts", early_share(below.data), at_most=0.05)
    t = inside.axis("t").values
    ratios = np.array(
        [np.interp(20 / 270, t, gather[5]) / np.interp(-20 / 270, t, gather[5]) for gather in gathers]
    )
    error = np.abs(ratios - np.tile([-0.98, -0.9, -0.6], 3)).max()
    yield Claim("The pulses on the two sides are in the ratio R, within", error, at_most=0.1)
    misfits = [
        np.sqrt(np.mean((each.data.reshape(-1, *reference.shape) - reference.data) ** 2))
        for each in (short, middle, long)
    ]
    slope = np.polyfit(np.log([120, 480, 1920]), np.log(misfits), 1)[0]
    yield Claim("The misfit falls as this power of a stack's length", slope, at_least=-0.65, at_most=-0.35)
    error = abs(edited.header("velocity")[0] / true.header("velocity")[0] - 1)
    yield Claim(
        "With spikes and steps rejected, the velocity is the clean one within",
        100 * error,
        at_most=1,
        units="%",
    )
