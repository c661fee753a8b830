import numpy as np

from wavetools.flows import Claim
from wavetools.signal.wavelets import ricker


def share(image):
    is_near = np.hypot(image.axis("x").values[:, None], image.axis("z").values - 1800) < 185
    return np.square(image.data[is_near]).sum() / np.square(image.data).sum()


def measures(field):
    """The likeness to the wavelet and the amplitude at the source; the peak's x and delay; the greatest
    ghost."""
    t = field.axis("t").values - 0.2
    x = field.axis("x").values
    values = field.data[..., 0]
    trace, wavelet = values[:, np.abs(x).argmin()], ricker(t, 25)
    when, where = np.unravel_index(np.abs(values).argmax(), values.shape)
    is_far = (np.abs(t[:, None]) > 0.06) | (np.abs(x) > 150)
    return (
        np.corrcoef(trace, wavelet)[0, 1],
        trace @ wavelet / (wavelet @ wavelet),
        x[where],
        t[when],
        np.abs(values[is_far]).max() / np.abs(values).max(),
    )


def claims(layout, *more):
    x = layout.header("gx")
    angles = np.degrees(np.arctan2(2 * 1.3 * x * 4340, 4340**2 - 2000**2 - (1.3 * x) ** 2))
    yield Claim(
        "The stations' rays leave 12.42 degrees apart, to within",
        np.abs(np.diff(angles) - 12.42).max(),
        at_most=0.01,
        units="degrees",
    )
    for count, (even, equal) in zip((21, 161), (more[:2], more[2:4]), strict=True):
        yield Claim(
            f"With {count} stations, equal angles put more of the energy near the source, by",
            share(equal) - share(even),
            at_least=0,
        )
    likeness, amplitude, place, delay, ghost = np.transpose(
        [measures(noisy_image) for noisy_image in more[4:]]
    )
    yield Claim("Deconvolution's signature correlates with the wavelet", likeness[2], at_least=0.99)
    yield Claim("That of least squares", likeness[4], at_least=0.99)
    yield Claim("That of deconvolution by wavenumber", likeness[3], at_least=0.95)
    yield Claim("All three beat correlation, by", likeness[2:].min() - likeness[1], at_least=0)
    yield Claim("Least squares gives the amplitude", amplitude[4], at_least=0.98, at_most=1.02)
    yield Claim(
        "In the true model every condition peaks within", np.abs(place[1:]).max(), at_most=10, units="m"
    )
    yield Claim("And within", 1e3 * np.abs(delay[1:]).max(), at_most=2, units="ms")
    yield Claim("In the smooth model, reverse time is off by", 1e3 * abs(delay[0]), at_least=10, units="ms")
    yield Claim(
        "Its greatest ghost exceeds those of least squares and deconvolution by wavenumber, by",
        ghost[0] - ghost[3:].max(),
        at_least=0,
    )
