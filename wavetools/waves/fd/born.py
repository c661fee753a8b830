"""Born modelling (linearised modelling, or demigration) and its exact adjoint.

A change δv of the velocity changes the pressure, to first order, by the field of the sources
``2 δv / v³ · p_tt``. The background is run with the wavelet's second derivative, which makes it p_tt.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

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
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.fd.propagator import Signals
from wavetools.waves.fd.shots import ShotRun, scatter_block

_NEGLIGIBLE = 1e-3  # of the peak spectrum of the wavelet's second derivative


class BornOperator(Operator):
    """The Jacobian of modelling: from a velocity change on the model's grid to traces in the survey's order.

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
        self.experiment, self.output, self.memory = experiment, output, memory
        # Differentiating lifts any noise at the top of a measured wavelet's spectrum; go no further for it.
        band = min(wavelet.highest(_NEGLIGIBLE, derivatives=2), 1.5 * wavelet.highest())
        self.clock = clock = experiment.clock(wavelet, output.end, band)
        velocity = experiment.velocity
        held = (scatter_block(clock, velocity.shape) + 2) * velocity.data.nbytes
        self._workers = experiment.workers(2, held + experiment.spread_bytes(clock.steps + 2 * output.size))
        self._propagator = Acoustic(experiment.medium, experiment.scheme, clock.step, wavelet.dominant)
        self._signal = clock.source(wavelet, lambda f: -((2 * np.pi * f) ** 2))
        self._recorder = clock.recorder(output, 1)

    def _weighted(self, values: np.ndarray) -> np.ndarray:
        scale = 2 * self._propagator.source_scale * self.clock.product_stride
        return (values * (scale / self.experiment.velocity.data**3)).astype(np.float32, copy=False)

    def _run(self, source: np.ndarray, task: Task, passes: float) -> ShotRun:
        return ShotRun(
            self._propagator, self.clock, self._propagator.point_source(source, self._signal), task, passes
        )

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
        survey, strength = self.experiment.survey, self._weighted(change)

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

        wants_energy = energy is not None

        def correlate(item: tuple[int, np.ndarray], task: Task) -> tuple[np.ndarray, np.ndarray | None]:
            shot = survey.shot(item[0])
            receivers = Signals(self._propagator.points(shot.receivers), self._recorder.adjoint(item[1]))
            shot_energy = np.zeros(self.model_shape, np.float32) if wants_energy else None
            return self._run(shot.source, task, 1 + plan.passes).correlate(
                receivers, plan, shot_energy
            ), shot_energy

        total = np.zeros(experiment.velocity.shape, np.float32)
        for image, shot_energy in share_tasks(
            correlate, enumerate(records), len(survey), experiment.threads, workers, progress
        ):
            total += image
            if energy is not None:
                energy += shot_energy
        return self._weighted(total)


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
    """Born modelling as an operator for SciPy's or PyLops's solvers.

    It takes a flattened velocity change in m/s to flattened traces with the geometry, order and time
    axis of ``like``. The other arguments are those of `model_shots` and `migrate`.
    """
    experiment = Experiment.checked(velocity, like, threads, scheme)
    return to_scipy(BornOperator(experiment, experiment.wavelet(freq, wavelet), Sampling.of(like), memory))
