import numpy as np

from wavetools.flows import Claim


def beyond(picture, slowness, radius):
    """The greatest value farther than this from a wave that goes north."""
    east, north = (axis.values for axis in picture.axes)
    return np.abs(picture.data[np.hypot(east[:, None], north - slowness) > radius]).max()


def widest_gap(path):
    """In azimuth, among the 72 shortest pairs."""
    places = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2)) @ [1, 1j]
    steps = (places[:, None] - places).ravel()
    angles = np.sort(np.angle(steps[np.argsort(np.abs(steps))[25:97]], deg=True))
    return np.diff(angles, append=angles[0] + 360).max()


def claims(spiral, square, hexagonal, *pictures):
    responses, diagnoses = pictures[:6], pictures[6:]
    yield Claim(
        "The spiral's pairs reach a wavenumber of 0.007",
        0.5 / responses[0].attrs["usual_spacing"],
        at_least=0.006,
        at_most=0.008,
        units="1/m",
    )
    yield Claim("Their widest gap in azimuth", widest_gap(spiral), at_most=25, units="°")
    yield Claim(
        "The grids' is at least", min(widest_gap(square), widest_gap(hexagonal)), at_least=59.9, units="°"
    )
    lobes = [beyond(each, 1 / 4660, 0.2 / 1670) for each in responses]
    yield Claim("The spiral's greatest side lobe", lobes[0], at_most=0.6)
    yield Claim("The grids repeat the main lobe", min(lobes[1:3]), at_least=0.99)
    lobes = [beyond(each, 1 / 1756, 1e-3) for each in diagnoses]
    yield Claim(
        "In the diagnosis, the spiral's side lobe over the next lowest", lobes[0] / min(lobes[1:]), at_most=1
    )
    yield Claim("The cross's over the next highest", lobes[5] / max(lobes[:5]), at_least=1)
