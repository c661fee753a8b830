import numpy as np

from wavetools.flows import Claim


def claims(true, green, pulse, *more):
    *rounds, scaled, plain, image = more
    near = np.abs(true.header("gx") - 1000) <= 500
    gain = np.exp(2 * true.axis("t").values)

    def likeness(found):
        return np.corrcoef((found.data * gain)[near].ravel(), (true.data * gain)[near].ravel())[0, 1]

    misfits = [np.sqrt(1 - likeness(each) ** 2) for each in rounds]
    yield Claim(
        "The Green's function, gained by exp(2t), correlates with the modelled one",
        likeness(green),
        at_least=0.9,
    )
    yield Claim(
        "The paper's iteration leaves this share of time reversal's misfit",
        misfits[-1] / misfits[0],
        at_most=0.5,
    )
    yield Claim(
        "The misfit falls with the first round and again by the third: its least fall",
        -np.diff(misfits[:3]).max(),
        at_least=0,
    )
    yield Claim(
        "A bare pulse for a start, which lacks the wave's phase, correlates at", likeness(pulse), at_least=0.6
    )
    yield Claim(
        "The response's scale of 2 is found from the data", scaled.attrs["scale"], at_least=1.8, at_most=2.2
    )
    z = image.axis("z").values
    between = (z > 700) & (z < 900)
    yield Claim(
        "Where there is no reflector, the image keeps this share of its false ones",
        image.data[:, between].std() / plain.data[:, between].std(),
        at_most=0.35,
    )
