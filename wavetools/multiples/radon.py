"""Linear, parabolic and hyperbolic Radon transforms, and Radon demultiple.

After Thorson and Claerbout (1985), Hampson (1986) and Sacchi and Ulrych (1995).
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import NON_NEGATIVE, NUMBER, POSITIVE, RANGE, WHOLE
from wavetools.cube import Cube, Stream, Traces, require_finite, same_kind
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.gathers import CMP_GATHERS, Keys, gather_keys, gathers, groups_by, in_input_order
from wavetools.geometry.live import live_traces, mute_mask
from wavetools.geometry.trace_headers import known_headers
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.gather_tasks import map_gathers
from wavetools.jobs.tasks import map_tasks
from wavetools.multiples.radon_panels import CURVES, Curves, PanelSolver, curves_for
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.velocity_functions import Velocity, VelocityField

METHODS = ("least-squares", "sparse", "adjoint")
ARTIFACTS = ("filter", "invert")
OUTPUTS = ("panel", "demultipled", "multiples", "fitted")
_Interval = tuple[float | None, float | None]


class _RadonMute:
    """A tapered mute of the Radon panel, which is 1 on the multiples and 0 on the primaries."""

    def __init__(
        self,
        curves: Curves,
        reject: _Interval | None,
        velocity: VelocityField | None,
        margin: float,
        after: float | None,
    ) -> None:
        self._values = curves.axis.values[:, None]
        self._velocity = velocity
        self._margin = margin
        self._rejected = np.zeros(self._values.shape) if reject is None else _taper(curves.axis, reject)
        self._time_taper = 1 if after is None else cosine_taper((curves.time.values - after) / 0.05)

    def at(self, trace: int) -> np.ndarray:
        """The mute for the gather that has this trace, which broadcasts to its panel."""
        weights = self._rejected
        if self._velocity is not None:
            slower_by = 1 - self._values / self._velocity.at(slice(trace, trace + 1))
            weights = np.maximum(weights, cosine_taper(slower_by / self._margin - 0.5))
        return weights * self._time_taper


def _taper(axis: Axis, reject: _Interval) -> np.ndarray:
    """A column that is 1 within the interval, with a cosine taper two curves wide at each end."""
    low = -math.inf if reject[0] is None else reject[0]
    high = math.inf if reject[1] is None else reject[1]
    if not ((axis.values >= low) & (axis.values <= high)).any():
        raise WavetoolsError(
            f"--reject holds none of the curves, whose {axis.name} is {axis.start:g} to {axis.end:g} "
            f"{axis.units}; check it"
        )
    curves_inside = np.minimum(axis.values - low, high - axis.values) / np.abs(np.gradient(axis.values))
    return cosine_taper(curves_inside / 2 + 0.5)[:, None]


def _default_method(is_muting: bool, artifacts: str | None) -> str:
    return "sparse" if is_muting and not artifacts else "least-squares"


def _default_output(is_muting: bool) -> str:
    return "demultipled" if is_muting else "panel"


def _check_options(options: Options) -> None:
    curve, artifacts = options["curve"], options["artifacts"]
    is_muting = options.has("reject rms_velocity")
    method = options["method"] or _default_method(is_muting, artifacts)
    output = options["output"] or _default_output(is_muting)
    options.needs("margin", "rms_velocity")
    options.needs("after", "reject rms_velocity")
    if curve != "parabolic":
        options.refuse("reference_offset", f"{curve} curves")
    if method == "adjoint":
        options.refuse("damping iterations", "--method adjoint")
    if output in ("demultipled", "multiples") and not is_muting:
        raise WavetoolsError("nothing says which curves are multiples; give --reject")
    if options.has("rms_velocity artifacts") and curve != "hyperbolic":
        raise WavetoolsError("--rms-velocity and --artifacts are for hyperbolas; give --curve hyperbolic")
    if output != "panel" and (method == "adjoint" or artifacts == "filter"):
        raise WavetoolsError("that panel does not fit the data; give --output panel, or invert")
    if artifacts == "invert" and method != "least-squares":
        raise WavetoolsError("--artifacts invert is a least-squares method; leave out --method")
    if options["max_freq"] and curve == "hyperbolic":
        raise WavetoolsError("hyperbolas are summed in time, at all frequencies; leave out --max-freq")
    if options["margin"] >= 1:
        raise WavetoolsError("--margin is a fraction; give one such as 0.05")


@checked(
    _check_options,
    curve=tuple(CURVES),
    values=RANGE,
    reference_offset=NON_NEGATIVE,
    method=METHODS,
    damping=NON_NEGATIVE,
    iterations=WHOLE,
    max_freq=NON_NEGATIVE,
    margin=POSITIVE,
    after=NUMBER,
    artifacts=ARTIFACTS,
    output=OUTPUTS,
)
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
    """Apply a linear (tau-p), parabolic or hyperbolic Radon transform to gathers, or Radon demultiple.

    After Thorson and Claerbout (1985), Hampson (1986), Sacchi and Ulrych (1995) and Karpushin (2002).

    Parameters
    ----------
    traces
        Gathers, with time last and with offsets in m, which may be uneven. For parabolas they are after NMO.
    curve
        ``"linear"`` is ``t = τ + p x``, ``"parabolic"`` is ``t = τ + q (x / reference_offset)²``, and
        ``"hyperbolic"`` is ``t² = τ² + x² / v²``.
    values
        The slownesses p in s/m or the moveouts q in s, evenly spaced; or the velocities v in m/s. Default:
        201 within ±1/1400 s/m; 151 from -0.2 to 1 s; 120 from 1400 to 6000 m/s.
    reference_offset
        The offset at which the parabolas have their moveouts, in the offsets' units. Default: the greatest.
    method
        ``"sparse"`` is the high-resolution transform, by IRLS, and takes longer. ``"adjoint"`` is the plain
        stack. Default: least-squares; sparse if curves are removed.
    damping
        Tikhonov damping, relative to the number of traces.
    iterations
        The iterations of conjugate gradients (CGLS). Default: 25, and lines and parabolas need none; 15 in
        each of sparse's 3 rounds.
    max_freq
        The highest frequency that lines and parabolas fit, in Hz. Default: from the data.
    reject
        Remove the curves in this interval of moveout, slowness or velocity, as multiples.

        It is ``(low, high)``, and None leaves an end open.
    rms_velocity
        Remove the hyperbolas that are slower than this RMS velocity of the primaries, in m/s.

        It is a number, ``(time, velocity)`` pairs or a cube of functions, as for `nmo`.
    margin
        How much slower than ``rms_velocity`` a multiple is, as a fraction.
    after
        Remove nothing before this time, in s.
    artifacts
        For hyperbolas: ``"filter"`` out the truncation streaks of the first and last traces, or ``"invert"``
        with that filter in the operator.
    by
        The headers that a gather shares, or ``"all"``. Default: a cube's outer axes; ``cdp``; ``iline`` and
        ``xline``; ``fldr``.
    output
        ``"demultipled"`` is the data less the ``"multiples"``, which the removed curves model. ``"fitted"``
        is what the kept curves model. Default: panel; demultipled if curves are removed.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The panels, as ``(gather, curve, t)``, or ``(curve, t)`` for one gather. The curves' axis is named
        ``slowness``, ``moveout`` or ``velocity``, and t is the intercept τ. Any other ``output`` is like
        ``traces``, with dead traces and mutes still zero.

    Examples
    --------
    A reflection at 0.4 s and 2000 m/s focuses there in a velocity stack:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> x, t = wt.Axis.regular("offset", 30, 40.0), wt.Axis.regular("t", 200, 0.004)
    >>> gather = wt.Cube(np.sinc(50 * (t.values - np.hypot(0.4, x.values[:, None] / 2000))), [x, t])
    >>> panel = wt.radon(gather, "hyperbolic", np.arange(1500, 3001, 100))
    >>> row, column = np.unravel_index(panel.data.argmax(), panel.shape)
    >>> print(f"{panel.axes[0].values[row]:.0f} m/s at {t.values[column]:.2f} s")
    2000 m/s at 0.40 s
    """
    is_muting = reject is not None or rms_velocity is not None
    output = output or _default_output(is_muting)
    method = method or _default_method(is_muting, artifacts)
    curves, offsets = curves_for(traces, curve, values, reference_offset)
    keys = gather_keys(traces, by, CMP_GATHERS)
    groups = groups_by(traces, keys)
    if after is not None and after >= curves.time.end:
        raise WavetoolsError("--after is beyond the record; give it in s")
    if max(map(len, groups)) < 2:
        raise WavetoolsError("every gather has one trace; check --by")
    velocity = None if rms_velocity is None else VelocityField(rms_velocity, traces)
    mute = _RadonMute(curves, reject, velocity, margin, after)
    solver = PanelSolver(curves, method, damping, iterations, max_freq, artifacts)

    def transform(number: int, gather: np.ndarray) -> np.ndarray:
        members = groups[number]
        rows = curves.axis.size if output == "panel" else len(gather)
        result = np.zeros((rows, curves.time.size), np.float32)
        live = np.flatnonzero(live_traces(gather))
        if len(live) >= 2:
            peak = np.abs(gather).max()
            data = gather[live] / peak
            operator, panel = solver.solve(data, offsets[members[live]])
            if output == "panel":
                return peak * panel
            if is_muting:
                weights = mute.at(int(members[0]))
                panel *= (1 - weights if output == "fitted" else weights).astype(np.float32)
            result[live] = peak * operator.forward(panel) * mute_mask(data)
        return gather - result if output == "demultipled" else result

    if output != "panel":
        return same_kind(traces, map_gathers(traces, groups, transform, threads))
    panels = map_tasks(transform, enumerate(gathers(require_finite(traces), groups)), threads)
    return same_kind(traces, _panel_stream(panels, curves, traces, groups, keys))


def _panel_stream(
    panels: Iterable[np.ndarray],
    curves: Curves,
    traces: Cube | Stream,
    groups: list[np.ndarray],
    keys: list[str],
) -> Stream:
    """The panels with their axes, and with the headers that each one's gather shares."""
    axes = [curves.axis, curves.time]
    if len(groups) != 1:
        axes.insert(0, Axis.regular("gather", len(groups)))
    shape = [axis.size for axis in axes[:-1]]
    firsts = [members[0] for members in groups]
    headers = {
        name: known_headers(traces)[name]()[firsts].repeat(curves.axis.size).reshape(shape) for name in keys
    }
    attrs = {"label": "Amplitude", "reference_offset": curves.reference_offset}
    return Stream(panels, axes, headers, traces.history, attrs)


