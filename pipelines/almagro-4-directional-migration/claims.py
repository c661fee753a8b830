import numpy as np
from scipy.ndimage import gaussian_filter1d

from wavetools.flows import Claim


def stray_share(image):
    away = np.abs(image.axis("z").values[:, None] - [500, 900]).min(axis=1) > 70
    return np.sum(image.data[:, away] ** 2) / np.sum(image.data**2)


def claims(beams, all_ways, every_beam, every_way, directions, vp, stack, *events):
    x = directions.header("sx")[10:31]
    miss = np.abs(directions.header("take_off")[10:31] - np.degrees(np.arctan((x - 2400) / 2200))).max()
    yield Claim("The beams leave as the event arrived, within", miss, at_most=2, units="°")
    z = beams.axis("z").values
    miss = max(abs(z[(beams.data[110] * (np.abs(z - depth) < 150)).argmax()] - depth) for depth in (500, 900))
    yield Claim("Both reflectors are positive and at their depths, within", miss, at_most=15, units="m")
    yield Claim(
        "With 11 virtual sources, beams leave this share of the stray energy",
        stray_share(beams) / stray_share(all_ways),
        at_most=0.25,
    )
    yield Claim(
        "They are also far cleaner than all 41 that shine all ways",
        stray_share(every_beam) / stray_share(every_way),
        at_most=0.5,
        not_reproduced="On flat primaries, a dense line of sources makes the right directions by itself.",
    )
    truth = -gaussian_filter1d(np.log(vp.data), 3, axis=1, order=3)[:, 20:].ravel()
    whole, *single = (np.corrcoef(image.data[:, 20:].ravel(), truth)[0, 1] for image in (stack, *events))
    yield Claim("The three events' sum correlates with the true reflectivity", whole, at_least=0.5)
    yield Claim("That is more than any one does, by", whole - max(single), at_least=0)
