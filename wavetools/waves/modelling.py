"""Shot gathers and wavefield snapshots by finite differences."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream, require_finite
from wavetools.errors import WavetoolsError, warn
from wavetools.jobs.threads import Progress, Task, run_tasks
from wavetools.signal.frequency_map import Sampling
from wavetools.signal.wavelets import Wavelet, round_interval
from wavetools.waves.acoustic import Acoustic
from wavetools.waves.born import Scattering
from wavetools.waves.experiment import Experiment
from wavetools.waves.media import require_same_grid
from wavetools.waves.propagator import Signals
from wavetools.waves.shots import ShotRun
from wavetools.waves.survey import Geometry, survey_headers

NEGLIGIBLE = 1e-4  # of the wavelet's peak spectrum


def model_shots(
    velocity: Cube | Stream,
    geometry: Geometry,
    *,
    freq: float | None = None,
    wavelet: Cube | None = None,
    tmax: float | None = None,
    dt: float | None = None,
    born: Cube | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **scheme: Any,
) -> Stream:
    """Pressure that solves ``p_tt / v² - ∇²p = w(t) δ(x - xs)``, free of time dispersion.

    Parameters
    ----------
    velocity
        In m/s, on axes (x, z) or (y, x, z).
    geometry
        Headers ``sx sy sz gx gy gz``, as from `lay_out`, or traces that have them.
    freq, wavelet
        The peak frequency of a Ricker wavelet that peaks at t = 0, or a trace on its own time axis.
        By default, the highest frequency that the grid carries well.
    tmax, dt
        The output's last time and sampling. By default, long enough for a reflection from the
        bottom to reach the farthest receiver, and a round interval that holds the band.
    born
        A change of velocity in m/s. The output is then the change that it makes, to first order.
    scheme
        ``order``, ``free_surface``, ``boundary`` and ``time_step``; see `Scheme`.

    Returns
    -------
    Traces ``(trace, t)``, shot by shot, computed as they are read; ``.load()`` gives a `Cube`.
    """
    experiment = Experiment.checked(velocity, geometry, threads, scheme)
    signal, survey = experiment.wavelet(freq, wavelet), experiment.survey
    time = _time_axis(experiment, signal, tmax, dt)
    output = Sampling(time.size, time.step)
    if born is None:
        gathers = _gathers(experiment, signal, output, progress)
    else:
        require_same_grid(born, experiment.velocity, "the velocity change")
        change = require_finite(born, "the velocity change").load().data
        gathers = Scattering(experiment, signal, output).gathers(change, progress)
    axes = (Axis.regular("trace", len(survey.sources)), time)
    return Stream(
        gathers, axes, survey_headers(geometry, survey), experiment.velocity.history, {"label": "Pressure"}
    )


def _time_axis(experiment: Experiment, wavelet: Wavelet, tmax: float | None, dt: float | None) -> Axis:
    highest = wavelet.highest()
    if dt is None:
        dt = round_interval(0.3 / highest)
    if tmax is None:
        velocity, survey = experiment.velocity, experiment.survey
        offset = np.linalg.norm((survey.receivers - survey.sources)[:, :-1], axis=1).max()
        path = math.hypot(offset, 2 * (velocity.axes[-1].end - velocity.axes[-1].start))
        tmax = path * float(np.mean(1 / velocity.data)) + wavelet.start + len(wavelet.samples) * wavelet.dt
    if not (0 < dt < math.inf and 0 < tmax < math.inf):
        raise WavetoolsError(f"a record of {tmax:g} s sampled at {dt:g} s has no samples; make both positive")
    if dt > tmax:
        raise WavetoolsError(f"--dt {dt:g} is longer than the record of {tmax:g} s; give both in seconds")
    if 0.5 / dt < 0.999 * highest:
        warn(
            f"the source reaches {highest:.3g} Hz, so the output is filtered to its Nyquist frequency of "
            f"{0.5 / dt:.3g} Hz; use --dt {0.4 / highest:.2g} or less to keep it all"
        )
    return Axis.regular("t", math.floor(tmax / dt + 1e-6) + 1, dt)


def _gathers(
    experiment: Experiment, wavelet: Wavelet, output: Sampling, progress: Progress | None
) -> Iterator[np.ndarray]:
    survey = experiment.survey
    clock = experiment.clock(wavelet, output.end, wavelet.highest(NEGLIGIBLE))
    stride = clock.record_stride
    workers = experiment.workers(1, experiment.spread_bytes(clock.steps // stride + 2 * output.size))
    propagator = Acoustic(experiment.velocity, experiment.scheme, clock.step, wavelet.dominant)
    signal, recorder = clock.source(wavelet), clock.recorder(output, stride)

    def gather(number: int, task: Task) -> np.ndarray:
        shot = survey.shot(number)
        receivers = Signals(propagator.points(shot.receivers), recorder.blank(len(shot.traces)), 0, stride)
        ShotRun(propagator, clock, propagator.point_source(shot.source, signal), task).record(receivers)
        return recorder.forward(receivers.samples)

    return run_tasks(gather, range(len(survey)), len(survey), experiment.threads, workers, progress)


def model_snapshots(
    velocity: Cube | Stream,
    geometry: Geometry,
    times: ArrayLike,
    *,
    freq: float | None = None,
    wavelet: Cube | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **scheme: Any,
) -> Stream:
    """The pressure everywhere at these times, on axes ``(fldr, t, x, z)`` or ``(fldr, t, y, x, z)``.

    The arguments are those of `model_shots`; only the sources of ``geometry`` matter. Time dispersion
    can be removed only from a whole record, so snapshots keep it, and by default take a step small
    enough to make it slight: 0.1% of the velocity at the dominant frequency.
    """
    experiment = Experiment.checked(velocity, geometry, threads, scheme)
    signal, survey, model = experiment.wavelet(freq, wavelet), experiment.survey, experiment.velocity
    time = Axis("t", times)
    if not time.size or (np.diff(time.values) <= 0).any():
        raise WavetoolsError("the snapshot times do not increase; list them in order, each once")
    step = experiment.scheme.step(model)
    if experiment.scheme.time_step is None:
        step = min(step, math.sqrt(24e-3) / (2 * math.pi * signal.dominant))
    clock = experiment.clock(signal, time.end + 2 * step, signal.highest(NEGLIGIBLE), step)
    experiment.workers(1, 4 * model.data.nbytes)
    propagator = Acoustic(model, experiment.scheme, clock.step, signal.dominant)
    samples = clock.source(signal, warped=False)

    def snapshots() -> Iterator[np.ndarray]:
        for number in range(len(survey)):
            source = propagator.point_source(survey.shot(number).source, samples)

            def report(step: int, done: int = number) -> None:
                if progress:
                    progress((done + step / clock.steps) / len(survey))

            field = propagator.at_rest()
            for place in np.maximum(time.values - clock.start, 0) / clock.step:
                after = math.ceil(place)
                propagator.advance(field, after, sources=source, threads=experiment.threads, report=report)
                yield propagator.pressure(field, after - place).reshape(-1, model.shape[-1])

    numbers = survey_headers(geometry, survey)["fldr"][np.cumsum([0, *map(len, survey.groups[:-1])])]
    return Stream(
        snapshots(), (Axis("fldr", numbers), time, *model.axes), {}, model.history, {"label": "Pressure"}
    )
