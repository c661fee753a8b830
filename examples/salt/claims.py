import numpy as np

from wavetools.flows import Claim


def claims(image, vp):
    z = vp.axis("z").values
    salt = vp.data > 4200
    columns = np.flatnonzero(salt.any(axis=1))
    middle = columns[len(columns) // 4 : -len(columns) // 4]
    keel = columns[2 * len(columns) // 5 : -2 * len(columns) // 5]
    top = z[salt.argmax(axis=1)] - 10  # the edge passes through the cell outside the pure salt
    base = z[::-1][salt[:, ::-1].argmax(axis=1)] + 10

    def error(traces, depths, sign):
        """The median distance to the strongest event within 80 m, and infinity where its sign is wrong."""
        near = np.where(np.abs(z - depths[traces, None]) <= 80, image.data[traces], 0)
        peak = np.abs(near).argmax(axis=1)
        right = np.sign(near[np.arange(len(near)), peak]) == sign
        return np.median(np.where(right, np.abs(z[peak] - depths[traces]), np.inf))

    floor = np.full(len(top), 2150.0)
    yield Claim("The top of the salt is a peak at its depth", error(middle, top, 1), at_most=10, units="m")
    yield Claim("Its base is a trough at its depth", error(keel, base, -1), at_most=10, units="m")
    yield Claim(
        "The flat reflector under it is a peak at its depth", error(middle, floor, 1), at_most=10, units="m"
    )
