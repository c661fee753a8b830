import numpy as np
from scipy.ndimage import gaussian_filter1d

from wavetools.flows import Claim


def claims(image, vp):
    x, z = vp.axis("x").values, vp.axis("z").values
    reflectivity = np.gradient(np.log(vp.data), axis=1)

    def likeness(x_range, z_range):
        """Correlation with the true reflectivity, seen through a 12 Hz wavelet's autocorrelation."""
        box = np.ix_((x >= x_range[0]) & (x <= x_range[1]), (z >= z_range[0]) & (z <= z_range[1]))
        # That autocorrelation is a Gaussian's fourth derivative; in depth it scales with v / 2.
        width = vp.data[box].mean() / 2 / (np.pi * 12) / vp.axis("z").step
        expected = gaussian_filter1d(reflectivity, width, axis=1, order=4, truncate=6)
        return np.corrcoef(image.data[box].ravel(), expected[box].ravel())[0, 1]

    yield Claim("The faulted zone matches the true reflectivity", likeness((5500, 8500), (300, 1600)), at_least=0.7)
    yield Claim("So does the deep anticline", likeness((6000, 9000), (2100, 2900)), at_least=0.7)
