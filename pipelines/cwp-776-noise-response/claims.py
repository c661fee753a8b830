import numpy as np
from scipy.special import j0

from wavetools.flows import Claim


def claims(spectra, layer, borehole, dvv, oblique, clean, plain, one_bit):
    kr = 2 * np.pi * spectra.axis("f").values
    forms = {"cos kR": np.cos(kr), "J0(kR)": j0(kr), "sin(kR) / kR": np.sin(kr) / kr}
    for (name, exact), found in zip(forms.items(), spectra.data, strict=True):
        yield Claim(
            f"Noise from all sides gives {name}: rms error",
            np.sqrt(np.mean((found - exact) ** 2)),
            at_most=0.03,
        )
    yield Claim(
        "The autocorrelation gives the reflection of 0.3", layer.data[0, 40], at_least=0.28, at_most=0.32
    )
    yield Claim(
        "The borehole's time is 0.2 s",
        abs(borehole.header("pick")[0]),
        at_least=0.19,
        at_most=0.21,
        units="s",
    )
    yield Claim("Its Q is 20", borehole.header("q")[0], at_least=18, at_most=22)
    speed = 1000 / oblique.header("pick")[0]
    yield Claim(
        "A wave 60° off the pair seems twice as fast as 1000 m/s",
        speed,
        at_least=1900,
        at_most=2100,
        units="m/s",
    )
    for day, drop in (135, 2), (139, 7):
        found = -100 * dvv.data[0, day]
        yield Claim(
            f"Yet one source shows the drop of {drop}%",
            found,
            at_least=drop - 0.3,
            at_most=drop + 0.3,
            units="%",
        )
    likeness = [np.corrcoef(clean.data[0], each.data[0])[0, 1] for each in (one_bit, plain)]
    yield Claim("Through bursts, the one-bit result correlates with the clean one", likeness[0], at_least=0.9)
    yield Claim("Plain correlation does worse", likeness[1], at_most=0.9)