def _in_panel_order(
    groups: list[np.ndarray], like: Cube | Stream, panels: Cube | Stream, keys: list[str]
) -> list[np.ndarray]:
    """The gathers of ``like`` in the panels' order, if their headers pair them; otherwise as they are."""
    shared = [key for key in keys if panels.has(key)]
    if not shared:
        return groups
    columns = [like.header(key) for key in shared]
    by_label = {tuple(column[members[0]] for column in columns): members for members in groups}
    panel_labels = list(zip(*(panels.header(key)[:: panels.axes[-2].size] for key in shared), strict=True))
    if len(by_label) == len(groups) and set(by_label) == set(panel_labels):
        return [by_label[label] for label in panel_labels]
    return groups


@checked()
def inverse_radon(
    panels: Cube | Stream, like: Traces, *, by: Keys = None, threads: int | None = None
) -> Traces:
    """Model gathers from their Radon panels: the inverse Radon transform.

    Parameters
    ----------
    panels
        As `radon` gives them, perhaps muted: with ``slowness``, ``moveout`` or ``velocity`` before time.
    like
        The traces to model, with a gather for each panel and the same times. Their offsets, in m, may differ
        from those that the panels were made from. Their samples are not used.
    by
        The headers that a gather shares, or ``"all"``. Default: a cube's outer axes; ``cdp``; ``iline`` and
        ``xline``; ``fldr``.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The modelled gathers, with the axes and headers of ``like``.

    Examples
    --------
    A point at τ = 0.2 s and p = 0.0004 s/m is a line that reaches 500 m at 0.4 s:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> x, t = wt.Axis.regular("offset", 11, 50.0), wt.Axis.regular("t", 150, 0.004)
    >>> point = np.zeros((3, 150))
    >>> point[2, 50] = 1
    >>> panel = wt.Cube(point, [wt.Axis("slowness", [0, 2e-4, 4e-4]), t])
    >>> gather = wt.inverse_radon(panel, wt.Cube(np.zeros((11, 150)), [x, t]))
    >>> print(f"{t.values[gather.data[-1].argmax()]:.2f}")
    0.40
    """
    kinds = {name: curve for curve, (name, _) in CURVES.items()}
    if len(panels.axes) < 2 or panels.axes[-2].name not in kinds:
        raise WavetoolsError(
            "the input has no axis slowness, moveout or velocity before time; give wt-radon's panels"
        )
    axis = panels.axes[-2]
    keys = gather_keys(like, by, CMP_GATHERS)
    groups = groups_by(like, keys)
    curves, offsets = curves_for(like, kinds[axis.name], axis.values, panels.attrs.get("reference_offset"))
    if len(groups) * axis.size != panels.trace_count or not panels.axes[-1].matches(curves.time):
        raise WavetoolsError(
            f"the {panels.trace_count // axis.size} panels do not match the {len(groups)} gathers of "
            "--like, or their times; give the same, and check --by"
        )

    if axis.name == "moveout" and "reference_offset" not in panels.attrs:
        warn("the panels have lost their reference offset, so the greatest is taken; keep them as HDF5")
    groups = _in_panel_order(groups, like, panels, keys)

    def model_gather(item: tuple[int, np.ndarray]) -> np.ndarray:
        number, panel = item
        return curves.operator(offsets[groups[number]]).forward(panel)

    def blocks() -> Iterator[np.ndarray]:
        panel_rows = np.split(np.arange(panels.trace_count), len(groups))
        numbered = enumerate(gathers(require_finite(panels), panel_rows))
        modelled = map_in_order(model_gather, numbered, threads, matrices=True)
        yield from in_input_order(modelled, groups, curves.time.size)

    return same_kind(like, Stream(blocks(), like.axes, like.headers, panels.history, like.attrs))


