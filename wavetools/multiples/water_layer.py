"""Water-layer demultiple of a line of CMP gathers, by joint imaging of primaries and multiples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import COUNT, NON_NEGATIVE, NUMBER, POSITIVE, WHOLE
from wavetools.core.headers import LazyHeaders, listed_headers, take_headers
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, Traces, same_kind
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.gathers import Keys, gathers
from wavetools.geometry.live import mute_mask
from wavetools.inverse.solvers import dot
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.gather_tasks import map_gathers
from wavetools.jobs.threads import Progress
from wavetools.multiples.joint import JointOperator, WaterLayer
from wavetools.multiples.marine_line import MarineLine, WaterTime
from wavetools.signal.velocity_functions import Velocity, VelocityField, require_rising

_PANEL_OUTPUTS = ("panels", "order-differences", "offset-differences")  # with a trace for each order
OUTPUTS = ("demultipled", "multiples", "primaries", "residual", *_PANEL_OUTPUTS)
_SPREADINGS = 0.0, 0.5, 1.0  # none or corrected; from a line source; from a point
_MAX_REFLECTIVITY = 0.65  # of a believable sea floor
_TRIAL_ITERATIONS = 12


class _JointImage(NamedTuple):
    """The solution for one gather's ``traces``, which were divided by their ``gains``."""

    operator: JointOperator
    panels: np.ndarray
    residuals: np.ndarray
    traces: np.ndarray
    gains: np.ndarray

    def take(self, output: str) -> np.ndarray:
        """An output as ``(panels, traces, samples)``; for ``demultipled``, the multiples. Call it once."""
        panels, residuals = self.panels, self.residuals
        if output == "panels":
            return panels
        if output == "order-differences":
            residuals[0] = 0  # the data's residual is there, since the primaries have no order before them
            return residuals[: len(panels)]
        if output == "offset-differences":
            return residuals[len(panels) :]
        if output == "residual":
            return residuals[:1]
        if output == "primaries":
            panels[1:] = 0
        else:
            panels[0] = 0
        return self.operator.forward(panels)[:1]


@dataclass(frozen=True)
class _JointImager:
    """Joint imaging of a line's gathers. The other fields are the keywords of `remove_water_multiples`."""

    line: MarineLine
    velocity: VelocityField
    orders: int
    reflectivity: float | None
    one_path: bool
    coupling: float
    offset_smooth: float
    balance: bool

    def solve(self, number: int, gather: np.ndarray, spreading: float, iterations: int) -> _JointImage | None:
        """The joint image of one gather; None if it has too few live traces."""
        line = self.line
        usable = line.usable_traces(number, gather)
        if usable is None:
            return None
        reflectivity = self.reflectivity
        if reflectivity is None:
            reflectivity = np.clip(-line.multiple_ratios[number] * 2**spreading, -0.9, 0.9)
        water = WaterLayer(
            line.water_times[number],
            line.water_velocity,
            line.period,
            reflectivity,
            spreading,
            counts_paths=not self.one_path,
        )
        members = line.groups[number]
        data, offsets = gather[usable], line.offsets[members[usable]]
        sea_floor_times = np.hypot(water.time, offsets[:, None] / water.velocity)
        is_live = mute_mask(data)
        is_live |= line.time.values < sea_floor_times - line.period  # zeros above the sea floor are no mute
        first = int(members[0])
        velocity = self.velocity.at(slice(first, first + 1))[0].astype(float)
        operator = JointOperator(
            line.time, offsets, velocity, water, self.orders, self.coupling, self.offset_smooth, is_live
        )
        gains = _trace_gains(data, self.balance)
        panels, residuals = operator.solve(data / gains, iterations)
        return _JointImage(operator, panels, residuals, usable, gains)

    def best_spreading(self, threads: int | None) -> float:
        """The spreading exponent that fits three gathers best, of those that leave a believable sea floor."""
        line = self.line
        exponents = list(_SPREADINGS)
        if self.reflectivity is None:
            ratio = abs(np.median(line.multiple_ratios))
            exponents = [power for power in exponents if power == 0 or ratio * 2**power < _MAX_REFLECTIVITY]
        numbers = np.unique(np.linspace(0, len(line.groups) - 1, 7)[1::2].round().astype(int)).tolist()
        chosen = list(gathers(line.reread(), [line.groups[number] for number in numbers]))

        def misfit(trial: tuple[int, np.ndarray, float]) -> float:
            image = self.solve(*trial, _TRIAL_ITERATIONS)
            return 0 if image is None else dot(image.residuals, image.residuals)

        def total_misfits(data: list[np.ndarray]) -> np.ndarray:
            numbered = zip(numbers, data, strict=True)
            trials = [(number, gather, power) for number, gather in numbered for power in exponents]
            misfits = list(map_in_order(misfit, trials, threads, matrices=True))
            return np.reshape(misfits, (-1, len(exponents))).sum(axis=0)

        misfits = total_misfits(chosen)
        # Stronger multiples would also fit more of any noise, so a close call is judged against noise.
        if (misfits < 1.2 * misfits.min()).sum() > 1:
            misfits = misfits / total_misfits([_phase_randomised(gather) for gather in chosen])
        return exponents[int(misfits.argmin())]


