import csv

import numpy as np

from wavetools.flows import Claim


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def errors(path):
    found = np.array([float(row["azimuth"]) for row in rows(path)[::2]])
    return np.abs((found - 137.5 * np.arange(30) + 180) % 360 - 180)


def claims(exact, east, west, turned, raw, filtered):
    yield Claim("Without noise every angle is found within", errors(exact).max(), at_most=0.01, units="°")
    yield Claim("With noise, from the eastern shots", errors(east).max(), at_most=2, units="°")
    yield Claim("The western shots' error over that", errors(west).mean() / errors(east).mean(), at_least=2)
    flagged = np.isin(
        np.arange(raw.trace_count), [int(word) for row in rows(east) for word in row["noisy"].split()]
    )
    is_noisy = raw.header("noisy") > 0
    yield Claim("The share of the noisy traces that are flagged", flagged[is_noisy].mean(), at_least=1)
    yield Claim("And of the rest", flagged[~is_noisy].mean(), at_most=0.01)
    hum = [
        np.linalg.norm(each.data @ np.exp(100j * np.pi * each.axis("t").values)) for each in (raw, filtered)
    ]
    yield Claim("The hum falls by", 20 * np.log10(hum[0] / hum[1]), at_least=20, units="dB")
    across = np.sum(turned.data[turned.header("component") == "T"] ** 2) / np.sum(turned.data**2)
    yield Claim("After rotation, the share of the energy that is crossline", across, at_most=1e-6)