@checked(curve=tuple(CURVES), values=RANGE)
def radon_operator(like: Cube | Stream, curve: str = "parabolic", values: ArrayLike | None = None) -> Any:
    """Make the linear, parabolic or hyperbolic Radon operator of one gather, with its exact adjoint.

    Parameters
    ----------
    like
        The gather, with time last and with offsets in m. Its samples are not used.
    curve
        ``"linear"``, ``"parabolic"`` or ``"hyperbolic"``.
    values
        The slownesses in s/m or the moveouts at the greatest offset in s, evenly spaced; or the velocities in
        m/s. Default: those of `radon`.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        From a flattened panel ``(curve, t)`` to the flattened gather ``(trace, t)``. Its adjoint stacks along
        the curves.

    Examples
    --------
    The slant stack of a flat event on 12 traces is 12 at zero slowness:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> x, t = wt.Axis.regular("offset", 12, 50.0), wt.Axis.regular("t", 100, 0.004)
    >>> flat = wt.Cube(np.tile(np.exp(-((100 * (t.values - 0.2)) ** 2)), (12, 1)), [x, t])
    >>> operator = wt.radon_operator(flat, "linear", [-2e-4, 0, 2e-4])
    >>> panel = operator.rmatvec(flat.data.ravel()).reshape(3, 100)
    >>> print(f"{panel[1, 50]:.1f}")
    12.0
    """
    from wavetools.inverse.interop import to_scipy

    curves, offsets = curves_for(like, curve, values, None)
    return to_scipy(curves.operator(offsets))
