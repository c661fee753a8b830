import numpy as np

from wavetools.flows import Claim


def slanted(gathers, rows):
    """One receiver's traces, stacked along the cluster's slowness and finely sampled."""
    f = np.fft.rfftfreq(gathers.shape[-1] * 2, 0.05)
    turns = np.exp(2j * np.pi * np.outer(1.64e-4 * (gathers.header("gx") - gathers.header("sx"))[rows], f))
    return (
        np.fft.irfft(
            (np.fft.rfft(gathers.data[rows], gathers.shape[-1] * 2) * turns).sum(axis=0),
            gathers.shape[-1] * 20,
        )
        * 10
    )


def late_share(gather):
    """Of the energy, from 0.5 s after the wave that passes the virtual source at zero time."""
    is_late = gather.axis("t").values > 0.5 + 1.64e-4 * gather.header("gx")[:, None]
    return np.sum(gather.data[is_late] ** 2) / np.sum(gather.data**2)


def claims(with_vs, with_vp, causal, *backwards):
    yield Claim(
        "The direct P wave gives Vs = 1200 m/s", with_vs.attrs["vs"], at_least=1164, at_most=1236, units="m/s"
    )
    yield Claim(
        "The direct S wave gives Vp = 3500 m/s", with_vp.attrs["vp"], at_least=3395, at_most=3605, units="m/s"
    )
    for name, time, value in (
        ("PP", 1.779, 0.189),
        ("PS", 3.994, -0.135),
        ("SP", 3.994, -0.055),
        ("SS", 6.21, -0.162),
    ):
        rows = (
            (causal.header("gx") == 2500)  # its P wave left the surface 5.3 km before, within the line
            & (causal.header("source_component") == name[0])
            & (causal.header("component") == name[1])
        )
        trace = slanted(causal, rows) * 250 / (2 * 5.55)  # over the band's own peak
        peak = np.abs(trace[:1600]).argmax()
        yield Claim(
            f"{name} is at {time} s",
            0.005 * peak,
            at_least=round(time - 0.05, 3),
            at_most=round(time + 0.05, 3),
            units="s",
        )
        yield Claim(
            f"Its amplitude over the coefficient of {value}", trace[peak] / value, at_least=0.75, at_most=1.25
        )
    late = list(map(late_share, backwards))
    yield Claim(
        "In the paper's form, the false energy at positive times of deconvolving many traces over "
        "coherence's",
        late[0] / late[1],
        at_most=1,
    )
    yield Claim("Coherence's over that of deconvolving trace by trace", late[1] / late[2], at_most=1)
