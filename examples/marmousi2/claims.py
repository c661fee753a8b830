import numpy as np
from scipy.ndimage import gaussian_filter1d

from wavetools.flows import Claim

FREQ, CELL = 4, 20
WINDOW = slice(100, 400), slice(40, 117)  # x from 2 to 8 km; z from 800 m, below the sea floor's crosstalk
WEAK = "It does so down to 1.5 km. Below that, conversions at these offsets are weak."


def claims(pp, ps, vp, vs, rho):
    """The reference is the vertical change of impedance, under a Ricker wavelet of each image's
    wavelength."""
    above = vp.shape[1] - pp.shape[1]
    for name, image, speed in ("PP", pp, vp), ("PS", ps, vs):
        wavenumber = 2 * np.pi * FREQ * np.mean(1 / vp.data[WINDOW] + 1 / speed.data[WINDOW])
        impedance = np.log(np.maximum(speed.data, 800) * rho.data)
        ideal = -gaussian_filter1d(impedance, 3**0.5 / wavenumber / CELL, axis=1, order=3)[WINDOW]
        whole, shifts = np.pad(image.data, ((0, 0), (above, 0))), np.arange(-5, 6)
        likeness = [np.corrcoef(np.roll(whole, -n, 1)[WINDOW].ravel(), ideal.ravel())[0, 1] for n in shifts]
        statement = f"The {name} image correlates with the changes of impedance"
        yield Claim(statement, likeness[5], at_least=0.5, not_reproduced=WEAK if name == "PS" else "")
        error = CELL * abs(shifts[np.argmax(likeness)])
        yield Claim("And does so best within a cell of their depth", error, at_most=CELL, units="m")
