"""Records of small sources in uniform rock, from closed forms that share nothing with the package."""

import numpy as np

import wavetools as wt
from closed_forms import elastic_force, point_source
from support import traces

VP, VS, FREQ, DT = 3000.0, 1730.0, 15.0, 0.004
WAVELENGTH, T, ORIGIN = VP / FREQ, DT * np.arange(300), 0.213
_random = np.random.default_rng(5)
# x, y and z: a surface line with a well, and a surface patch with one.
LINE = np.array(
    [(x, 0, 0) for x in np.sort(_random.uniform(0, 1400, 18))] + [(1300, 0, z) for z in range(150, 950, 100)]
)
PATCH = np.array(
    [(*_random.uniform(0, 1100, 2), 0) for _ in range(20)] + [(1000, 100, z) for z in range(150, 750, 100)]
)
SOURCES = {2: np.array([587.0, 0, 613]), 3: np.array([487.0, 566, 413])}
REGIONS = {2: [(200, 1100), (200, 1000)], 3: [(250, 750), (300, 800), (200, 700)]}
COUPLES = {
    2: np.array([[0.6, 0.8], [0.8, -0.6]]),
    3: np.array([[0.146, 0.354, -0.354], [0.354, -0.854, -0.354], [-0.354, -0.354, 0.707]]),
}


def on(stations, data, **headers):
    return wt.Cube(
        data, traces(data, DT).axes, dict(zip(("gx", "gy", "gz"), stations.T, strict=True)) | headers
    )


def sound(ndim, source=None, origin=ORIGIN, t=T):
    stations = LINE if ndim == 2 else PATCH
    distances = np.linalg.norm(stations - (SOURCES[ndim] if source is None else source), axis=1)
    return on(stations, point_source(distances, t - origin, FREQ, VP, ndim))


def quake(ndim, moment=None):
    """A moment tensor as pairs of forces; by default a double couple."""
    stations, kept = (LINE, [0, 2]) if ndim == 2 else (PATCH, [0, 1, 2])
    moment, size = COUPLES[ndim] if moment is None else moment, 2 * len(T)

    def forces(offset):
        return sum(
            sign * elastic_force(offset - sign * step, T, FREQ, VP, VS, 1000, moment @ step) / 2
            for step in np.eye(ndim)
            for sign in (1, -1)
        )

    data = np.concatenate([forces((station - SOURCES[ndim])[kept]) for station in stations])
    data = np.fft.irfft(np.fft.rfft(data, size) * np.exp(-2j * np.pi * np.fft.rfftfreq(size, DT) * ORIGIN))[
        :, : len(T)
    ]
    return on(
        stations.repeat(ndim, axis=0),
        data,
        component=np.tile(np.array(["vx", "vy", "vz"])[kept], len(stations)),
    )


def noisy(records, seed, snr=1):
    """In the signal's own band, with its rms."""
    return wt.add_noise(records, snr=snr, band=(5, 32), seed=seed)


def miss(catalog, source, origin=ORIGIN, row=0):
    """The error in x, y, z and time."""
    return np.array([catalog[name][row] for name in ("x", "y", "z", "time")]) - np.r_[source, origin]
