"""Shot gathers and wavefield snapshots."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream, require_finite
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.geometry.model_grid import require_same_grid
from wavetools.geometry.survey import Geometry, survey_headers
from wavetools.jobs.threads import Progress
from wavetools.signal.frequency_map import Sampling
from wavetools.signal.wavelets import Wavelet, round_interval
from wavetools.waves.acquisition import Acquisition, ShotGroup, SimultaneousSources
from wavetools.waves.fd.born import BornOperator
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.fd.reach import region
from wavetools.waves.fd.recording import NEGLIGIBLE, ForwardRun, Recording
from wavetools.waves.probes import PRESSURE, Probe, component, source_probe

METHODS = ("finite-difference", "layered")


def model_shots(
    velocity: Cube | Stream,
    geometry: Geometry,
    *,
    freq: float | None = None,
    wavelet: Cube | None = None,
    tmax: float | None = None,
    dt: float | None = None,
    born: Cube | None = None,
    source: str | None = None,
    direction: str | Sequence[float] | None = None,
    moment: Sequence[float] | None = None,
    components: Sequence[str] | None = None,
    signals: Cube | None = None,
    time_reverse: bool = False,
    reciprocity: bool = True,
    method: str = "finite-difference",
    part: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Stream:
    """Records that are free of time dispersion. In a fluid, ``p_tt / v² - ∇²p = w(t) δ(x - xs)``.

    Parameters
    ----------
    velocity
        Of P waves in m/s, on axes (x, z) or (y, x, z).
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
    source, direction, moment
        ``pressure``; a ``dipole`` or a ``force`` along ``"x"``, ``"y"``, ``"z"`` or a vector in that order;
        or a ``moment`` tensor ``(xx, zz, xz)`` or ``(xx, yy, zz, xy, xz, yz)``.
    components
        From ``p vx vy vz div curl``, and in 3D ``curlx curly curlz``. By default the geometry's own; else
        pressure, or the velocities if a receiver is in a solid.
    signals, time_reverse
        Traces with ``sx sy sz``, each the signal of a source, in place of the geometry's sources and the
        wavelet. Those that share a ``fldr`` sound together. With ``time_reverse`` they are records, which are
        sent back from ``gx gy gz``.
    reciprocity
        Whether to fire the receivers instead, if they are fewer than the sources.
    method, part
        ``layered`` is exact for a model that changes only with depth, and can keep the ``up`` or ``down``
        part.
    options
        The properties ``vs``, ``density``, ``epsilon``, ``delta``, ``tilt``, ``q`` and ``qs``, each a cube or
        a number, and ``q_freq``; and ``order``, ``free_surface``, ``boundary``, ``edges``, ``time_step`` and
        ``skip``.

    Returns
    -------
    Traces ``(trace, t)``, shot by shot, computed as they are read; ``.load()`` gives a `Cube`.
    """
    require_among("method", method, METHODS)
    if part is not None and method != "layered":
        raise WavetoolsError("--part is for --method layered; add that")
    if (born is not None) + (signals is not None) + (method == "layered") > 1:
        raise WavetoolsError("--born, --signals and --method layered do not combine; give one of them")
    fired = source_probe(max(len(velocity.axes), 2), source, direction, moment)
    chorus = _chorus(signals, velocity, fired, time_reverse, freq is not None or wavelet is not None)
    geometry = chorus.geometry(geometry) if chorus else geometry
    experiment = Experiment.checked(velocity, geometry, threads, options)
    acquisition = Acquisition.of(geometry, experiment.survey, experiment.medium, components)
    if experiment.scheme.free_surface and part not in ("up", "down"):
        acquisition.warn_of_silence(None if chorus else fired, experiment.medium)
    probes = [group.probe for panel in chorus.panels for group in panel] if chorus else [fired]
    experiment = experiment.with_vectors(any(probe != PRESSURE for probe in (*probes, *acquisition.probes)))
    if method == "layered" and (freq is not None or wavelet is not None):
        signal = Wavelet.choose(freq, wavelet)  # the grid does not limit its band
    else:
        signal = (
            experiment.sampled(Wavelet.of(chorus.signals)) if chorus else experiment.wavelet(freq, wavelet)
        )
    time = _time_axis(experiment, signal, tmax, dt)
    axes = (Axis.regular("trace", len(acquisition.sources)), time)
    output = Sampling(time.size, time.step)
    if method == "layered":
        from wavetools.waves.layered.wavenumber_sum import layered_traces

        blocks = layered_traces(experiment, acquisition, fired, signal, time, part, progress)
    elif born is not None:
        require_same_grid(born, experiment.velocity, "the velocity change")
        change = require_finite(born, "the velocity change").load().data
        blocks = BornOperator(experiment, signal, output).forward_shots(change, progress)
    else:
        blocks = Recording(experiment, signal, output).traces(
            acquisition, fired, chorus, reciprocity, progress
        )
    return Stream(
        blocks, axes, acquisition.headers, experiment.velocity.history, _described(acquisition.probes)
    )


def _chorus(
    signals: Cube | None, velocity: Cube | Stream, source: Probe, time_reverse: bool, has_wavelet: bool
) -> SimultaneousSources | None:
    if signals is None and time_reverse:
        raise WavetoolsError("--time-reverse needs the records to send back; give them as --signals")
    if signals is not None and has_wavelet:
        raise WavetoolsError("--signals gives each source its own wavelet; leave out --freq and --wavelet")
    return None if signals is None else SimultaneousSources.of(signals, velocity.axes, source, time_reverse)


def _described(probes: Sequence[Probe]) -> dict[str, str]:
    if all(probe == PRESSURE for probe in probes):
        return {"label": "Pressure"}
    return {
        "label": "Particle velocity"
        if all(len(p.terms) == 1 and not p.stage for p in probes)
        else "Amplitude"
    }


def _time_axis(experiment: Experiment, wavelet: Wavelet, tmax: float | None, dt: float | None) -> Axis:
    highest = wavelet.highest()
    if dt is None:
        dt = round_interval(0.3 / highest)
    if tmax is None:
        velocity, survey = experiment.velocity, experiment.survey
        offset = np.linalg.norm((survey.receivers - survey.sources)[:, :-1], axis=1).max()
        path = math.hypot(offset, 2 * (velocity.axes[-1].end - velocity.axes[-1].start))
        slowness = np.mean(1 / velocity.data) / 2 + np.mean(1 / experiment.medium.slowest(False).data) / 2
        tmax = path * float(slowness) + wavelet.end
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


def model_snapshots(
    velocity: Cube | Stream,
    geometry: Geometry,
    times: ArrayLike,
    *,
    freq: float | None = None,
    wavelet: Cube | None = None,
    source: str | None = None,
    direction: str | Sequence[float] | None = None,
    moment: Sequence[float] | None = None,
    components: Sequence[str] | None = None,
    signals: Cube | None = None,
    time_reverse: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Stream:
    """One component everywhere at these times, on axes ``(fldr, t, x, z)`` or ``(fldr, t, y, x, z)``.

    The arguments are those of `model_shots`; only the sources of ``geometry`` matter. The component is by
    default pressure, or ``vz`` if there is a solid. Time dispersion can be removed only from a whole record,
    so snapshots keep it, and by default take a step small enough to make it slight: 0.1% of the velocity at
    the dominant frequency.
    """
    ndim = max(len(velocity.axes), 2)
    fired = source_probe(ndim, source, direction, moment)
    chorus = _chorus(signals, velocity, fired, time_reverse, freq is not None or wavelet is not None)
    geometry = chorus.geometry(geometry) if chorus else geometry
    experiment = Experiment.checked(velocity, geometry, threads, options)
    survey, model, time = experiment.survey, experiment.velocity, Axis("t", times)
    names = components.split(",") if isinstance(components, str) else components
    if names is not None and len(names) != 1:
        raise WavetoolsError("snapshots are of one component; run each by itself")
    if not time.size or (np.diff(time.values) <= 0).any():
        raise WavetoolsError("the snapshot times do not increase; list them in order, each once")
    seen = component(names[0] if names else "p" if experiment.medium.vs is None else "vz", ndim)
    panels = (
        chorus.panels
        if chorus
        else [[ShotGroup(fired, survey.sources[g[:1]], np.zeros(1, int))] for g in survey.groups]
    )
    experiment = experiment.with_vectors(
        any(p != PRESSURE for p in (seen, *(g.probe for each in panels for g in each)))
    )
    signal = experiment.sampled(Wavelet.of(chorus.signals)) if chorus else experiment.wavelet(freq, wavelet)
    step = experiment.step(signal)
    if experiment.scheme.time_step is None:
        step = min(step, math.sqrt(24e-3) / (2 * math.pi * signal.dominant))
    clock = experiment.clock(signal, time.end + 2 * step, signal.highest(NEGLIGIBLE), step)
    experiment.workers(1, 6 * model.data.nbytes)
    fire = ForwardRun(clock, signal, warped=False)
    places = np.maximum(time.values - clock.start, 0) / clock.step + (1 - seen.stage) / 2

    def snapshots() -> Iterator[np.ndarray]:
        for number, panel in enumerate(panels):
            propagator = experiment.propagator(clock, signal, np.vstack([group.positions for group in panel]))
            sources = fire(propagator, panel)
            field = propagator.at_rest(region(propagator.steps_from(sources, clock.dispersion_speedup)))
            kept: dict[int, np.ndarray] = {}

            def report(step: int, done: int = number) -> None:
                if progress:
                    progress((done + step / clock.steps) / len(panels))

            for place in places.tolist():
                before = math.floor(place)
                kept = {step: values for step, values in kept.items() if step >= before}
                for step in (step for step in (before, before + 1) if step not in kept):
                    propagator.advance(
                        field, step, sources=sources, threads=experiment.threads, report=report
                    )
                    kept[step] = propagator.observe(field, seen).reshape(-1, model.shape[-1]).copy()
                yield kept[before] + np.float32(place - before) * (kept[before + 1] - kept[before])

    numbers = survey_headers(geometry, survey)["fldr"][np.cumsum([0, *map(len, survey.groups[:-1])])]
    return Stream(
        snapshots(), (Axis("fldr", numbers), time, *model.axes), {}, model.history, _described([seen])
    )
