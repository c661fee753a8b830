import numpy as np

from wavetools.flows import Claim


def claims(complete, *more):
    images = more[:6]
    fault_p, fault_s = more[6:8]
    tables = more[8:]
    rows = [np.genfromtxt(path, delimiter=",", names=True) for path in tables]
    *errors, few, fault = (np.linalg.norm([row["x"] - 900, row["y"] - 500, row["z"] - 500]) for row in rows)
    yield Claim("The worst of seven networks misses the blast by", max(errors), at_most=75, units="m")
    yield Claim(
        "Five wells of verticals, with noise and a smooth model 2% fast, miss it by",
        few,
        at_most=200,
        units="m",
    )
    planes = np.s_[:, :, 20], np.s_[20], np.s_[:, 36]
    likeness = np.array(
        [
            [
                abs(np.corrcoef(focus.data[plane].ravel(), complete.data[plane].ravel())[0, 1])
                for plane in planes
            ]
            for focus in images
        ]
    )
    peaks = np.array([focus.attrs["mpsnr"] for focus in images])
    yield Claim(
        "Dense wells correlate with complete coverage, on the worst plane", likeness[3].min(), at_least=0.9
    )
    yield Claim(
        "So does a dense surface array",
        likeness[0].min(),
        at_least=0.8,
        not_reproduced="The array is only 1 km across, and its focus is long in depth.",
    )
    yield Claim(
        "Wells beat the surface in correlation on every plane, by",
        (likeness[3] - likeness[0]).min(),
        at_least=0,
    )
    yield Claim(
        "And in peak over background, by",
        (peaks[3] - peaks[0]).min(),
        at_least=0,
        units="dB",
        not_reproduced="They win on both vertical planes. On the level one they lose by 2 dB.",
    )
    yield Claim(
        "The dense networks' least peak over background",
        peaks[[0, 3]].min(),
        at_least=28,
        units="dB",
        not_reproduced="Complete coverage itself has only 24 to 28 dB in so small a box.",
    )
    for name, scores in ("correlation", likeness), ("peak over background", peaks):
        yield Claim(
            f"Each thinning lowers the mean {name}, by at least",
            -np.diff(scores.mean(axis=1).reshape(2, 3)).max(),
            at_least=0,
        )
    yield Claim(
        "For a fault, the S image's peak over background exceeds the P image's by",
        np.mean(fault_s.attrs["mpsnr"] - fault_p.attrs["mpsnr"]),
        at_least=0,
        units="dB",
        not_reproduced="The P image has a null at the fault, and its blind peak is beside a well, so the "
        "two are not alike.",
    )
    yield Claim("The S image misses the fault by", fault, at_most=60, units="m")
