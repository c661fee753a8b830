import numpy as np

from wavetools.flows import Claim


def claims(true, inside, defaults, *runs):
    kept = inside.data > 0.5  # by a stretch mute of 50%
    primaries = true.data[kept]

    def suppression(found, data):
        return 20 * np.log10(
            np.linalg.norm(data.data[kept] - primaries) / np.linalg.norm(found.data[kept] - primaries)
        )

    for name, (data, full, unsmoothed, *alone), lead in ("A", runs[:6], 8), ("B", runs[6:], 4):
        whole = suppression(full, data)
        yield Claim(
            f"On {name}, the paper's form suppresses by", whole, at_least=12 if name == "A" else 8, units="dB"
        )
        yield Claim(
            "That beats primaries alone by",
            whole - max(suppression(estimate, data) for estimate in alone),
            at_least=lead,
            units="dB",
        )
        yield Claim(
            "And no smoothing along offset by", whole - suppression(unsmoothed, data), at_least=0, units="dB"
        )
    yield Claim(
        "On A, its primaries' gain is",
        runs[1].data[kept] @ primaries / (primaries @ primaries),
        at_least=0.97,
        at_most=1.03,
    )
    yield Claim(
        "The sea floor's coefficient of 0.35 is found as",
        runs[1].attrs["reflectivity"],
        at_least=0.315,
        at_most=0.385,
    )
    yield Claim("On B, the defaults suppress by", suppression(defaults, runs[6]), at_least=12, units="dB")
    yield Claim(
        "Their primaries' gain is",
        defaults.data[kept] @ primaries / (primaries @ primaries),
        at_least=0.95,
        at_most=1.05,
    )
