import numpy as np
from scipy.ndimage import gaussian_filter1d

from wavetools.flows import Claim


def claims(pp, ps, vp, vs, rho):
    """The reference is the vertical change of impedance, in about the band that each image has."""
    first = vp.shape[1] - pp.shape[1]
    for name, image, speed, width in ("PP", pp, vp, 3.5), ("PS", ps, vs, 2.5):
        impedance = np.log(np.maximum(speed.data, 800) * rho.data)
        ideal = -gaussian_filter1d(impedance, width, axis=1, order=3)[100:400, first : first + 90]
        shifts = np.arange(-5, 6)
        likeness = [
            np.corrcoef(np.roll(image.data, -n, 1)[100:400, :90].ravel(), ideal.ravel())[0, 1] for n in shifts
        ]
        yield Claim(f"The {name} image correlates with the changes of impedance", likeness[5], at_least=0.5)
        error = 20 * abs(shifts[np.argmax(likeness)])
        yield Claim("And does so best within a cell of their depth", error, at_most=20, units="m")