def _trace_gains(gather: np.ndarray, balance: bool) -> np.ndarray:
    """The gather's RMS amplitude; to ``balance``, times each trace's over the median of its neighbours'."""
    from scipy.ndimage import median_filter

    rms = np.sqrt(np.square(gather, dtype=float).mean(axis=1))
    ratios = rms / median_filter(rms, 7, mode="nearest") if balance else np.ones(len(rms))
    return (np.median(rms) * ratios)[:, None].astype(np.float32)


def _phase_randomised(gather: np.ndarray) -> np.ndarray:
    """A surrogate of the gather with random phases: the same spectra and mutes, and no events."""
    spectra = np.fft.rfft(gather)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(spectra.shape))
    return (np.fft.irfft(spectra * phases, gather.shape[1]) * (gather != 0)).astype(np.float32)


def _line_reflectivity(line: MarineLine, spreading: float) -> float:
    """The sea floor's median reflection coefficient, with a warning if it is too great to believe."""
    reflectivity = float(np.median(-line.multiple_ratios) * 2**spreading)
    if abs(reflectivity) > _MAX_REFLECTIVITY:
        warn(
            f"the sea floor seems to reflect {reflectivity:.2g}, as after too much gain, and primaries may "
            "suffer; give ungained gathers, or --reflectivity"
        )
    return reflectivity


