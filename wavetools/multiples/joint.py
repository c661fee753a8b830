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
from wavetools.signal.tapers import cosine_taper

_LEAST_SLOPE = 0.35  # of t against τ; what is stretched more is not modelled
_FORWARD, _ADJOINT, _PRECONDITION = range(3)  # the kernel's jobs


class WaterLayer(NamedTuple):
    """The water over one gather, and how its multiples' amplitudes are modelled."""

    time: float  # two-way
    velocity: float
    period: float  # of the wavelet
    reflectivity: float = 0.0
    spreading: float = 0.0  # amplitudes fall as this power of the distance
    counts_paths: bool = True  # whether a peg-leg of order j has j + 1 paths, or one


def multiple_times(
    tau: np.ndarray, velocity: np.ndarray, offsets: np.ndarray, order: int, water: WaterLayer
) -> np.ndarray:
    """The hyperbolic moveout of the peg-legs of one order, as times at ``(offsets, τ)``.

    Their RMS velocity is taken over the primary's path and the bounces in the water.
    """
    zero_offset_time = np.maximum(tau + order * water.time, 1e-6)
    squared_slowness = zero_offset_time / _velocity_moment(tau, velocity, order, water)
    return np.sqrt(zero_offset_time**2 + offsets[:, None] ** 2 * squared_slowness)


def _velocity_moment(tau: np.ndarray, velocity: np.ndarray, order: int, water: WaterLayer) -> np.ndarray:
    """The moment ``t0 V²``, to which a ray's offset and its geometrical spreading are proportional."""
    return np.maximum(tau, 1e-6) * velocity**2 + order * water.time * water.velocity**2


