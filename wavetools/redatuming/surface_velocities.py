"""The velocities under geophones, from the polarisation of direct P and S waves (Nakata and Snieder,
2013)."""

import numpy as np

from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.redatuming.decomposition import decompose
from wavetools.signal.tapers import ramp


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
    """Vp and Vs, within a factor of two of those given.

    Vs leaves the least upgoing S between ``p_times``, which does not depend on Vp. Then Vp leaves the least
    upgoing P between ``s_times``. The one whose times are not given stays as it is.
    """
    from scipy.optimize import minimize_scalar

    def best(times: tuple[float, float], wave: str, low: float, high: float) -> float:
        t, fade = records.axes[-1].values, 0.1 * (times[1] - times[0])
        inside = np.flatnonzero((t >= times[0]) & (t <= times[1]))
        if len(inside) < 8:
            raise WavetoolsError(
                f"under 8 samples lie between {times[0]:g} and {times[1]:g} s; give the direct wave's times"
            )
        gate = ramp(np.minimum(t - times[0], times[1] - t)[inside] / fade)
        part = records.map(lambda block, _: block[:, inside] * gate, records.axes[-1].part(inside))

        def leak(speed: float) -> float:
            a, b = (max(velocity, 2 * speed), speed) if wave == "S" else (speed, vs)
            waves = decompose(part, a, vs=b, part="up", slowness=slowness, threads=threads)
            energy = np.square(waves.data, dtype=float).sum(axis=1)
            return float(energy[waves.header("component") == wave].sum() * (a**2 if wave == "P" else 1))

        trials = np.geomspace(low, high, 7)
        scores = list(map(leak, trials))
        turns = [n for n in range(1, 6) if scores[n] <= min(scores[n - 1], scores[n + 1])]
        if not turns:
            raise WavetoolsError(
                f"no velocity from {low:.0f} to {high:.0f} m/s makes the wave pure; "
                "check its times, or start nearer"
            )
        number = min(turns, key=scores.__getitem__)
        return float(
            minimize_scalar(
                leak, bounds=trials[[number - 1, number + 1]], options={"xatol": 0.002 * trials[number]}
            ).x
        )

    if p_times is not None:
        vs = best(p_times, "S", vs / 2, 2 * vs)
    return (
        velocity if s_times is None else best(s_times, "P", max(velocity / 2, 1.2 * vs), 2 * velocity)
    ), vs
