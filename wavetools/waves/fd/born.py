"""Born modelling (linearised modelling, or demigration) and its exact adjoint.

A change δv of the velocity changes the pressure, to first order, by the field of the sources
``2 δv / v³ · p_tt``. The background is run with the wavelet's second derivative, which makes it p_tt.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from wavetools.core.checker import checked
from wavetools.core.domains import POSITIVE
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.inverse.interop import to_scipy
from wavetools.inverse.operators import Operator
from wavetools.jobs.tasks import share_tasks
from wavetools.jobs.threads import Progress, Task
from wavetools.signal.frequency_map import Sampling
from wavetools.signal.wavelets import Wavelet
from wavetools.waves.fd.acoustic import Acoustic
from wavetools.waves.fd.budget import share_memory
from wavetools.waves.fd.experiment import EXPERIMENT_DOMAINS, EXPERIMENT_KEYWORDS, Experiment
from wavetools.waves.fd.propagator import Signals
from wavetools.waves.fd.shots import ShotRun, scatter_block

_NEGLIGIBLE = 1e-3  # of the peak spectrum of the wavelet's second derivative


class BornOperator(Operator):
    """Born modelling, the Jacobian of modelling: from a velocity change to traces in the survey's order.

    ``memory`` bounds the bytes that the adjoint keeps of the source wavefields.
    """

    def __init__(
        self, experiment: Experiment, wavelet: Wavelet, output: Sampling, memory: float | None = None
    ) -> None:
        super().__init__(experiment.velocity.shape, (len(experiment.survey.sources), output.size))
        if experiment.equation is not Acoustic:
            raise WavetoolsError(
                "Born modelling and its adjoint are for pressure at constant density; "
                "leave out the other properties"
            )
        self.experiment = experiment
        self.output = output
        self.memory = memory
        # Differentiating lifts any noise at the top of a measured wavelet's spectrum; go no further for it.
        band = min(wavelet.highest(_NEGLIGIBLE, derivatives=2), 1.5 * wavelet.highest())
        self.clock = clock = experiment.clock(wavelet, output.end, band)
        velocity = experiment.velocity
        frame_bytes = (scatter_block(clock, velocity.shape) + 2) * velocity.data.nbytes
        receiver_bytes = experiment.receiver_bytes(clock.steps + 2 * output.size)
        self._workers = experiment.workers(2, frame_bytes + receiver_bytes)
        self._propagator = Acoustic(experiment.medium, experiment.scheme, clock.step, wavelet.dominant)
        self._signal = clock.source(wavelet, lambda f: -((2 * np.pi * f) ** 2))
        self._recorder = clock.recorder(output, 1)

    def _scattering_weighted(self, values: np.ndarray) -> np.ndarray:
        """Multiply by ``2 / v³``, in the units of the propagator's sources."""
        scale = 2 * self._propagator.source_scale * self.clock.imaging_stride
        return (values * (scale / self.experiment.velocity.data**3)).astype(np.float32, copy=False)

    def _run(self, source: np.ndarray, task: Task, passes: float) -> ShotRun:
        sources = self._propagator.point_source(source, self._signal)
        return ShotRun(self._propagator, self.clock, sources, task, passes)

    def forward(self, model: np.ndarray, progress: Progress | None = None) -> np.ndarray:
        return self.collect(self.forward_shots(model, progress))

    def adjoint(self, data: np.ndarray, progress: Progress | None = None) -> np.ndarray:
        return self.adjoint_shots((data[members] for members in self.experiment.survey.groups), progress)

    def collect(self, shots: Iterable[np.ndarray]) -> np.ndarray:
        """The operator's data, from each shot's traces in turn."""
        traces = np.empty(self.data_shape, np.float32)
        for members, gather in zip(self.experiment.survey.groups, shots, strict=True):
            traces[members] = gather
        return traces

    def forward_shots(self, change: np.ndarray, progress: Progress | None = None) -> Iterator[np.ndarray]:
        """`forward` in bounded memory: each shot's traces in turn."""
        survey = self.experiment.survey
        strength = self._scattering_weighted(change)

        def gather(number: int, task: Task) -> np.ndarray:
            shot = survey.shot(number)
            receivers = Signals(
                self._propagator.points(shot.receivers), self._recorder.blank(len(shot.traces))
            )
            self._run(shot.source, task, 2).scatter(strength, receivers)
            return self._recorder.forward(receivers.samples)

        return share_tasks(
            gather, range(len(survey)), len(survey), self.experiment.threads, self._workers, progress
        )

    def adjoint_shots(
        self,
        records: Iterable[np.ndarray],
        progress: Progress | None = None,
        energy: np.ndarray | None = None,
    ) -> np.ndarray:
        """`adjoint` of each shot's traces in turn. The source illumination is added to ``energy``."""
        experiment, survey = self.experiment, self.experiment.survey
        workers, plan = share_memory(experiment, self.clock, self.output, self.model_shape, self.memory)
        wants_energy = energy is not None  # so that the task does not close over the sum

        def correlate(item: tuple[int, np.ndarray], task: Task) -> tuple[np.ndarray, np.ndarray | None]:
            number, traces = item
            shot = survey.shot(number)
            receivers = Signals(self._propagator.points(shot.receivers), self._recorder.adjoint(traces))
            shot_energy = np.zeros(self.model_shape, np.float32) if wants_energy else None
            run = self._run(shot.source, task, 1 + plan.passes)
            return run.correlate(receivers, plan, shot_energy), shot_energy

        total = np.zeros(experiment.velocity.shape, np.float32)
        for image, shot_energy in share_tasks(
            correlate, enumerate(records), len(survey), experiment.threads, workers, progress
        ):
            total += image
            if energy is not None:
                energy += shot_energy
        return self._scattering_weighted(total)


