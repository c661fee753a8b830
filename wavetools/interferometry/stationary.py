"""The pairs of sea-floor receivers whose correlation holds a reflection, for few earthquakes (Minato, 2012).

The sea surface's echo pP at A, correlated with its reflection pPp at B, leaves the primary from A to B only
if the ray to B passes through A. With few sources the other pairs never cancel, so they are left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wavetools.core.headers import HeaderGetters
from wavetools.errors import WavetoolsError
from wavetools.interferometry.pairs import Pairs
from wavetools.interferometry.stacks import Stacks
from wavetools.interferometry.summing import Weighting
from wavetools.interferometry.windows import Windows


@dataclass(frozen=True)
class StationaryPairs:
    """Which pairs to keep for each earthquake. The sea surface is at z = 0.

    Parameters
    ----------
    reflector
        A plane: ``(x, z, dip)``, deepening towards x; or ``(x, y, z, dip, azimuth)``, deepening towards that
        azimuth. Angles are in degrees.
    miss
        How near to the virtual source the ray must cross the sea floor, in metres.
    velocities
        Of the water and the rock, to bend the rays at the sea floor. Without them they are straight.
    """

    reflector: Sequence[float]
    miss: float
    velocities: tuple[float, float] | None = None

    def rays(
        self, shot: np.ndarray, source: np.ndarray, receiver: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """How far each ray to a receiver misses the virtual source, and where it is reflected.

        The three positions broadcast against one another, with x, y and z last.
        """
        if len(self.reflector) not in (3, 5):
            raise WavetoolsError("a reflector is X,Z,DIP or X,Y,Z,DIP,AZIMUTH; give three numbers or five")
        values = list(self.reflector)
        *point, dip, azimuth = values if len(values) == 5 else (values[0], 0, *values[1:], 90)
        dip, azimuth = np.radians([dip, azimuth])
        normal = np.array([-np.sin(dip) * np.sin(azimuth), -np.sin(dip) * np.cos(azimuth), np.cos(dip)])
        image = receiver - 2 * ((receiver - point) @ normal)[..., None] * normal  # in the reflector
        steps, floor = image[..., :2] - shot[..., :2], source[..., 2]
        reach, up, down = np.linalg.norm(steps, axis=-1), shot[..., 2] - floor, image[..., 2] - floor
        ratio = 1.0 if self.velocities is None else self.velocities[0] / self.velocities[1]
        low = np.zeros_like(reach + up + down)
        high = np.full_like(reach + up + down, min(1, 1 / ratio))
        for _ in range(52):  # bisect for the sine of the ray's angle in the rock
            sine = (low + high) / 2
            slope, wet = (s / np.sqrt(np.maximum(1 - s**2, 1e-30)) for s in (sine, ratio * sine))
            is_short = (up + down) * slope + 2 * floor * wet < reach
            low, high = np.where(is_short, sine, low), np.where(is_short, high, sine)
        across = shot[..., :2] + steps * ((up * slope + 2 * floor * wet) / np.maximum(reach, 1e-9))[..., None]
        entry = np.concatenate([across, np.broadcast_to(floor, low.shape)[..., None]], axis=-1)
        with np.errstate(all="ignore"):
            share = ((point - entry) @ normal) / ((image - entry) @ normal)
            bounce = entry + share[..., None] * (image - entry)
        is_real = (share > 0) & (share < 1) & (up >= 0)
        return np.where(is_real, np.linalg.norm(across - source[..., :2], axis=-1), np.inf), bounce

    def _of(
        self, pairs: Pairs, source: np.ndarray, receiver: np.ndarray, panels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        misses, bounces = self.rays(
            pairs.recordings.shots[panels], pairs.positions[source, None], pairs.positions[receiver, None]
        )
        return misses <= self.miss, bounces

    def select(self, pairs: Pairs, windows: Windows) -> Weighting:
        """Drop the pairs that no earthquake serves."""
        pairs.recordings.require_positions("choosing stationary pairs")
        pairs.recordings.require_shots("choosing stationary pairs")
        kept = np.zeros(len(pairs.source), bool)
        for panel in np.unique(windows.panel)[:, None]:
            kept |= self._of(pairs, pairs.source, pairs.receiver, panel)[0][:, 0]
        if not kept.any():
            raise WavetoolsError(
                "no pair is stationary for any earthquake; check --reflector, or raise --miss"
            )
        pairs.keep(kept)
        return lambda source, receiver, numbers: self._of(pairs, source, receiver, windows.panel[numbers])[0]

    def reflection_points(
        self, pairs: Pairs, windows: Windows, stacks: Stacks, stack: np.ndarray, pair: np.ndarray
    ) -> HeaderGetters:
        """As ``cdpx``, ``cdpy`` and ``cdpz``, averaged over the earthquakes in each trace."""
        sums, counts = np.zeros((len(pair), 3)), np.zeros((len(pair), 1))
        for number, members in enumerate(stacks.members):
            own = np.flatnonzero(stack == number)
            for panel in np.unique(windows.panel[members])[:, None]:
                kept, bounces = self._of(pairs, pairs.source[pair[own]], pairs.receiver[pair[own]], panel)
                sums[own] += np.where(kept, bounces[:, 0], 0)
                counts[own] += kept
        return {f"cdp{name}": column.copy for name, column in zip("xyz", (sums / counts).T, strict=True)}
