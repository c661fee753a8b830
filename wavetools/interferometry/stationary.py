"""Stationary-phase selection of sea-floor receiver pairs, for few earthquakes (Minato, 2012).

The sea surface's echo pP at A, correlated with its reflection pPp at B, leaves the primary from A to B only
if the ray to B passes through A. With few sources the other pairs never cancel, so they are left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wavetools.core.domains import NON_NEGATIVE, NUMBERS, POSITIVE
from wavetools.core.headers import HeaderGetters
from wavetools.errors import WavetoolsError
from wavetools.interferometry.pairs import Pairs
from wavetools.interferometry.stacks import Stacks
from wavetools.interferometry.summing import Weighting
from wavetools.interferometry.windows import Windows


@dataclass(frozen=True)
class StationaryPairs:
    """Select the stationary-phase pairs, whose cross-correlation holds a reflection, for `correlate`.

    The receivers lie on the sea floor, the earthquakes are at ``sx``, ``sy`` and ``sz``, and the sea surface
    is at z = 0.

    Parameters
    ----------
    reflector
        A plane: ``(x, z, dip)``, deepening towards x; or ``(x, y, z, dip, azimuth)``, deepening towards that
        azimuth. Lengths are in m, and angles in degrees.
    miss
        How near to the virtual source a reflection's ray must cross the sea floor, in m.
    velocities
        Refract the rays at the sea floor, between these velocities of the water and the rock, in m/s.
        Default: straight rays.

    Examples
    --------
    Over a flat reflector, the ray through a virtual source at 2 km comes up at 3 km, and is reflected midway:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> rule = wt.StationaryPairs((0, 7000, 0), miss=50)
    >>> quake, source, receiver = np.array([[0.0, 0, 18000], [2000, 0, 2000], [3000, 0, 2000]])
    >>> miss, point = rule.rays(quake, source, receiver)
    >>> print(f"{miss:.0f} m; x = {point[0]:.0f}, z = {point[2]:.0f}")
    0 m; x = 2500, z = 7000
    """

    reflector: Sequence[float]
    miss: float
    velocities: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if len(self.reflector) not in (3, 5):
            raise WavetoolsError("a reflector is X,Z,DIP or X,Y,Z,DIP,AZIMUTH; give three numbers or five")
        if self.velocities is not None and len(self.velocities) != 2:
            raise WavetoolsError("rays bend between the velocities WATER,ROCK; give two numbers")
        NUMBERS.check("reflector", self.reflector)
        NON_NEGATIVE.check("miss", self.miss)
        POSITIVE.check("velocities", self.velocities)

    def _plane(self) -> tuple[list[float], np.ndarray]:
        """A point of the reflector, and its unit normal."""
        if len(self.reflector) == 5:
            x, y, z, dip, azimuth = self.reflector
        else:
            x, z, dip = self.reflector
            y, azimuth = 0, 90
        dip, azimuth = np.radians([dip, azimuth])
        normal = np.array([-np.sin(dip) * np.sin(azimuth), -np.sin(dip) * np.cos(azimuth), np.cos(dip)])
        return [x, y, z], normal

    def rays(
        self, shot: np.ndarray, source: np.ndarray, receiver: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Trace the ray pPp from an earthquake by way of the sea surface and the reflector to a receiver.

        Parameters
        ----------
        shot, source, receiver
            The positions of the earthquake, the virtual source and the receiver, in m. They broadcast against
            one another, with x, y and z last.

        Returns
        -------
        miss : ndarray
            How far from the virtual source each ray goes down through the sea floor, in m; infinite where
            there is no such ray.
        reflection_point : ndarray
            Where it meets the reflector, with x, y and z last, in m.
        """
        point, normal = self._plane()
        image = receiver - 2 * ((receiver - point) @ normal)[..., None] * normal  # in the reflector
        separation = image[..., :2] - shot[..., :2]
        offset = np.linalg.norm(separation, axis=-1)
        water_depth = source[..., 2]
        up, down = shot[..., 2] - water_depth, image[..., 2] - water_depth  # the legs' heights in the rock
        ratio = 1.0 if self.velocities is None else self.velocities[0] / self.velocities[1]
        low = np.zeros_like(offset + up + down)
        high = np.full_like(low, min(1, 1 / ratio))
        for _ in range(52):  # bisect for the sine of the ray's angle in the rock
            sine = (low + high) / 2
            rock_tangent, water_tangent = _tangent(sine), _tangent(ratio * sine)
            is_short = (up + down) * rock_tangent + 2 * water_depth * water_tangent < offset
            low, high = np.where(is_short, sine, low), np.where(is_short, high, sine)
        entry_offset = up * rock_tangent + 2 * water_depth * water_tangent
        entry_xy = shot[..., :2] + separation * (entry_offset / np.maximum(offset, 1e-9))[..., None]
        entry = np.concatenate([entry_xy, np.broadcast_to(water_depth, low.shape)[..., None]], axis=-1)
        with np.errstate(all="ignore"):
            fraction = ((point - entry) @ normal) / ((image - entry) @ normal)
            reflection_point = entry + fraction[..., None] * (image - entry)
        is_real = (fraction > 0) & (fraction < 1) & (up >= 0)
        miss = np.where(is_real, np.linalg.norm(entry_xy - source[..., :2], axis=-1), np.inf)
        return miss, reflection_point

    def _stationary(
        self, pairs: Pairs, source: np.ndarray, receiver: np.ndarray, panels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A mask, ``(pairs, panels)``, of those that are stationary; and their reflection points."""
        misses, points = self.rays(
            pairs.recordings.shots[panels], pairs.positions[source, None], pairs.positions[receiver, None]
        )
        return misses <= self.miss, points

    def select(self, pairs: Pairs, windows: Windows) -> Weighting:
        """Drop the pairs that are stationary for no earthquake. `correlate` calls this.

        Parameters
        ----------
        pairs
            The virtual sources and their receivers, which are changed in place.
        windows
            The windows that the records are cut into.

        Returns
        -------
        callable
            From sources, receivers and the numbers of windows to a mask ``(pairs, windows)`` of those kept.
        """
        pairs.recordings.require_positions("choosing stationary pairs")
        pairs.recordings.require_shots("choosing stationary pairs")
        kept = np.zeros(len(pairs.source), bool)
        for panel in np.unique(windows.panel)[:, None]:
            kept |= self._stationary(pairs, pairs.source, pairs.receiver, panel)[0][:, 0]
        if not kept.any():
            raise WavetoolsError(
                "no pair is stationary for any earthquake; check --reflector, or raise --miss"
            )
        pairs.keep(kept)

        def is_stationary(source: np.ndarray, receiver: np.ndarray, numbers: np.ndarray) -> np.ndarray:
            return self._stationary(pairs, source, receiver, windows.panel[numbers])[0]

        return is_stationary

    def reflection_points(
        self, pairs: Pairs, windows: Windows, stacks: Stacks, stack: np.ndarray, pair: np.ndarray
    ) -> HeaderGetters:
        """Average the reflection points over each trace's earthquakes. `correlate` calls this too.

        Parameters
        ----------
        pairs
            The virtual sources and their receivers.
        windows
            The windows that the records are cut into.
        stacks
            The windows of each stack.
        stack, pair
            The numbers of each output trace's stack and pair, shaped ``(trace,)``.

        Returns
        -------
        dict
            Functions that give the headers ``cdpx``, ``cdpy`` and ``cdpz``, in m.
        """
        sums, counts = np.zeros((len(pair), 3)), np.zeros((len(pair), 1))
        for number, members in enumerate(stacks.members):
            traces = np.flatnonzero(stack == number)
            source, receiver = pairs.source[pair[traces]], pairs.receiver[pair[traces]]
            for panel in np.unique(windows.panel[members])[:, None]:
                kept, points = self._stationary(pairs, source, receiver, panel)
                sums[traces] += np.where(kept, points[:, 0], 0)
                counts[traces] += kept
        return {f"cdp{name}": column.copy for name, column in zip("xyz", (sums / counts).T, strict=True)}


def _tangent(sine: np.ndarray) -> np.ndarray:
    return sine / np.sqrt(np.maximum(1 - sine**2, 1e-30))
