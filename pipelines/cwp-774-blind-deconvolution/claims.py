import numpy as np

from wavetools.flows import Claim


def claims(true, clean, ringing, baseline, untied, tied, crossed, kept):
    t = true.axis("t").values

    def likeness(section):
        return np.corrcoef(section.data[:, 20:320].ravel(), true.data[:, 20:320].ravel())[0, 1]

    for name, time, value in ("basement", 2.0, 0.3), ("Moho", 12.31, 0.16):
        for kind, section in ("", clean), (" With all the reverberations:", ringing):
            trace = section.data[45] * (np.abs(t - time) < 0.6)
            lead = f"{kind} the {name}".strip().capitalize().replace("moho", "Moho")
            yield Claim(
                f"{lead} is at {time} s",
                t[trace.argmax()],
                at_least=round(time - 0.1, 2),
                at_most=round(time + 0.1, 2),
                units="s",
            )
        yield Claim(
            f"The {name}'s amplitude over its {value}",
            clean.data[45, round(time / 0.05)] / value,
            at_least=0.75,
            at_most=1.25,
        )
    yield Claim("In noise, tied stations correlate with the true section", likeness(tied), at_least=0.75)
    yield Claim("That is more than untied ones, by", likeness(tied) - likeness(untied), at_least=0)
    yield Claim("And more than plain deconvolution, by", likeness(tied) - likeness(baseline), at_least=0.2)
    yield Claim(
        "Against a slow wave, keeping the first singular values gains",
        likeness(kept) - likeness(crossed),
        at_least=0,
    )
