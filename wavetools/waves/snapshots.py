"""Snapshots of a wavefield, by finite differences."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.domains import NUMBERS, POSITIVE, RANGE
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.survey import Geometry, survey_headers
from wavetools.jobs.threads import Progress
from wavetools.signal.wavelets import Wavelet
from wavetools.waves.acquisition import ShotGroup, SimultaneousSources, single_source
from wavetools.waves.fd.clock import Clock
from wavetools.waves.fd.experiment import EXPERIMENT_DOMAINS, EXPERIMENT_KEYWORDS, Experiment
from wavetools.waves.fd.reach import region
from wavetools.waves.fd.recording import NEGLIGIBLE, SourceInjection
from wavetools.waves.modelling import check_signals
from wavetools.waves.probes import SOURCES, Probe, component, has_vectors, label_of, source_probe

_TIME_DISPERSION = 1e-3  # of the velocity, at the dominant frequency


@checked(
    check_signals,
    forwards=EXPERIMENT_KEYWORDS,
    times=RANGE,
    freq=POSITIVE,
    source=SOURCES,
    moment=NUMBERS,
    **EXPERIMENT_DOMAINS,
)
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
    """Model wavefield snapshots by finite differences: one component everywhere, at these times.

    The physics is that of `model_shots`. Time dispersion can be removed only from a whole record, so
    snapshots keep it, and by default take a step small enough to make it slight: 0.1% of the velocity at the
    dominant frequency.

    Parameters
    ----------
    velocity
        The P velocity in m/s, on axes ``(x, z)`` or ``(y, x, z)``.
    geometry
        The headers ``sx sy sz`` in m, as from `lay_out`, or traces that have them. Only the sources matter.
        With ``signals`` it needs only a ``gx`` in the model.
    times
        The snapshots' times in s, in rising order.
    freq
        The peak frequency of the source's Ricker wavelet, in Hz. Default: the highest that the grid carries
        well.

        The wavelet peaks at t = 0.
    wavelet
        One trace, on its own time axis, to be the source's wavelet in place of the Ricker.
    source
        The type of source. Default: ``"pressure"``; ``"force"`` with ``direction``, ``"moment"`` with
        ``moment``.

        A ``"dipole"`` is the derivative of a pressure source along ``direction``.
    direction
        The direction of a force or a dipole: an axis, or a vector with x first and z last. Default: z.
    moment
        A moment tensor, in N m: xx,zz,xz in 2D, or xx,yy,zz,xy,xz,yz.
    components
        The one component to show: p, vx, vy, vz, div, curl (curlx, curly, curlz in 3D). Default: p, or vz if
        there is a solid.
    signals
        Simultaneous sources: a trace for each, placed by its headers ``sx sy sz``. Each ``fldr`` is one run.

        They take the place of the geometry's sources and of the wavelet. The axes are ``(trace, t)``.
    time_reverse
        Take ``signals`` as records, and back-propagate them from ``gx gy gz``, the last sample first.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.
    vs
        The S velocity in m/s, which makes the waves elastic; 0 is a fluid.

        It and each property down to ``qs`` is a number, or a cube on the velocity's grid.
    density
        The density in kg/m3. Default: 1000.
    epsilon
        Thomsen's epsilon, for VTI or TTI anisotropy in 2D. Without ``vs``, the waves are pseudo-acoustic.
    delta
        Thomsen's delta, for VTI or TTI anisotropy in 2D.
    tilt
        For TTI: the angle of the axis of symmetry from z towards x, in degrees. It needs ``epsilon`` or
        ``delta``.
    q
        The quality factor Q, nearly constant across the source's band, which makes the waves viscoacoustic or
        viscoelastic.
    qs
        The quality factor of S waves. Default: that of P waves.
    q_freq
        The frequency at which the velocities hold under attenuation, in Hz. Default: the source's dominant
        frequency.
    order
        The order of the finite-difference stencil in space: 2, 4, ... 16.
    free_surface
        Make the top of the model a free surface, which reflects. Otherwise it absorbs.
    boundary
        The cells in each absorbing layer (CPML), outside the model. Default: 12; 16 to 48 in solids and
        anisotropic rock.
    edges
        The absorbing boundary: ``"pml"``; or for plain 2D acoustics at ``order=2``, the paraxial
        ``"one-way-5"``, ``"one-way-15"`` or ``"one-way-45"``, or ``"reflecting"`` for none.
    time_step
        The simulation's time step, in s. Default: within the CFL limit, and short enough to keep time
        dispersion slight.
    skip
        Leave out the cells that no wave has reached.

    Returns
    -------
    Stream
        The component in SI units, on axes ``(fldr, t, x, z)`` or ``(fldr, t, y, x, z)``, with a ``fldr`` for
        each shot. It is computed as it is read; ``.load()`` gives a `Cube`.

    Examples
    --------
    At 2000 m/s the wavefront moves 200 m in 0.1 s:

    >>> import wavetools as wt
    >>> vp = wt.ModelBuilder.uniform((101, 41), spacing=5, velocity=2000).cube
    >>> movie = wt.model_snapshots(vp, {"sx": 0.0, "sz": 100.0}, [0.1, 0.2], freq=20).load()
    >>> first, second = movie.axis("x").values[movie.data[0, :, :, 20].argmax(axis=1)]
    >>> print(second - first)
    200.0
    """
    ndim = max(len(velocity.axes), 2)
    probe = source_probe(ndim, source, direction, moment)
    simultaneous = None
    if signals is not None:
        simultaneous = SimultaneousSources.of(signals, velocity.axes, probe, time_reverse)
        geometry = simultaneous.geometry(geometry)
    experiment = Experiment.checked(velocity, geometry, threads, options)
    survey, model = experiment.survey, experiment.velocity
    time = Axis("t", times)
    name = _component_name(components, is_solid=experiment.medium.vs is not None)
    if not time.size or (np.diff(time.values) <= 0).any():
        raise WavetoolsError("the snapshot times do not increase; list them in order, each once")
    shown = component(name, ndim)

    source_probes = simultaneous.probes if simultaneous else [probe]
    experiment = experiment.with_vectors(has_vectors([shown, *source_probes]))
    if simultaneous:
        panels = simultaneous.panels
        signal = experiment.check_sampling(Wavelet.of(simultaneous.signals))
    else:
        panels = [[single_source(probe, survey.sources[shot[:1]])] for shot in survey.groups]
        signal = experiment.wavelet(freq, wavelet)
    clock = _clock(experiment, signal, time.end)
    experiment.workers(1, 6 * model.data.nbytes)  # it refuses what would not fit in memory

    first_traces = np.cumsum([0, *map(len, survey.groups[:-1])])
    shots = Axis("fldr", survey_headers(geometry, survey)["fldr"][first_traces])
    blocks = _snapshots(experiment, clock, signal, panels, shown, time, progress)
    return Stream(blocks, (shots, time, *model.axes), {}, model.history, {"label": label_of([shown])})


def _component_name(components: Sequence[str] | None, is_solid: bool) -> str:
    if components is None:
        return "vz" if is_solid else "p"
    names = components.split(",") if isinstance(components, str) else components
    if len(names) != 1:
        raise WavetoolsError("snapshots are of one component; run each by itself")
    return names[0]


def _clock(experiment: Experiment, wavelet: Wavelet, end: float) -> Clock:
    step = experiment.step(wavelet)
    if experiment.scheme.time_step is None:  # leapfrog is too fast by (ω Δ)² / 24
        step = min(step, math.sqrt(24 * _TIME_DISPERSION) / (2 * math.pi * wavelet.dominant))
    return experiment.clock(wavelet, end + 2 * step, wavelet.highest(NEGLIGIBLE), step)


def _snapshots(
    experiment: Experiment,
    clock: Clock,
    wavelet: Wavelet,
    panels: Sequence[list[ShotGroup]],
    shown: Probe,
    time: Axis,
    progress: Progress | None,
) -> Iterator[np.ndarray]:
    """Each panel's snapshots in turn, interpolated linearly between the steps on either side."""
    source_signals = SourceInjection(clock, wavelet, warped=False)
    depth_count = experiment.velocity.shape[-1]
    # As a step begins, the velocities are half a step behind the pressure.
    fractional_steps = np.maximum(time.values - clock.start, 0) / clock.step + (1 - shown.stage) / 2
    for number, panel in enumerate(panels):
        propagator = experiment.propagator(clock, wavelet, np.vstack([group.positions for group in panel]))
        sources = source_signals(propagator, panel)
        field = propagator.at_rest(region(propagator.steps_from(sources, clock.dispersion_speedup)))
        frames: dict[int, np.ndarray] = {}

        def report(step: int, done: int = number) -> None:
            if progress:
                progress((done + step / clock.steps) / len(panels))

        for wanted in fractional_steps.tolist():
            before = math.floor(wanted)
            frames = {step: frame for step, frame in frames.items() if step >= before}
            for step in (before, before + 1):
                if step not in frames:
                    propagator.advance(
                        field, step, sources=sources, threads=experiment.threads, report=report
                    )
                    frames[step] = propagator.observe(field, shown).reshape(-1, depth_count).copy()
            yield frames[before] + np.float32(wanted - before) * (frames[before + 1] - frames[before])
