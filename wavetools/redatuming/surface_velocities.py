"""Near-surface velocities from the polarisation of direct P and S waves (Nakata and Snieder, 2013)."""

import numpy as np

from wavetools.core.checker import checked
from wavetools.core.domains import INTERVAL, NUMBER, SPEED
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.redatuming.decomposition import decompose
from wavetools.signal.tapers import cosine_taper


@checked(velocity=SPEED, vs=SPEED, p_times=INTERVAL, s_times=INTERVAL, slowness=NUMBER)
def surface_velocities(
    records: Cube,
    velocity: float,
    vs: float,
    *,
    p_times: tuple[float, float] | None = None,
    s_times: tuple[float, float] | None = None,
    slowness: float | None = None,
    threads: int | None = None,
) -> tuple[float, float]:
    """Estimate Vp and Vs under geophones at a free surface, from the polarisation of direct P and S waves.

    Each is sought within a factor of two of its starting value. After Nakata and Snieder (2013).

    Parameters
    ----------
    records
        Horizontal and vertical particle velocity, ``(trace, t)``, with the headers that `decompose` needs.
    velocity, vs
        The starting P and S velocities, in m/s.
    p_times
        The first and last time of a direct P wave, in s. Vs is that which leaves the least upgoing S there,
        which does not depend on Vp. Default: Vs stays as it is.
    s_times
        The first and last time of a direct S wave, in s. Vp is then that which leaves the least upgoing P
        there. Default: Vp stays as it is.
    slowness
        The waves' horizontal slowness along the line, in s/m, which one station needs.
    threads
        Cores to use. Default: all.

    Returns
    -------
    tuple of float
        Vp and Vs, in m/s.

    Examples
    --------
    A P wave of slowness p moves the ground at ``2 arcsin(p Vs)`` from the vertical. Here Vs is 1200 m/s:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t, angle = wt.Axis.regular("t", 100, 0.01), 2 * np.arcsin(1e-4 * 1200)
    >>> samples = np.outer([np.sin(angle), np.cos(angle)], np.exp(-((t.values - 0.5) / 0.03) ** 2))
    >>> records = wt.Cube(samples, [wt.Axis.regular("trace", 2), t], {"component": np.array(["R", "Z"])})
    >>> vp, vs = wt.surface_velocities(records, 3000, 900, p_times=(0.2, 0.8), slowness=1e-4)
    >>> print(round(vs, -1))
    1200.0
    """
    from scipy.optimize import minimize_scalar

    def search(times: tuple[float, float], wave: str, low: float, high: float) -> float:
        """The velocity from ``low`` to ``high`` that leaves the least of this upgoing wave in the window."""
        t = records.axes[-1].values
        fade = 0.1 * (times[1] - times[0])
        inside = np.flatnonzero((t >= times[0]) & (t <= times[1]))
        if len(inside) < 8:
            raise WavetoolsError(
                f"under 8 samples lie between {times[0]:g} and {times[1]:g} s; give the direct wave's times"
            )
        gate = cosine_taper(np.minimum(t - times[0], times[1] - t)[inside] / fade)
        windowed = records.map(lambda block, _: block[:, inside] * gate, records.axes[-1].part(inside))

        def leakage(speed: float) -> float:
            if wave == "S":
                trial_vp, trial_vs = max(velocity, 2 * speed), speed
            else:
                trial_vp, trial_vs = speed, vs
            waves = decompose(windowed, trial_vp, vs=trial_vs, part="up", slowness=slowness, threads=threads)
            energy = np.square(waves.data, dtype=float).sum(axis=1)
            return float(
                energy[waves.header("component") == wave].sum() * (trial_vp**2 if wave == "P" else 1)
            )

        trials = np.geomspace(low, high, 7)
        leakages = list(map(leakage, trials))
        minima = [n for n in range(1, 6) if leakages[n] <= min(leakages[n - 1], leakages[n + 1])]
        if not minima:
            raise WavetoolsError(
                f"no velocity from {low:.0f} to {high:.0f} m/s makes the wave pure; "
                "check its times, or start nearer"
            )
        number = min(minima, key=leakages.__getitem__)
        bounds = trials[[number - 1, number + 1]]
        return float(minimize_scalar(leakage, bounds=bounds, options={"xatol": 0.002 * trials[number]}).x)

    if p_times is not None:
        vs = search(p_times, "S", vs / 2, 2 * vs)
    if s_times is not None:
        velocity = search(s_times, "P", max(velocity / 2, 1.2 * vs), 2 * velocity)
    return velocity, vs
