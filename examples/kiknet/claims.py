import numpy as np

from wavetools.flows import Claim

TOHOKU = 1299822384  # 2011-03-11T05:46:24Z


def claims(pulses, records):
    times, is_later = pulses.header("pick"), pulses.header("start") > TOHOKU
    is_strong = np.abs(records.data[records.header("location") == "2"]).max(axis=1) > 0.2  # in g
    before, after, strong = times[~is_later], times[is_later & ~is_strong], times[is_strong]
    yield Claim(
        "The time before the Tohoku earthquake", before.mean(), at_least=0.27, at_most=0.29, units="s"
    )
    yield Claim(
        "In the month after, it is longer by", 1000 * (after.mean() - before.mean()), at_least=3, units="ms"
    )
    yield Claim(
        "Strong shaking lengthens the longest of those by",
        1000 * (strong.min() - after.max()),
        at_least=10,
        units="ms",
    )
