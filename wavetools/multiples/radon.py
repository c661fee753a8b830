"""Linear, parabolic and hyperbolic Radon transforms, and the removal of multiples by them.

After Thorson and Claerbout (1985), Hampson (1986) and Sacchi and Ulrych (1995).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.units import LEAST_SPEED
from wavetools.cube import Cube, Stream, Traces, require_finite, require_time, same_kind
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.geometry.gathers import CMP_GATHERS, Keys, gather_keys, gathers, groups_by, in_input_order
from wavetools.geometry.live import mute_mask
from wavetools.geometry.trace_headers import known_headers, moveout_offsets
from wavetools.inverse.irls import irls
from wavetools.inverse.operators import Diagonal, Operator
from wavetools.inverse.solvers import cgls
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.gather_tasks import map_gathers
from wavetools.jobs.tasks import map_tasks
from wavetools.signal.radon_operators import FrequencyRadon, HyperbolicRadon
from wavetools.signal.running import window_sums
from wavetools.signal.tapers import ramp
from wavetools.signal.velocity_functions import Velocity, VelocityField

CURVES = {"linear": ("slowness", "s/m"), "parabolic": ("moveout", "s"), "hyperbolic": ("velocity", "m/s")}
METHODS = ("least-squares", "sparse", "adjoint")
ARTIFACTS = ("filter", "invert")
OUTPUTS = ("panel", "demultipled", "multiples", "fitted")
_SPARSE_ROUNDS = 3


@dataclass(frozen=True)
class _Curves:
    """``axis`` holds their slownesses, their moveouts at the offset ``reference``, or their velocities."""

    axis: Axis
    time: Axis
    reference: float

    def operator(self, offsets: np.ndarray, highest: float = math.inf) -> Operator:
        if self.axis.name == "velocity":
            return HyperbolicRadon(self.time, offsets, 1 / self.axis.values)
        moveout = offsets if self.axis.name == "slowness" else np.square(offsets / self.reference)
        return FrequencyRadon(self.time, moveout, self.axis.values, highest)


def _curves(
    traces: Cube | Stream, curve: str, values: ArrayLike | None, reference: float | None
) -> tuple[_Curves, np.ndarray]:
    require_among("curve", curve, tuple(CURVES))
    time, offsets = require_time(traces), moveout_offsets(traces)
    if not (far := float(np.abs(offsets).max())):
        raise WavetoolsError(
            "every offset is zero, so the curves are all alike; set the header offset with wt-headers"
        )
    if values is None:
        values = {"linear": np.linspace(-1, 1, 201) / 1400, "parabolic": np.linspace(-0.2, 1, 151)}.get(
            curve, np.linspace(6000**-2, 1400**-2, 120)[::-1] ** -0.5
        )
    axis = Axis(CURVES[curve][0], values, CURVES[curve][1])
    if axis.size < 2 or (axis.values.min() <= 0 if curve == "hyperbolic" else not axis.is_regular):
        raise WavetoolsError(
            f"the {axis.name} needs a range, of positive values if a velocity; give FIRST:LAST:STEP"
        )
    longest = {"linear": far, "parabolic": (far / (reference or far)) ** 2}.get(curve, 0) * np.abs(
        axis.values
    ).max()
    if longest > 10 * time.size * time.step or (curve == "hyperbolic" and axis.values.max() < LEAST_SPEED):
        raise WavetoolsError(
            f"that {axis.name} takes the curves far beyond the record; give it in {axis.units}"
        )
    return _Curves(axis, time, reference or far), offsets


def radon(
    traces: Traces,
    curve: str = "parabolic",
    values: ArrayLike | None = None,
    *,
    reference_offset: float | None = None,
    method: str | None = None,
    damping: float = 0.01,
    iterations: int | None = None,
    max_freq: float | None = None,
    reject: tuple[float | None, float | None] | None = None,
    rms_velocity: Velocity | None = None,
    margin: float = 0.05,
    after: float | None = None,
    artifacts: str | None = None,
    by: Keys = None,
    output: str | None = None,
    threads: int | None = None,
) -> Traces:
    """Each gather's Radon panel; or with ``reject`` or ``rms_velocity``, the gathers without those curves.

    ``values`` are the curves' slownesses, moveouts or velocities. The keywords are the options of
    ``wt-radon``, which ``docs/multiples.md`` explains.
    """
    is_muting = reject is not None or rms_velocity is not None
    output, method = output or OUTPUTS[is_muting], method or METHODS[is_muting and not artifacts]
    for name, value, known in (
        ("method", method, METHODS),
        ("output", output, OUTPUTS),
        ("treatment", artifacts, ARTIFACTS),
    ):
        require_among(name, value, known)
    curves, offsets = _curves(traces, curve, values, reference_offset)
    keys = gather_keys(traces, by, CMP_GATHERS)
    groups, time, is_hyperbolic = groups_by(traces, keys), curves.time, curve == "hyperbolic"
    for is_wrong, message in (
        (output in OUTPUTS[1:3] and not is_muting, "nothing says which curves are multiples; give --reject"),
        (
            (rms_velocity is not None or artifacts) and not is_hyperbolic,
            "--rms-velocity and --artifacts are for hyperbolas; give --velocity",
        ),
        (
            output != "panel" and (method == "adjoint" or artifacts == "filter"),
            "that panel does not fit the data; give --output panel, or invert",
        ),
        (
            artifacts == "invert" and method != "least-squares",
            "--artifacts invert is a least-squares method; leave out --method",
        ),
        (
            max_freq and is_hyperbolic,
            "hyperbolas are summed in time, at all frequencies; leave out --max-freq",
        ),
        (not 0 < margin < 1, "--margin is a fraction; give one such as 0.05"),
        (after is not None and after >= time.end, "--after is beyond the record; give it in s"),
        (max(map(len, groups)) < 2, "every gather has one trace; check --by"),
    ):
        if is_wrong:
            raise WavetoolsError(message)
    field = None if rms_velocity is None else VelocityField(rms_velocity, traces)
    mask = np.zeros((curves.axis.size, 1)) if reject is None else _within(curves.axis, reject)
    later = 1 if after is None else ramp((time.values - after) / 0.05)

    @lru_cache(1)  # the gathers of a marine line share their offsets
    def operator_for(own: bytes, top: float) -> Operator:
        return curves.operator(np.frombuffer(own), top)

    def work(number: int, gather: np.ndarray) -> np.ndarray:
        result = np.zeros((curves.axis.size if output == "panel" else len(gather), time.size), np.float32)
        if len(live := np.flatnonzero(gather.any(axis=1))) >= 2:
            unit, own = np.abs(gather).max(), offsets[groups[number][live]]
            spectrum = np.sqrt(np.square(np.abs(np.fft.rfft(data := gather[live] / unit))).mean(axis=0))
            operator = operator_for(own.tobytes(), max_freq or _highest(spectrum, time))
            streaks: Any = _streak_filters(curves, own, spectrum) if artifacts else None
            panel = _panel(
                operator, data, method, damping, iterations, streaks if artifacts == "invert" else None
            )
            if output == "panel":
                return unit * (
                    (streaks @ panel.ravel()).reshape(panel.shape) if artifacts == "filter" else panel
                )
            if is_muting:
                first = int(groups[number][0])
                slower = (
                    0
                    if field is None
                    else ramp(
                        (1 - curves.axis.values[:, None] / field.at(slice(first, first + 1))) / margin - 0.5
                    )
                )
                panel *= (
                    np.maximum(mask, slower) * later
                    if output != "fitted"
                    else 1 - np.maximum(mask, slower) * later
                ).astype(np.float32)
            result[live] = unit * operator.forward(panel) * mute_mask(data)
        return gather - result if output == "demultipled" else result

    if output != "panel":
        return same_kind(traces, map_gathers(traces, groups, work, threads))
    blocks = map_tasks(work, enumerate(gathers(require_finite(traces), groups)), threads)
    firsts = [members[0] for members in groups]
    axes = [Axis.regular("gather", len(groups)), curves.axis, time]
    shape = [len(groups), curves.axis.size][len(groups) == 1 :]
    headers = {
        name: known_headers(traces)[name]()[firsts].repeat(curves.axis.size).reshape(shape) for name in keys
    }
    attrs = {"label": "Amplitude", "reference_offset": curves.reference}
    return same_kind(traces, Stream(blocks, axes[len(groups) == 1 :], headers, traces.history, attrs))


def _within(axis: Axis, ends: tuple[float | None, float | None]) -> np.ndarray:
    low, high = -math.inf if ends[0] is None else ends[0], math.inf if ends[1] is None else ends[1]
    if not ((axis.values >= low) & (axis.values <= high)).any():
        raise WavetoolsError(
            f"--reject holds none of the curves, whose {axis.name} is {axis.start:g} to {axis.end:g} "
            f"{axis.units}; check it"
        )
    return ramp(
        np.minimum(axis.values - low, high - axis.values) / np.abs(np.gradient(axis.values)) / 2 + 0.5
    )[:, None]


def _highest(spectrum: np.ndarray, time: Axis) -> float:
    """Where all but a ten-thousandth of the power is below, rounded up so that gathers can share an
    operator."""
    shares = np.cumsum(np.square(spectrum, dtype=float))
    return (
        math.ceil(16 * (np.searchsorted(shares, (1 - 1e-4) * shares[-1]) + 1) / len(shares)) / 32 / time.step
    )


def _streak_filters(curves: _Curves, offsets: np.ndarray, spectrum: np.ndarray) -> Any:
    from wavetools.multiples.streaks import streak_filter

    slownesses, time = 1 / curves.axis.values, curves.time
    far = streak_filter(time, np.abs(offsets).max(), slownesses, spectrum, 3)
    # The other predicts from the next row, so that together they do not move a peak.
    near = streak_filter(time, np.abs(offsets).min(), slownesses[::-1], spectrum, 3)
    flipped = np.arange(len(slownesses) * time.size).reshape(-1, time.size)[::-1].ravel()
    return far @ near[flipped][:, flipped]


def _panel(
    operator: Operator, gather: np.ndarray, method: str, damping: float, iterations: int | None, streaks: Any
) -> np.ndarray:
    if method == "adjoint":
        return operator.adjoint(gather)
    if streaks is not None:
        from wavetools.multiples.streaks import invert

        return invert(operator, gather, streaks, damping * len(gather), iterations or 25)
    recorded = Diagonal(mute_mask(gather)) @ operator
    solve = partial(cgls, damping=damping * len(gather))
    is_sparse = method == "sparse"
    if isinstance(operator, FrequencyRadon) and (is_sparse or iterations is None):
        panel = operator.solve(gather, damping)
    else:
        panel = solve(recorded, gather, iterations=10 if is_sparse else iterations or 25).model
    if not is_sparse:
        return panel
    solver = partial(solve, iterations=iterations or 15)
    return irls(
        recorded, gather, solver, rounds=_SPARSE_ROUNDS, x0=panel, model_weights=_envelope_weights
    ).model


def _envelope_weights(panel: np.ndarray) -> np.ndarray:
    """IRLS weights for the L1 norm of the events' envelopes, which makes a high-resolution transform."""
    envelopes = np.sqrt(window_sums(window_sums(np.square(panel), 2), 2))
    return np.sqrt(envelopes / (np.percentile(envelopes, 99) + np.float32(1e-30)) + np.float32(1e-4))


