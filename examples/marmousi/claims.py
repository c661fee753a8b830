import numpy as np
from scipy.ndimage import gaussian_filter

from wavetools.flows import Claim

FREQ, ANGLES = 12.0, np.radians(np.arange(0, 41, 5))


def ideal_image(vp):
    """The model's reflectivity across its layers, in the band that reflections at `ANGLES` would give it."""
    step, margin = vp.axis("z").step, 64
    spectrum = np.fft.rfft2(np.pad(np.log(vp.data), margin, "edge"))
    kx = np.fft.fftfreq(vp.shape[0] + 2 * margin, step)[:, None]
    kz = np.fft.rfftfreq(vp.shape[1] + 2 * margin, step)
    k = np.hypot(kx, kz)
    background = 1 / gaussian_filter(1 / vp.data, 50 / step)
    speeds, image = np.arange(1000, 5001, 250), np.zeros(vp.shape)
    for speed in speeds:
        ratios = [(speed * k / (2 * np.cos(angle) * FREQ)) ** 2 for angle in ANGLES]
        band = sum((ratio * np.exp(-ratio)) ** 2 for ratio in ratios)  # the wavelet's autocorrelation
        seen = np.fft.irfft2(spectrum * 1j * k * band, np.add(vp.shape, 2 * margin), (0, 1))
        image += seen[margin:-margin, margin:-margin] * np.maximum(1 - np.abs(background - speed) / 250, 0)
    return image


def claims(image, vp):
    x, z, ideal = vp.axis("x").values, vp.axis("z").values, ideal_image(vp)
    zones = {"faulted zone": (5500, 8500, 300, 1600), "deep anticline": (6000, 9000, 2100, 2900)}
    for name, (left, right, top, bottom) in zones.items():
        box = np.ix_((x >= left) & (x <= right), (z >= top) & (z <= bottom))
        shifts = np.arange(-10, 11)
        likeness = [
            np.corrcoef(np.roll(image.data, -n, 1)[box].ravel(), ideal[box].ravel())[0, 1] for n in shifts
        ]
        yield Claim(f"The {name} correlates with the true reflectivity", likeness[10], at_least=0.7)
        error = abs(shifts[np.argmax(likeness)]) * vp.axis("z").step
        yield Claim(f"The {name} matches best within a cell of its depth", error, at_most=7.5, units="m")
