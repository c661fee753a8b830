"""Joint least-squares imaging of one gather's primaries and water-layer multiples (Brown, 2002).

A panel m_j for each order j is flat at the primary's time τ. Together they make

    |d − Σ c_j N_j m_j|² + coupling² |m_j(x) − m_(j−1)(h)|² + smooth² |∂m_j/∂x|²

least. N_j puts back the moveout of j more bounces in the water, c_j is their amplitude, and h is the offset
at which the order before has the same ray parameter. Where h is nearer than any trace, the nearest stands for
it.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from wavetools import kernels
from wavetools.axis import Axis
from wavetools.inverse.operators import FunctionOperator, Operator
from wavetools.inverse.solvers import cgls
from wavetools.signal.tapers import ramp

_LEAST_SLOPE = 0.35  # of t against τ; what is stretched more is not modelled


class Water(NamedTuple):
    time: float
    velocity: float
    period: float  # of the wavelet
    reflectivity: float = 0.0
    spreading: float = 0.0  # amplitudes fall as this power of the distance
    counts_paths: bool = True


def multiple_times(
    tau: np.ndarray, velocity: np.ndarray, offsets: np.ndarray, order: int, water: Water
) -> np.ndarray:
    """``(offsets, τ)``: the hyperbola whose squared velocity is the mean over the primary's path and
    the bounces."""
    whole = np.maximum(tau + order * water.time, 1e-6)
    return np.sqrt(whole**2 + offsets[:, None] ** 2 * (whole / moments(tau, velocity, order, water)))


def moments(tau: np.ndarray, velocity: np.ndarray, order: int, water: Water) -> np.ndarray:
    """``t0 V²``, to which a ray's offset and its spreading are proportional."""
    return np.maximum(tau, 1e-6) * velocity**2 + order * water.time * water.velocity**2


class Joint(Operator):
    """For rising offsets that are not negative. Models are ``(orders + 1, traces, samples)``.

    The residuals have twice as many panels: the gather, the differences between orders, and those along
    offset.
    """

    def __init__(
        self,
        time: Axis,
        offsets: np.ndarray,
        velocity: np.ndarray,
        water: Water,
        orders: int,
        coupling: float,
        smooth: float,
        is_live: np.ndarray | None = None,
    ) -> None:
        dt, n, tau = time.step, time.size, time.values
        first = min(max(math.floor((max(water.time - 1.5 * water.period, dt) - time.start) / dt), 0), n - 2)
        stops = n - np.floor(np.arange(orders + 1) * water.time / dt).astype(np.int64)
        stops, below = stops[stops > first + 1], ramp((tau - water.time) / water.period - 0.7)
        velocity = water.velocity + (velocity - water.velocity) * below  # the sea floor's is known
        self.shape = len(stops), len(offsets), n
        super().__init__(self.shape, (2 * len(stops), len(offsets), n))
        self.times = np.full(self.shape, -1, np.float32)
        self.places = np.zeros(self.shape, np.float32)
        self.scales = np.ones((len(stops), n), np.float32)
        for j, stop in enumerate(stops):
            arrivals = multiple_times(tau[first:stop], velocity[first:stop], offsets, j, water)
            self.times[j] = _inverse((arrivals - time.start) / dt, first, n)
            if j:
                own, before, primary = (moments(tau, velocity, order, water) for order in (j, j - 1, 0))
                self.places[j, :, first:stop] = np.interp(
                    offsets[:, None] * (before / own)[first:stop], offsets, np.arange(len(offsets))
                )
                # A peg-leg may take its bounces at either end, and the sea floor's own multiple has no
                # choice.
                self.scales[j] = (
                    (-water.reflectivity) ** j
                    * (1 + j * below * water.counts_paths)
                    * (primary / own) ** water.spreading
                )
        if is_live is not None:
            self.times[:, ~is_live] = -1
        gaps = np.diff(offsets)
        self.links = np.append(smooth / np.sqrt(gaps.mean() * np.maximum(gaps, gaps.mean() / 4)), 0).astype(
            np.float32
        )
        self.first, self.stops, self.coupling = first, stops, coupling
        self._fields = (*self.shape, first, stops, self.scales, self.times, self.places, self.links, coupling)

    def _run(self, job: int, values: np.ndarray, out: np.ndarray) -> np.ndarray:
        kernels.joint_operator(
            self._fields,
            job,
            np.ascontiguousarray(values, np.float32),
            out,
            np.empty(self.shape[2], np.float32),
        )
        return out

    def forward(self, model: np.ndarray) -> np.ndarray:
        return self._run(0, model, np.empty(self.data_shape, np.float32))

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        return self._run(1, data, np.empty(self.shape, np.float32))

    def _wanted(self, gather: np.ndarray | float) -> np.ndarray:
        wanted = np.zeros(self.data_shape, np.float32)
        wanted[0] = gather
        return wanted

    def solve(self, gather: np.ndarray, iterations: int) -> tuple[np.ndarray, np.ndarray]:
        """The panels and the residuals.

        Each step is solved exactly along offset, where the equations are stiffest.
        """
        pivots = self.adjoint(self._wanted(1)) * self.scales[:, None]
        pulls = np.square(self.links)
        for part in pivots[1:], pivots[:-1]:
            part += self.coupling**2
        pivots += (0.02 + pulls + np.roll(pulls, 1))[:, None]
        for x in range(self.shape[1]):
            pivots[:, x] = 1 / (pivots[:, x] - pulls[x - 1] ** 2 * pivots[:, x - 1])
        wanted = self._wanted(gather)
        image = np.empty_like(wanted)
        gradient = np.empty_like(pivots)
        steer = np.empty_like(pivots)

        def precondition(values: np.ndarray) -> np.ndarray:
            steer[:] = values
            return self._run(2, pivots, steer)

        buffered = FunctionOperator(
            partial(self._run, 0, out=image),
            partial(self._run, 1, out=gradient),
            self.model_shape,
            self.data_shape,
        )
        solution = cgls(buffered, wanted, iterations=iterations, preconditioner=precondition)
        return solution.model, solution.residual


def _inverse(arrivals: np.ndarray, first: int, length: int) -> np.ndarray:
    """The τ of each recorded sample, or -1. Where hyperbolas cross it takes the deepest, which is the
    least stretched."""
    rows, count = arrivals.shape
    rising = np.minimum.accumulate(np.clip(arrivals, -1, length + 1)[:, ::-1], axis=1)[:, ::-1]
    apart = (length + 3) * np.arange(rows)[:, None]  # so that one search serves all the traces
    found = np.interp(
        np.arange(length) + apart,
        (rising + apart).ravel(),
        np.tile(first + np.arange(count, dtype=float), rows),
    ).astype(np.float32)
    is_out = (np.arange(length) < rising[:, :1]) | (np.arange(length) > rising[:, -1:])
    is_out[:, 1:] |= np.diff(found) > 1 / _LEAST_SLOPE
    found[is_out] = -1
    return found