@checked(forwards=EXPERIMENT_KEYWORDS, freq=POSITIVE, **EXPERIMENT_DOMAINS)
def born_operator(
    velocity: Cube | Stream,
    like: Cube | Stream,
    *,
    freq: float | None = None,
    wavelet: Cube | None = None,
    memory: float | None = None,
    threads: int | None = None,
    **scheme: Any,
) -> LinearOperator:
    """Born (linearised) modelling and its exact adjoint, as an operator for SciPy's or PyLops's solvers.

    It is the Jacobian of `model_shots` for pressure at constant density. Its adjoint is `migrate` with
    ``method="adjoint"``, which for a residual gives the gradient of the L2 waveform misfit.

    Parameters
    ----------
    velocity
        The background velocity in m/s, on axes ``(x, z)`` or ``(y, x, z)``.
    like
        Traces ``(trace, t)`` whose headers ``sx sy sz gx gy gz`` in m, order and time axis the data have.
        Their samples are not used.
    freq
        The peak frequency of the source's Ricker wavelet, in Hz. Default: the highest that the grid carries
        well.
    wavelet
        One trace, on its own time axis, to be the source's wavelet in place of the Ricker.
    memory
        Bytes for the adjoint's arrays. With less, the source wavefield is recomputed from checkpoints, which
        changes no sample. Default: half of what is free.
    threads
        Cores to use. Default: all.
    vs, density, epsilon, delta, tilt, q, qs, q_freq
        The other properties of `model_shots`. They are refused unless they leave the waves acoustic,
        isotropic and lossless, at one density.
    order
        The order of the finite-difference stencil in space: 2, 4, ... 16.
    free_surface
        Make the top of the model a free surface, which reflects. Otherwise it absorbs.
    boundary
        The cells in each absorbing layer (CPML), outside the model. Default: 12.
    edges
        The absorbing boundary, which must be ``"pml"``.
    time_step
        The simulation's time step, in s. Default: just within the CFL limit.
    skip
        Leave out the cells that no wave has reached, or that can no longer reach a receiver.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        From a flattened velocity change in m/s, on the velocity's grid, to flattened traces, in float32.

    Examples
    --------
    At 2000 m/s, a scatterer 200 m below a source and its receiver answers after 0.2 s:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> vp = wt.ModelBuilder.uniform((31, 31), spacing=10, velocity=2000).cube
    >>> t = wt.Axis.regular("t", 100, 0.004)
    >>> like = wt.Cube(np.zeros((1, 100)), [wt.Axis.regular("trace", 1), t], {"sx": 150.0, "gx": 150.0})
    >>> change = np.zeros(vp.shape)
    >>> change[15, 20] = 100
    >>> echo = wt.born_operator(vp, like, freq=15) @ change.ravel()
    >>> print(f"{np.average(t.values, weights=echo**2):.2f} s")
    0.20 s
    """
    experiment = Experiment.checked(velocity, like, threads, scheme)
    return to_scipy(BornOperator(experiment, experiment.wavelet(freq, wavelet), Sampling.of(like), memory))
