import numpy as np

from wavetools.flows import Claim


def claims(true, hum, dehummed, data, dip_filtered, split, curved, derivative, steepened):
    t = true.axis("t").values

    def gain(found):
        return 20 * np.log10(
            np.linalg.norm((data.data - true.data)[:, 50:]) / np.linalg.norm((found.data - true.data)[:, 50:])
        )

    yield Claim(
        "The hum falls by",
        20 * np.log10(np.linalg.norm(hum.data) / np.linalg.norm(dehummed.data)),
        at_least=40,
        units="dB",
    )
    peaks = [
        [t[(signal.data.sum(axis=0) * (np.abs(t - time) < 0.009)).argmax()] for time in (0.045, 0.065)]
        for signal in (split, true)
    ]
    miss = np.abs(np.subtract(*peaks)).max()
    yield Claim("Both hidden events are at their times within", 1000 * miss, at_most=1, units="ms")
    yield Claim("After 25 ms, the signal-to-noise ratio rises by", gain(split), at_least=30, units="dB")
    yield Claim(
        "That is more than by a dip filter, by", gain(split) - gain(dip_filtered), at_least=0, units="dB"
    )
    likeness = np.corrcoef(split.data[:, 50:].ravel(), true.data[:, 50:].ravel())[0, 1]
    yield Claim("The result there correlates with the signal", likeness, at_least=0.8)
    plain, sharp = (
        np.corrcoef(one.data.ravel(), other.data.ravel())[0, 1]
        for one, other in ((curved, true), (steepened, derivative))
    )
    yield Claim(
        f"Under curved arrivals, a second derivative raises the correlation of {plain:.2f} by",
        sharp - plain,
        at_least=0,
    )