def _with_order_header(panels: Stream, traces: Cube | Stream, count: int) -> Stream:
    """The stream with the axes and headers of ``count`` traces for each of ``traces``, one for each order."""
    total = count * traces.trace_count
    getters = take_headers(listed_headers(traces), np.arange(total) // count)
    headers = LazyHeaders(getters | {"order": lambda: np.arange(total) % count}, [total])
    return replace(panels, axes=(Axis.regular("trace", total), traces.axes[-1]), headers=headers)


def _check_water_velocity(options: Options) -> None:
    if not 300 < options["water_velocity"] < 3000:
        raise WavetoolsError(f"{options['water_velocity']:g} is no velocity of water; give it in m/s")


def _check_options(options: Options) -> None:
    _check_water_velocity(options)
    if options["reflectivity"] is not None and abs(options["reflectivity"]) >= 1:
        raise WavetoolsError(
            "the sea floor cannot return more than it receives; give a --reflectivity under 1"
        )


@checked(_check_water_velocity, water_velocity=POSITIVE)
def pick_sea_floor(
    traces: Cube | Stream, *, water_velocity: float = 1500.0, by: Keys = None, threads: int | None = None
) -> dict[str, np.ndarray]:
    """Pick the water-bottom time of CMP gathers, refined by cross-correlation with its first multiple.

    Parameters
    ----------
    traces
        Marine CMP gathers, not moved out, with time last and with offsets in m. They may be in any order.
    water_velocity
        The water's velocity, in m/s.
    by
        The headers that a gather shares, or ``"all"``. Default: a cube's outer axes; ``cdp``; ``iline`` and
        ``xline``; ``fldr``.
    threads
        Cores to use. Default: all.

    Returns
    -------
    dict of arrays
        A row for each gather: the headers that it shares; ``time``, the two-way time in s; and ``multiple``,
        the amplitude of the first multiple over the primary's, or NaN if the record ends before it.
        `remove_water_multiples` takes this as ``water_time``.

    Examples
    --------
    A sea floor at 0.4 s that reflects 0.3, under a surface that reflects −1:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> x, t = wt.Axis.regular("offset", 24, 25.0), wt.Axis.regular("t", 280, 0.004)
    >>> def event(time):
    ...     phase = 80 * (t.values - np.hypot(time, x.values[:, None] / 1500))
    ...     return (1 - 2 * phase**2) * np.exp(-(phase**2))
    >>> picks = wt.pick_sea_floor(wt.Cube(0.3 * event(0.4) - 0.09 * event(0.8), [x, t]))
    >>> print(picks["time"].round(2), picks["multiple"].round(2))
    [0.4] [-0.3]
    """
    line = MarineLine(traces, by, None, water_velocity, threads)
    return line.gather_headers | {"time": line.water_times, "multiple": line.multiple_ratios}


@checked(
    _check_options,
    water_velocity=POSITIVE,
    orders=WHOLE,
    reflectivity=NUMBER,
    spreading=NON_NEGATIVE,
    coupling=NON_NEGATIVE,
    offset_smooth=NON_NEGATIVE,
    iterations=COUNT,
    output=OUTPUTS,
)
def remove_water_multiples(
    traces: Traces,
    velocity: Velocity,
    water_time: WaterTime = None,
    *,
    water_velocity: float = 1500.0,
    orders: int | None = None,
    reflectivity: float | None = None,
    spreading: float | None = None,
    one_path: bool = False,
    coupling: float = 0.5,
    offset_smooth: float = 100.0,
    balance: bool = True,
    iterations: int = 15,
    by: Keys = None,
    output: str = "demultipled",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Traces:
    """Remove water-layer multiples and peg-legs by joint least-squares imaging with the primaries.

    Each order of multiple has a panel in which NMO makes it flat at its primary's time. The panels are fitted
    to the gather, smooth along offset and alike at the same angle. After Brown (2002).

    Parameters
    ----------
    traces
        CMP gathers, not moved out and without AGC, with time last and with offsets in m. They may be in any
        order.
    velocity
        The primaries' RMS velocity in m/s: a number, ``(time, velocity)`` pairs or a cube, as for `nmo`.
    water_time
        The two-way time to the sea floor, in s; or a table of cdp and time. Default: picked on each gather.

        `pick_sea_floor` gives such a table.
    water_velocity
        The water's velocity, in m/s.
    orders
        The number of orders of multiple. Default: those in the record, up to 6.
    reflectivity
        The sea floor's reflection coefficient. Default: from its first multiple.
    spreading
        Geometrical spreading: amplitudes fall as this power of the distance, 1 in the field and 0 once
        corrected. Default: the best fit of 0, 0.5 and 1.
    one_path
        Count one path for each peg-leg, as Brown does, and not one more than its order.
    coupling
        The regularisation between orders: how strongly each must look like the one before.
    offset_smooth
        The regularisation along offset: the distance over which the panels are smooth, in m.
    balance
        Allow for changes of gain from trace to trace.
    iterations
        The iterations of preconditioned conjugate gradients (CGLS).
    by
        The headers that a gather shares, or ``"all"``. Default: a cube's outer axes; ``cdp``; ``iline`` and
        ``xline``; ``fldr``.
    output
        ``"primaries"`` and ``"residual"`` are the parts of ``"demultipled"``. ``"panels"`` and the two
        regularisers' differences are moved out, with a header ``order``.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.

    Returns
    -------
    Cube or Stream
        The ``output``, like ``traces`` and not moved out; or for the panels and their differences,
        ``(trace, t)`` with a trace for each order of each input trace. The attributes ``water_time``,
        ``reflectivity`` and ``spreading`` say what was used, as medians over the line.

    Examples
    --------
    A sea floor at 0.4 s that reflects 0.3 stays, and its multiple of −0.09 at 0.8 s goes:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> x, t = wt.Axis.regular("offset", 24, 25.0), wt.Axis.regular("t", 280, 0.004)
    >>> def event(time):
    ...     phase = 80 * (t.values - np.hypot(time, x.values[:, None] / 1500))
    ...     return (1 - 2 * phase**2) * np.exp(-(phase**2))
    >>> gather = wt.Cube(0.3 * event(0.4) - 0.09 * event(0.8), [x, t])
    >>> primaries = wt.remove_water_multiples(gather, 1500)
    >>> print(f"{primaries.data[0, 100]:.2f}", abs(primaries.data[0, 200]) < 0.02)
    0.30 True
    """
    if not isinstance(velocity, Cube | Stream) and np.ndim(velocity):
        require_rising({"time": np.reshape(velocity, (-1, 2))[:, 0]})
    field = VelocityField(velocity, traces)
    line = MarineLine(traces, by, water_time, water_velocity, threads)
    if reflectivity is None and np.isnan(line.multiple_ratios).all():
        raise WavetoolsError(
            f"the first multiple, at {2 * line.water_times.min():.3g} s, is beyond the record; "
            "give longer traces, or check --water-time"
        )
    if orders is None:
        orders = min(6, int(line.time.end / line.water_times.min()))
    panel_samples = (orders + 1) * max(map(len, line.groups)) * line.time.size
    require_memory(60 * panel_samples, "a gather's panels", "give smaller gathers with --by")

    imager = _JointImager(line, field, orders, reflectivity, one_path, coupling, offset_smooth, balance)
    if spreading is None:
        spreading = imager.best_spreading(threads)
    attrs = {
        **traces.attrs,
        "water_time": float(np.median(line.water_times)),
        "reflectivity": _line_reflectivity(line, spreading) if reflectivity is None else reflectivity,
        "spreading": spreading,
    }
    blocks = _output_blocks(imager, spreading, iterations, output, threads, progress)
    result = Stream(blocks, traces.axes, traces.headers, traces.history, attrs)
    if output in _PANEL_OUTPUTS:
        result = _with_order_header(result, traces, orders + 1)
    return same_kind(traces, result)


def _output_blocks(
    imager: _JointImager,
    spreading: float,
    iterations: int,
    output: str,
    threads: int | None,
    progress: Progress | None,
) -> Iterator[np.ndarray]:
    """The second pass over the line, which images each gather as a task."""
    line = imager.line
    samples = line.time.size
    count = imager.orders + 1 if output in _PANEL_OUTPUTS else 1  # traces out for each that goes in

    def image_gather(number: int, gather: np.ndarray) -> np.ndarray:
        result = np.zeros((len(gather), count, samples), np.float32)
        image = imager.solve(number, gather, spreading, iterations)
        if image is not None:
            panels = image.take(output)
            result[image.traces, : len(panels)] = (panels * image.gains).swapaxes(0, 1)
        return gather - result[:, 0] if output == "demultipled" else result.reshape(len(gather), -1)

    end_to_end = Axis.regular("sample", count * samples)  # so that a trace's orders are sorted back as one
    done = 0
    for block in map_gathers(line.reread(), line.groups, image_gather, threads, axis=end_to_end).blocks():
        done += len(block)
        if progress:
            progress(done / len(line.offsets))
        yield block.reshape(-1, samples)
