import numpy as np
from scipy.signal import hilbert

from wavetools.flows import Claim


def claims(exact, whole, one, spread, adjacent, two_adjacent, two_apart, four):
    overlap = 1 - np.arange(65) / 256  # of the records, at each lag

    def error(panel):
        values = panel.data / overlap / whole.data[0, 0]
        return np.linalg.norm(values - exact.data / exact.data[0, 0]) / np.linalg.norm(
            exact.data / exact.data[0, 0]
        )

    yield Claim(
        "Eight spread lines beat eight adjacent ones: ratio of errors",
        error(spread) / error(adjacent),
        at_most=0.7,
    )
    yield Claim(
        "Two adjacent lines are no better than one",
        error(two_adjacent) / error(one),
        at_least=0.9,
        at_most=1.1,
    )
    yield Claim("Two distant lines are", error(two_apart) / error(one), at_most=0.8)
    for count, panel in (2, two_apart), (4, four), (8, spread):
        ratio = error(panel) / error(one) * count**0.5
        yield Claim(
            f"The error of {count} distant lines over one line's divided by √{count}",
            ratio,
            at_least=0.85,
            at_most=1.15,
        )
    truth, found = (np.abs(hilbert(each.data, 256))[:, :65] for each in (exact, one))
    strong = np.flatnonzero(truth.max(axis=1) / truth.max() > 3 * np.median(found) / found.max())
    near = np.abs(np.arange(65) - truth.argmax(axis=1)[:, None]) <= 8
    hits = np.abs((found * near).argmax(axis=1) - truth.argmax(axis=1))[strong] <= 2
    yield Claim("The first event is thrice one line's noise at this many offsets", len(strong), at_least=5)
    yield Claim(
        "One line gives it within two samples, at this share of them",
        hits.mean(),
        at_least=0.8,
    )
