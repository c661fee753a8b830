import numpy as np

from wavetools.flows import Claim


def claims(vertical, transverse, rayleigh, love, phase, coverage, correlation, coherence):
    for name, picks, truth in ("Z", vertical, 1880), ("T", transverse, 2250):
        found = picks.header("velocity")[0]
        yield Claim(
            f"In uniform rock {name} gives {truth} m/s",
            found,
            at_least=0.97 * truth,
            at_most=1.03 * truth,
            units="m/s",
        )
    fall = rayleigh.attrs["misfit_after"] / rayleigh.attrs["misfit_before"]
    yield Claim("Tomography leaves this share of the rms misfit (the paper's 0.43)", fall, at_most=0.5)
    x = rayleigh.axis("x").values
    covered = coverage.data > np.median(coverage.data[coverage.data > 0])
    for kind, velocity in ("group", rayleigh), ("phase", phase):
        for name, side, truth in ("west", x < -400, 2200), ("east", x > 400, 1500):
            found = np.nanmean(velocity.data[covered & side])
            yield Claim(
                f"The {name}'s {kind} velocity is {truth} m/s",
                found,
                at_least=0.93 * truth,
                at_most=1.07 * truth,
                units="m/s",
            )
    yield Claim(
        "Love over Rayleigh is 1.18",
        np.nanmean((love.data / rayleigh.data)[covered]),
        at_least=1.13,
        at_most=1.23,
    )
    gain = np.nanmedian(coherence.header("snr")) / np.nanmedian(correlation.header("snr"))
    yield Claim(
        "Beside a machine's hum, coherence beats correlation in signal to noise by", gain, at_least=1.5
    )
