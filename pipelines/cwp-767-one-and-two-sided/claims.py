import numpy as np

from wavetools.flows import Claim


def error(found, truth):
    return 100 * np.linalg.norm(found.data - truth.data) / np.linalg.norm(truth.data)


def claims(true, two_sided, top, one_sided, true_down, down, true_up, up):
    yield Claim(
        "The two terms add up to the Green's function: error", error(two_sided, true), at_most=1e-3, units="%"
    )
    yield Claim("The top term alone is wrong by", error(top, true), at_least=50, units="%")
    yield Claim(
        "The one-sided result is the two-sided one within", error(one_sided, two_sided), at_most=1, units="%"
    )
    yield Claim("Its downgoing part is right within", error(down, true_down), at_most=1, units="%")
    yield Claim("And its upgoing part within", error(up, true_up), at_most=1, units="%")
