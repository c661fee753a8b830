import numpy as np

from wavetools.flows import Claim


def primaries(gather):
    return gather.data[np.abs(gather.header("offset")) <= 1000, 35:160].ravel().astype(float)


def claims(made, heard, survey, base, monitor, difference, *columns):
    made, heard, survey = map(primaries, (made, heard, survey))
    yield Claim(
        "With no change, the survey's gather correlates with the event's",
        np.corrcoef(made, heard)[0, 1],
        at_least=0.9,
    )
    yield Claim(
        "The ratio of their rms, with no scale fitted", made.std() / heard.std(), at_least=0.8, at_most=1.25
    )
    plain = np.sqrt(1 - np.corrcoef(survey, heard)[0, 1] ** 2)
    yield Claim(
        "Their misfit, over that of the event's gather from the survey itself",
        (heard - made).std() / made.std() / plain,
        at_most=0.5,
    )
    x, z = (axis.values for axis in difference.axes)
    sizes = np.abs(difference.data)
    across, down = np.unravel_index(sizes.argmax(), sizes.shape)
    outside = np.hypot(max(1200 - x[across], x[across] - 2800, 0), max(1050 - z[down], z[down] - 1200, 0))
    yield Claim("The difference peaks in the wedge's top, or outside it by", outside, at_most=120, units="m")
    lit = difference.data[(x > 1400) & (x < 2400)]
    yield Claim(
        "Its rms in the overburden over that there",
        lit[:, z < 900].std() / lit[:, (z > 1000) & (z < 1250)].std(),
        at_most=0.2,
    )
    error = np.linalg.norm(monitor.data - base.data - difference.data) / np.linalg.norm(difference.data)
    yield Claim("Migrating the difference is subtracting the images: error", error, at_most=1e-5)
    full, ballistic = (np.linalg.norm(columns[n + 1].data) / np.linalg.norm(columns[n].data) for n in (0, 2))
    yield Claim(
        "Internal multiples leave less false change in the full-field form than in the ballistic: ratio",
        full / ballistic,
        at_most=1,
    )
