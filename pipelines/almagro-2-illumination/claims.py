import numpy as np
from scipy.signal import hilbert

from wavetools.flows import Claim


def claims(correlation, coherence, selected, benchmark, one_line, two_lines):
    t = selected.axis("t").values
    offset = np.abs(selected.header("offset"))[:, None]
    reflection = np.hypot(offset, 1200) / 1600
    surface = (np.abs(t - offset / 860) < 0.1) & (np.abs(t - reflection) > 0.2) & (offset > 200)
    body = (np.abs(t - reflection) < 0.1) & (offset < 400)

    def decibels(gather):
        return 10 * np.log10(np.mean(gather.data[surface] ** 2) / np.mean(gather.data[body] ** 2))

    for name, gather in ("correlation", correlation), ("coherence", coherence):
        gain = decibels(gather) - decibels(selected)
        yield Claim(
            f"Selection has less surface wave beside the reflection than {name}, by",
            gain,
            at_least=10,
            units="dB",
        )
    near = offset[:, 0] < 400
    ours, real = (
        t[(np.abs(hilbert(each.data)) * body).argmax(axis=1)][near] for each in (selected, benchmark)
    )
    yield Claim(
        "The reflection is at a real shot's time, in periods",
        5 * np.median(np.abs(ours - real)),
        at_most=0.25,
    )
    yield Claim("A broadside surface wave passes on one line", one_line.header("kept")[1], at_least=1)
    yield Claim("It fails on two", two_lines.header("kept")[1], at_most=0)
    yield Claim("A body wave passes on both", two_lines.header("kept")[0], at_least=1)
