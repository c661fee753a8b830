import numpy as np

from wavetools.flows import Claim

PULSES = np.array([0.2, 0.8, 1.2, 1.8])


def at_40_metres(gathers, times):
    """Amplitudes over that of the first pulse."""
    values = np.interp([0.2, *times], gathers.axis("t").values, gathers.data[8])
    return values[1:] / values[0]


def change(gathers):
    one, other = (part / np.linalg.norm(part) for part in np.split(gathers.data, 2))
    return np.linalg.norm(one - other)


def claims(record, deconvolution, correlation, coherence, building, upgoing, ringing, upper, dvv):
    for name, gathers, later in (
        ("record", record, 0.5),
        ("correlation", correlation, 0.5),
        ("deconvolution", deconvolution, -1),
    ):
        error = np.abs(at_40_metres(gathers, PULSES) - [1, 1, later, later]).max()
        yield Claim(
            f"The {name} has the paper's pulses of 1, 1, {later}, {later}: error", error, at_most=0.04
        )
    yield Claim("Another source and ground change the deconvolution by", change(deconvolution), at_most=0.01)
    yield Claim("They change the correlation by", change(correlation), at_least=0.1)
    yield Claim(
        "Coherence has a false wave at a third of the speed",
        abs(at_40_metres(coherence, [-0.4])[0]),
        at_least=0.25,
    )
    yield Claim("Deconvolution has none", abs(at_40_metres(deconvolution, [-0.4])[0]), at_most=0.05)
    speeds = building.header("speed")[::8]
    error = np.abs(upgoing.header("velocity")[::7] / speeds - 1).max()
    yield Claim("The pulses give each earthquake's velocity within", 100 * error, at_most=3, units="%")
    yield Claim("The ringing gives Q = 10", np.nanmean(ringing.header("q")), at_least=8.5, at_most=11.5)
    error = np.nanmax(np.abs(upper.header("frequency") * 4 * (39 - 81 / 7) / speeds - 1))
    yield Claim(
        "From the fourth floor, the building rings as if cut off there, within",
        100 * error,
        at_most=2,
        units="%",
    )
    error = np.abs((1 + dvv.data[0]) * speeds[4] / speeds - 1).max()
    yield Claim("Stretching gives each velocity within", 100 * error, at_most=1, units="%")
