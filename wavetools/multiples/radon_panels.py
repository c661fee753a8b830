"""Radon inversion of one gather: the adjoint, damped least squares, or a high-resolution panel by IRLS."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.units import LEAST_SPEED
from wavetools.cube import Cube, Stream, require_time
from wavetools.errors import WavetoolsError
from wavetools.geometry.live import mute_mask
from wavetools.geometry.trace_headers import moveout_offsets
from wavetools.inverse.irls import irls
from wavetools.inverse.operators import Diagonal, Operator
from wavetools.inverse.solvers import cgls
from wavetools.signal.radon_operators import FrequencyRadon, HyperbolicRadon
from wavetools.signal.running import window_sums

# The name and the units of each kind of panel's axis.
CURVES = {"linear": ("slowness", "s/m"), "parabolic": ("moveout", "s"), "hyperbolic": ("velocity", "m/s")}
_ITERATIONS = 25  # of CGLS, for least squares
_SPARSE_ROUNDS = 3  # of IRLS
_SPARSE_ITERATIONS = 15  # of CGLS in each of those
_STARTING_ITERATIONS = 10  # for the panel that gives their first weights


@dataclass(frozen=True)
class Curves:
    """The curves of a Radon panel: by slowness, by moveout at the reference offset, or by velocity."""

    axis: Axis
    time: Axis
    reference_offset: float

    def operator(self, offsets: np.ndarray, max_freq: float = math.inf) -> Operator:
        """The Radon operator, from a panel to a gather with these offsets."""
        if self.axis.name == "velocity":
            return HyperbolicRadon(self.time, offsets, 1 / self.axis.values)
        moveout = offsets if self.axis.name == "slowness" else np.square(offsets / self.reference_offset)
        return FrequencyRadon(self.time, moveout, self.axis.values, max_freq)


def _default_values(curve: str) -> np.ndarray:
    if curve == "linear":
        return np.linspace(-1, 1, 201) / 1400
    if curve == "parabolic":
        return np.linspace(-0.2, 1, 151)
    return np.linspace(6000**-2, 1400**-2, 120)[::-1] ** -0.5  # even in squared slowness, and so in moveout


def curves_for(
    traces: Cube | Stream, curve: str, values: ArrayLike | None, reference_offset: float | None
) -> tuple[Curves, np.ndarray]:
    """The curves with their defaults filled in and checked against the record; and the traces' offsets."""
    time = require_time(traces)
    offsets = moveout_offsets(traces)
    max_offset = float(np.abs(offsets).max())
    if not max_offset:
        raise WavetoolsError(
            "every offset is zero, so the curves are all alike; set the header offset with wt-headers"
        )
    reference_offset = reference_offset or max_offset
    name, units = CURVES[curve]
    axis = Axis(name, _default_values(curve) if values is None else values, units)
    if axis.size < 2 or (axis.values.min() <= 0 if curve == "hyperbolic" else not axis.is_regular):
        raise WavetoolsError(
            f"the {axis.name} needs a range, of positive values if a velocity; give evenly spaced ones"
        )
    if curve == "hyperbolic":
        has_wrong_units = axis.values.max() < LEAST_SPEED
    else:
        moveout = max_offset if curve == "linear" else (max_offset / reference_offset) ** 2
        has_wrong_units = moveout * np.abs(axis.values).max() > 10 * time.size * time.step
    if has_wrong_units:
        raise WavetoolsError(
            f"that {axis.name} takes the curves far beyond the record; give it in {axis.units}"
        )
    return Curves(axis, time, reference_offset), offsets


def _operator_from_bytes(curves: Curves, offsets: bytes, max_freq: float) -> Operator:
    return curves.operator(np.frombuffer(offsets), max_freq)


class PanelSolver:
    """Radon inversion of gathers on one set of curves. The other arguments are those of `radon`."""

    def __init__(
        self,
        curves: Curves,
        method: str,
        damping: float,
        iterations: int | None,
        max_freq: float | None,
        artifacts: str | None,
    ) -> None:
        self._curves = curves
        self._method = method
        self._damping = damping
        self._iterations = iterations
        self._max_freq = max_freq
        self._artifacts = artifacts
        # The gathers of a marine line share their offsets, and so one operator.
        self._cached_operator = lru_cache(1)(partial(_operator_from_bytes, curves))

    def solve(self, gather: np.ndarray, offsets: np.ndarray) -> tuple[Operator, np.ndarray]:
        """The operator and the panel, for live traces with a peak of 1."""
        time = self._curves.time
        spectrum = np.sqrt(np.square(np.abs(np.fft.rfft(gather))).mean(axis=0))
        max_freq = self._max_freq or _highest_frequency(spectrum, time)
        operator = self._cached_operator(offsets.tobytes(), max_freq)
        if not self._artifacts:
            return operator, self._panel(operator, gather)

        from wavetools.multiples.streaks import invert_with_filters, streak_filters

        filters = streak_filters(time, offsets, 1 / self._curves.axis.values, spectrum)
        if self._artifacts == "invert":
            damping = self._damping * len(gather)
            iterations = self._iterations or _ITERATIONS
            return operator, invert_with_filters(operator, gather, filters, damping, iterations)
        panel = self._panel(operator, gather)
        return operator, (filters @ panel.ravel()).reshape(panel.shape)

    def _panel(self, operator: Operator, gather: np.ndarray) -> np.ndarray:
        if self._method == "adjoint":
            return operator.adjoint(gather)
        muted = Diagonal(mute_mask(gather)) @ operator
        damped_cgls = partial(cgls, damping=self._damping * len(gather))
        if self._method != "sparse":
            if isinstance(operator, FrequencyRadon) and self._iterations is None:
                return operator.solve(gather, self._damping)
            return damped_cgls(muted, gather, iterations=self._iterations or _ITERATIONS).model

        if isinstance(operator, FrequencyRadon):
            start = operator.solve(gather, self._damping)
        else:
            start = damped_cgls(muted, gather, iterations=_STARTING_ITERATIONS).model
        solver = partial(damped_cgls, iterations=self._iterations or _SPARSE_ITERATIONS)
        solution = irls(
            muted, gather, solver, rounds=_SPARSE_ROUNDS, x0=start, model_weights=_envelope_weights
        )
        return solution.model


def _highest_frequency(spectrum: np.ndarray, time: Axis) -> float:
    """The frequency, in Hz, that all but a ten-thousandth of the power is below.

    It is rounded up to a sixteenth of the Nyquist frequency, so that gathers can share an operator.
    """
    cumulative_power = np.cumsum(np.square(spectrum, dtype=float))
    bins = np.searchsorted(cumulative_power, (1 - 1e-4) * cumulative_power[-1]) + 1
    return math.ceil(16 * bins / len(spectrum)) / 32 / time.step


def _envelope_weights(panel: np.ndarray) -> np.ndarray:
    """IRLS weights for the L1 norm of the events' envelopes, which makes a high-resolution transform."""
    envelopes = np.sqrt(window_sums(window_sums(np.square(panel), 2), 2))
    return np.sqrt(envelopes / (np.percentile(envelopes, 99) + np.float32(1e-30)) + np.float32(1e-4))