class JointOperator(Operator):
    """Inverse NMO of every order's panel, with the two Tikhonov regularisers stacked below it.

    The offsets rise, and are not negative. Models are ``(orders + 1, traces, samples)``. The data have twice
    as many panels: the gather, the differences between orders, and those along offset.

    Attributes
    ----------
    first, stops
        The first sample of τ that is modelled, and for each order the one after its last.
    times
        For each order and recorded sample, its τ in samples; or -1 where it is not modelled.
    places
        For each order, trace and τ, the fractional trace of the order before with the same ray parameter.
    scales
        The amplitude c_j of each order at each τ.
    links
        The weight of the difference between each trace and the next.
    """

    def __init__(
        self,
        time: Axis,
        offsets: np.ndarray,
        velocity: np.ndarray,
        water: WaterLayer,
        orders: int,
        coupling: float,
        smooth: float,
        is_live: np.ndarray | None = None,
    ) -> None:
        dt, n, tau = time.step, time.size, time.values
        onset = max(water.time - 1.5 * water.period, dt)
        first = min(max(math.floor((onset - time.start) / dt), 0), n - 2)
        stops = n - np.floor(np.arange(orders + 1) * water.time / dt).astype(np.int64)
        stops = stops[stops > first + 1]
        below_floor = cosine_taper((tau - water.time) / water.period - 0.7)
        velocity = water.velocity + (velocity - water.velocity) * below_floor  # the sea floor's is known
        self.shape = len(stops), len(offsets), n
        super().__init__(self.shape, (2 * len(stops), len(offsets), n))

        self.times = np.full(self.shape, -1, np.float32)
        self.places = np.zeros(self.shape, np.float32)
        self.scales = np.ones((len(stops), n), np.float32)
        primary_moment = _velocity_moment(tau, velocity, 0, water)
        for order, stop in enumerate(stops):
            arrivals = multiple_times(tau[first:stop], velocity[first:stop], offsets, order, water)
            self.times[order] = _invert_moveout((arrivals - time.start) / dt, first, n)
            if order == 0:
                continue
            moment = _velocity_moment(tau, velocity, order, water)
            offset_ratio = _velocity_moment(tau, velocity, order - 1, water) / moment
            self.places[order, :, first:stop] = np.interp(
                offsets[:, None] * offset_ratio[first:stop], offsets, np.arange(len(offsets))
            )
            # A peg-leg may take its bounces at either end, but the sea floor's multiple has no choice.
            paths = 1 + order * below_floor if water.counts_paths else 1
            spreading = (primary_moment / moment) ** water.spreading
            self.scales[order] = (-water.reflectivity) ** order * paths * spreading
        if is_live is not None:
            self.times[:, ~is_live] = -1

        gaps = np.diff(offsets)
        spacings = np.sqrt(gaps.mean() * np.maximum(gaps, gaps.mean() / 4))
        self.links = np.append(smooth / spacings, 0).astype(np.float32)
        self.first = first
        self.stops = stops
        self.coupling = coupling
        self._fields = (*self.shape, first, stops, self.scales, self.times, self.places, self.links, coupling)

    def _run(self, job: int, values: np.ndarray, out: np.ndarray) -> np.ndarray:
        scratch = np.empty(self.shape[2], np.float32)
        kernels.joint_operator(self._fields, job, np.ascontiguousarray(values, np.float32), out, scratch)
        return out

    def forward(self, model: np.ndarray) -> np.ndarray:
        return self._run(_FORWARD, model, np.empty(self.data_shape, np.float32))

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        return self._run(_ADJOINT, data, np.empty(self.shape, np.float32))

    def _padded_data(self, gather: np.ndarray | float) -> np.ndarray:
        """The gather, above the zeros that the regularisers are to fit."""
        data = np.zeros(self.data_shape, np.float32)
        data[0] = gather
        return data

    def _inverse_pivots(self) -> np.ndarray:
        """The Thomas algorithm's factors of the Hessian's tridiagonal part along offset."""
        pivots = self.adjoint(self._padded_data(1)) * self.scales[:, None]
        off_diagonal = np.square(self.links)
        pivots[1:] += self.coupling**2
        pivots[:-1] += self.coupling**2
        pivots += (0.02 + off_diagonal + np.roll(off_diagonal, 1))[:, None]
        for x in range(self.shape[1]):
            pivots[:, x] = 1 / (pivots[:, x] - off_diagonal[x - 1] ** 2 * pivots[:, x - 1])
        return pivots

    def solve(self, gather: np.ndarray, iterations: int) -> tuple[np.ndarray, np.ndarray]:
        """Preconditioned CGLS, which gives the panels and the residuals.

        The preconditioner solves exactly along offset, where the equations are stiffest.
        """
        pivots = self._inverse_pivots()
        data = self._padded_data(gather)
        predicted = np.empty_like(data)
        gradient = np.empty_like(pivots)
        preconditioned = np.empty_like(pivots)

        def precondition(values: np.ndarray) -> np.ndarray:
            preconditioned[:] = values
            return self._run(_PRECONDITION, pivots, preconditioned)

        buffered = FunctionOperator(
            partial(self._run, _FORWARD, out=predicted),
            partial(self._run, _ADJOINT, out=gradient),
            self.model_shape,
            self.data_shape,
        )
        solution = cgls(buffered, data, iterations=iterations, preconditioner=precondition)
        return solution.model, solution.residual


def _invert_moveout(arrivals: np.ndarray, first: int, length: int) -> np.ndarray:
    """Inverse interpolation of t(τ): the τ of each recorded sample, or -1 under the stretch mute.

    Where hyperbolas cross it takes the deepest, which is the least stretched.
    """
    traces, count = arrivals.shape
    samples = np.arange(length)
    monotonic = np.minimum.accumulate(np.clip(arrivals, -1, length + 1)[:, ::-1], axis=1)[:, ::-1]
    trace_starts = (length + 3) * np.arange(traces)[:, None]  # so that one search serves all the traces
    tau = np.interp(
        samples + trace_starts,
        (monotonic + trace_starts).ravel(),
        np.tile(first + np.arange(count, dtype=float), traces),
    ).astype(np.float32)
    is_muted = (samples < monotonic[:, :1]) | (samples > monotonic[:, -1:])
    is_muted[:, 1:] |= np.diff(tau) > 1 / _LEAST_SLOPE
    tau[is_muted] = -1
    return tau
