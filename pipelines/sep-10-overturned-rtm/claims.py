import numpy as np
from scipy.signal import hilbert, resample

from wavetools.flows import Claim


def depths(cube, traces, low, high):
    """Where the envelope peaks between two depths. A thin layer has no main lobe to pick."""
    axis = cube.axis("z")
    z = axis.start + axis.step / 20 * np.arange(20 * axis.size)
    envelope = np.abs(hilbert(resample(traces, len(z), axis=-1)))
    return z[np.where((z > low) & (z < high), envelope, 0).argmax(axis=-1)]


def claims(gather, angles, slow, lags, lags_above, *others):
    yield from flat_claims(gather, angles, slow, lags, lags_above)
    yield from overturned_claims(*others[:6])
    x, z = np.ix_(*(axis.values for axis in others[6].axes))
    face = (np.abs(x - 1400 - (z - 600) / 2.747) < 25) & (z > 300) & (z < 560)
    with_floor, without = ((image.data[face] ** 2).sum() for image in others[6:])
    yield Claim(
        "The flat interface raises the energy on the dipping face by", with_floor / without, at_least=5
    )


def flat_claims(gather, angles, slow, lags, lags_above):
    offsets, g = gather.axis("hx").values, np.radians(angles.axis("angle").values)
    upper = np.abs(gather.axis("z").values - 400) < 100
    focus = offsets[(gather.data[0][:, upper] ** 2).sum(axis=1).argmax()]
    yield Claim(
        "With the right velocity the dipping layer focuses at zero offset", abs(focus), at_most=0, units="m"
    )
    narrow = np.abs(g) <= np.radians(30.1)
    picks = depths(angles, angles.data[0, narrow], 300, 500)
    yield Claim(
        "It lies at its depth at every angle to 30 degrees, within",
        np.abs(picks - 400).max(),
        at_most=10,
        units="m",
    )
    floor = np.median(depths(angles, angles.data[0, narrow], 600, 800))
    smile = floor * np.sqrt(0.909**2 - np.sin(g[narrow]) ** 2) / np.cos(g[narrow])
    error = np.abs(depths(slow, slow.data[0, narrow], 540, 700) - smile).max()
    yield Claim(
        "With a slow one the flat layer follows the predicted smile, within", error, at_most=10, units="m"
    )
    near = np.abs(lags.axis("lag").values) <= 0.04
    slope = np.polyfit(lags.axis("lag").values[near], depths(lags, lags.data[0, near], 600, 800), 1)[0]
    yield Claim(
        "Lit from above, it rises with the lag at the velocity",
        -slope,
        at_least=850,
        at_most=1150,
        units="m/s",
    )
    share = (
        100
        * (lags_above.data**2).sum()
        / ((lags_above.data**2).sum() + ((lags.data - lags_above.data) ** 2).sum())
    )
    yield Claim("Its energy is found to be lit from above", share, at_least=90, units="%")


def overturned_claims(image, right, low, high, above, below):
    x = image.axis("x").values
    middle = np.abs(x - 1175) < 110
    slope, depth = np.polyfit(x[middle] - 1175, depths(image, image.data[middle], 80, 520), 1)
    yield Claim(
        "The overturned segment is imaged in its place, within",
        0.695 * abs(depth - 290),
        at_most=15,
        units="m",
    )
    yield Claim("And at its dip, within", abs(np.degrees(np.arctan(-slope)) - 46), at_most=3, units="degrees")
    from_above, from_below = ((part.data**2).sum() for part in (above, below))
    yield Claim(
        "Its energy is found to be lit from below",
        100 * from_below / (from_above + from_below),
        at_least=90,
        units="%",
    )
    centre = above.shape[1] // 2
    left = 100 * np.abs(above.data[:, centre]).max() / np.abs(below.data[:, centre]).max()
    yield Claim("Downgoing waves alone leave little of it", left, at_most=10, units="%")
    near = np.abs(below.axis("lag").values) <= 0.0151
    rate = np.polyfit(below.axis("lag").values[near], depths(below, below.data[5, near], 80, 520), 1)[0]
    yield Claim(
        "Between the paper's two lags it moves along its normal by",
        0.695 * rate * 0.00525,
        at_least=6.6,
        at_most=12.2,
        units="m",
    )
    offsets = right.axis("hx").values
    zero = [depths(gather, gather.data[0, len(offsets) // 2], 80, 520) for gather in (low, right, high)]
    for name, moved in (
        ("1% slow, it lies deeper by", zero[0] - zero[1]),
        ("1% fast, it lies higher by", zero[1] - zero[2]),
    ):
        yield Claim(name, 0.695 * moved, at_least=25, at_most=45, units="m")
    centroids = [
        np.average(offsets, weights=(gather.data[0] ** 2).sum(axis=1)) for gather in (low, right, high)
    ]
    yield Claim(
        "The focus moves to smaller half-offsets if slow, larger if fast, by",
        np.diff(centroids).min(),
        at_least=1,
        units="m",
    )
