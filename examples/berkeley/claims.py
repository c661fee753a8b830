import numpy as np

from wavetools.flows import Claim


def claims(up, down, climb, modes, records):
    for name, pulses in ("up", up), ("down", down):
        time = abs(pulses.header("pick")[0])  # with the roof as the source
        yield Claim(
            f"The wave climbs from the basement to the roof in the time of the roof's pulse {name}",
            climb.header("pick")[2],
            at_least=round(0.85 * time, 3),
            at_most=round(1.15 * time, 3),
            units="s",
        )
    spectrum, f = (
        np.abs(np.fft.rfft(records.data[2], 1 << 16)),
        np.fft.rfftfreq(1 << 16, records.axis("t").step),
    )
    ringing, roof = f[(spectrum * (f < 2)).argmax()], modes.header("pick")[2]
    low, high = round(0.95 * ringing, 2), round(1.05 * ringing, 2)
    yield Claim(
        "The fundamental frequency is that at which the roof rings",
        roof,
        at_least=low,
        at_most=high,
        units="Hz",
    )
    yield Claim(
        "It is below a shear beam's 1 / (4τ), by the factor", 4 * roof * climb.header("pick")[2], at_most=1
    )
