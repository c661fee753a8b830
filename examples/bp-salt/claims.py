import numpy as np
from scipy.signal import resample

from wavetools.flows import Claim


def peaks(traces, z, near, reach):
    fine = z[0] + (z[1] - z[0]) / 10 * np.arange(10 * len(z))
    values = np.where(
        np.abs(fine - np.reshape(near, (-1, 1))) < reach, resample(traces, len(fine), axis=-1), -np.inf
    )
    return fine[values.argmax(axis=-1)]


def claims(image, vp, right, slow):
    z, salt = vp.axis("z").values, vp.data > 4400
    columns = np.flatnonzero(salt[:, z < 3000].any(axis=1))
    rises = np.maximum.accumulate(vp.data[columns], axis=1)
    top = np.array([np.interp(3400, rise, z) for rise in rises])  # halfway from sediment to salt
    error = np.median(np.abs(peaks(image.data[columns], z, top, 200) - top))
    yield Claim("The top of the salt is a peak at its depth, within", error, at_most=40, units="m")
    angles = right.axis("angle").values
    kept = np.abs(angles) <= 30
    flat, curved = (
        peaks(gather.data[0, kept], z, depth, 220) for gather, depth in ((right, 2980), (slow, 2780))
    )
    yield Claim(
        "The step at 3 km is flat in angle to 30 degrees, within", np.ptp(flat), at_most=40, units="m"
    )
    rise = -np.polyfit(angles[kept] ** 2, curved, 1)[0] * 30**2
    yield Claim("With the slow velocity it curves up, by", rise, at_least=20, units="m")
