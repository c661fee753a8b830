"""Forward modelling of shot gathers: by finite differences, Born modelling or the reflectivity method."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import NUMBERS, POSITIVE
from wavetools.cube import Cube, Stream, require_finite
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.model_grid import require_same_grid
from wavetools.geometry.survey import Geometry
from wavetools.jobs.threads import Progress
from wavetools.signal.frequency_map import Sampling
from wavetools.signal.wavelets import Wavelet, round_interval
from wavetools.waves.acquisition import Acquisition, SimultaneousSources
from wavetools.waves.fd.born import BornOperator
from wavetools.waves.fd.experiment import EXPERIMENT_DOMAINS, EXPERIMENT_KEYWORDS, Experiment
from wavetools.waves.fd.recording import Recording
from wavetools.waves.probes import SOURCES, has_vectors, label_of, source_probe

METHODS = ("finite-difference", "layered")
PARTS = ("up", "down")


def check_signals(options: Options) -> None:
    """The rules for simultaneous sources."""
    if options.has("time_reverse") and not options.has("signals"):
        raise WavetoolsError("--time-reverse needs the records to send back; give them as --signals")
    if options.has("signals") and options.has("freq wavelet"):
        raise WavetoolsError("--signals gives each source its own wavelet; leave out --freq and --wavelet")


def _check_options(options: Options) -> None:
    is_layered = options["method"] == "layered"
    if is_layered:
        options.refuse("order boundary edges time_step skip reciprocity", "--method layered")
    elif options.has("part"):
        raise WavetoolsError("--part is for --method layered; add that")
    if sum([options.has("born"), options.has("signals"), is_layered]) > 1:
        raise WavetoolsError("--born, --signals and --method layered do not combine; give one of them")
    check_signals(options)


@checked(
    _check_options,
    forwards=EXPERIMENT_KEYWORDS,
    freq=POSITIVE,
    tmax=POSITIVE,
    dt=POSITIVE,
    source=SOURCES,
    moment=NUMBERS,
    method=METHODS,
    part=PARTS,
    **EXPERIMENT_DOMAINS,
)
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
    """Model shot gathers by finite differences: acoustic, elastic, VTI, TTI or attenuating, in 2D or 3D.

    The properties that are given choose the wave equation. With none it is
    ``p_tt / v² - ∇²p = w(t) δ(x - xs)``. The records are free of time dispersion.

    Parameters
    ----------
    velocity
        The P velocity in m/s, on axes ``(x, z)`` or ``(y, x, z)``. In anisotropic rock it and ``vs`` are
        along the axis of symmetry.
    geometry
        The headers ``sx sy sz gx gy gz`` in m, as from `lay_out`, or traces that have them. Sources and
        receivers may lie between the cells.
    freq
        The peak frequency of the source's Ricker wavelet, in Hz. Default: the highest that the grid carries
        well.

        The wavelet peaks at t = 0.
    wavelet
        One trace, on its own time axis, to be the source's wavelet in place of the Ricker.
    tmax
        The records' last time, in s. Default: long enough for a reflection from the bottom to reach the
        farthest receiver.
    dt
        The records' sampling interval, in s. Default: a round one that holds the band.
    born
        Born modelling: give only the waves that this change of velocity, in m/s, scatters once.

        It lies on the velocity's grid.
    source
        The type of source. Default: ``"pressure"``; ``"force"`` with ``direction``, ``"moment"`` with
        ``moment``.

        A ``"dipole"`` is the derivative of a pressure source along ``direction``.
    direction
        The direction of a force or a dipole: an axis, or a vector with x first and z last. Default: z.
    moment
        A moment tensor, in N m: xx,zz,xz in 2D, or xx,yy,zz,xy,xz,yz.
    components
        The components to record: p, vx, vy, vz, div, curl (curlx, curly, curlz in 3D). Default: the
        geometry's; else p, or the velocities if a receiver is in a solid.
    signals
        Simultaneous sources: a trace for each, placed by its headers ``sx sy sz``. Each ``fldr`` is one run.

        They take the place of the geometry's sources and of the wavelet. The axes are ``(trace, t)``.
    time_reverse
        Take ``signals`` as records, and back-propagate them from ``gx gy gz``, the last sample first.
    reciprocity
        Use reciprocity to fire the receivers instead of the sources, if they are fewer.
    method
        ``"layered"`` is the reflectivity method: exact and quick, for a model that changes only with depth.

        It takes none of ``order``, ``boundary``, ``edges``, ``time_step``, ``skip`` and ``reciprocity``.
    part
        For ``method="layered"``: keep only the upgoing or the downgoing waves.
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
        The simulation's time step, in s. Default: just within the CFL limit.
    skip
        Leave out the cells that no wave has reached, or that can no longer reach a receiver.

    Returns
    -------
    Stream
        Traces ``(trace, t)`` from t = 0, shot by shot and within a shot component by component, with their
        positions, ``offset``, ``fldr`` and ``tracf`` in the headers. Amplitudes are absolute, in SI units.
        They are computed as they are read; ``.load()`` gives a `Cube`.

    Examples
    --------
    At 2000 m/s the direct wave takes 0.2 s longer to a receiver 400 m further away. In 2D it weakens as the
    root of the distance, so it is half as strong at 533 m as at 133 m:

    >>> import wavetools as wt
    >>> vp = wt.ModelBuilder.uniform((61, 21), spacing=10, velocity=2000).cube
    >>> survey = wt.lay_out(shots=0, receivers=[133, 533], source_depth=100, receiver_depth=100)
    >>> shot = wt.model_shots(vp, survey, freq=15, tmax=0.4, dt=0.001).load()
    >>> near, far = shot.axis("t").values[shot.data.argmax(axis=1)]
    >>> print(f"{far - near:.2f} s, {shot.data[1].max() / shot.data[0].max():.1f}")
    0.20 s, 0.5
    """
    probe = source_probe(max(len(velocity.axes), 2), source, direction, moment)
    simultaneous = None
    if signals is not None:
        simultaneous = SimultaneousSources.of(signals, velocity.axes, probe, time_reverse)
        geometry = simultaneous.geometry(geometry)
    experiment = Experiment.checked(velocity, geometry, threads, options)
    acquisition = Acquisition.of(geometry, experiment.survey, experiment.medium, components)
    if experiment.scheme.free_surface and part is None:
        acquisition.warn_of_surface_cancellation(None if simultaneous else probe, experiment.medium)
    source_probes = simultaneous.probes if simultaneous else [probe]
    experiment = experiment.with_vectors(has_vectors([*source_probes, *acquisition.probes]))
    if simultaneous:
        signal = experiment.check_sampling(Wavelet.of(simultaneous.signals))
    elif method == "layered" and (freq is not None or wavelet is not None):
        signal = Wavelet.choose(freq, wavelet)  # the grid does not limit its band
    else:
        signal = experiment.wavelet(freq, wavelet)
    time = _time_axis(experiment, signal, tmax, dt)
    axes = (Axis.regular("trace", len(acquisition.sources)), time)
    output = Sampling(time.size, time.step)
    if method == "layered":
        from wavetools.waves.layered.wavenumber_sum import layered_traces

        blocks = layered_traces(experiment, acquisition, probe, signal, time, part, progress)
    elif born is not None:
        require_same_grid(born, experiment.velocity, "the velocity change")
        change = require_finite(born, "the velocity change").load().data
        blocks = BornOperator(experiment, signal, output).forward_shots(change, progress)
    else:
        recording = Recording(experiment, signal, output)
        blocks = recording.traces(acquisition, probe, simultaneous, reciprocity, progress)
    attrs = {"label": label_of(acquisition.probes)}
    return Stream(blocks, axes, acquisition.headers, experiment.velocity.history, attrs)


def _time_axis(experiment: Experiment, wavelet: Wavelet, tmax: float | None, dt: float | None) -> Axis:
    """The records' time axis, with the defaults of ``tmax`` and ``dt`` worked out."""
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
