import numpy as np

from wavetools.flows import Claim


def claims(running, windows, plain, early, late, both, network):
    day = np.arange(173)
    daily = 1 / (1 + (day >= 61) * (0.02 - 0.0053 * np.log10(np.maximum(day - 60.5, 0.5)))) - 1
    daily[63:65] = np.nan
    planted = np.nanmean(np.lib.stride_tricks.sliding_window_view(daily, 5), axis=1)

    def error(series):
        return 100 * np.nanstd(series.data[0] - planted)

    yield Claim("Stretching follows the planted history, in rms", error(running), at_most=0.1, units="%")
    yield Claim("So do moving windows", error(windows), at_most=0.1, units="%")
    yield Claim(
        "The healing is 0.53% for each tenfold of time",
        100 * running.header("healing")[0],
        at_least=0.43,
        at_most=0.63,
        units="%",
    )
    yield Claim(
        "Among earthquakes, the running normalisation cuts the error to this fraction",
        error(running) / error(plain),
        at_most=0.5,
    )
    slowing = [-100 * each.data[0, 1] for each in (early, late, both)]
    yield Claim("Early lags give their 3%", slowing[0], at_least=2.8, at_most=3.2, units="%")
    yield Claim("Late lags give their 0.5%", slowing[1], at_least=0.3, at_most=0.7, units="%")
    yield Claim(
        "All the lags give something between",
        slowing[2],
        at_least=slowing[1],
        at_most=slowing[0],
        units="%",
        not_reproduced="At the louder early lags' stretch, the late ones are a cycle out and add to it.",
    )
    steps = -0.015 * np.exp(-np.hypot(network.header("gx") - 100000, network.header("gy") - 50000) / 70000)
    yield Claim(
        "Every station's step is found within",
        100 * np.abs(network.header("step") - steps).max(),
        at_most=0.1,
        units="%",
    )