def inverse_radon(
    panels: Cube | Stream, like: Traces, *, by: Keys = None, threads: int | None = None
) -> Traces:
    """The gathers that these panels make, on the traces of ``like``, which may have other offsets."""
    kinds = {name: curve for curve, (name, _) in CURVES.items()}
    if len(panels.axes) < 2 or panels.axes[-2].name not in kinds:
        raise WavetoolsError(
            "the input has no axis slowness, moveout or velocity before time; give wt-radon's panels"
        )
    axis, groups = panels.axes[-2], groups_by(like, keys := gather_keys(like, by, CMP_GATHERS))
    curves, offsets = _curves(like, kinds[axis.name], axis.values, panels.attrs.get("reference_offset"))
    if len(groups) * axis.size != panels.trace_count or not panels.axes[-1].matches(curves.time):
        raise WavetoolsError(
            f"the {panels.trace_count // axis.size} panels do not match the {len(groups)} gathers of "
            "--like, or their times; give the same, and check --by"
        )

    if axis.name == "moveout" and "reference_offset" not in panels.attrs:
        warn("the panels have lost their reference offset, so the greatest is taken; keep them as HDF5")
    if shared := [key for key in keys if panels.has(key)]:
        columns = [like.header(key) for key in shared]
        places = {tuple(column[members[0]] for column in columns): members for members in groups}
        wanted = list(zip(*(panels.header(key)[:: axis.size] for key in shared), strict=True))
        if len(places) == len(groups) and set(places) == set(wanted):
            groups = [places[own] for own in wanted]

    def blocks() -> Iterator[np.ndarray]:
        each = enumerate(
            gathers(require_finite(panels), np.split(np.arange(panels.trace_count), len(groups)))
        )
        made = map_in_order(
            lambda item: curves.operator(offsets[groups[item[0]]]).forward(item[1]),
            each,
            threads,
            matrices=True,
        )
        yield from in_input_order(made, groups, curves.time.size)

    return same_kind(like, Stream(blocks(), like.axes, like.headers, panels.history, like.attrs))


def radon_operator(like: Cube | Stream, curve: str = "parabolic", values: ArrayLike | None = None) -> Any:
    """From a flat panel to the flat gather ``like``, as a SciPy ``LinearOperator``."""
    from wavetools.inverse.interop import to_scipy

    curves, offsets = _curves(like, curve, values, None)
    return to_scipy(curves.operator(offsets))
