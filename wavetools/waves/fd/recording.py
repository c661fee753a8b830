"""Finite-difference modelling of shot gathers, directly or by source-receiver reciprocity."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from wavetools.axis import Axis
from wavetools.core.reordering import in_order
from wavetools.cube import Stream
from wavetools.jobs.tasks import share_tasks
from wavetools.jobs.threads import Progress, Task
from wavetools.signal.frequency_map import Sampling
from wavetools.signal.wavelets import Wavelet
from wavetools.waves.acquisition import Acquisition, Run, ShotGroup, SimultaneousSources
from wavetools.waves.fd.clock import Clock
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.fd.propagator import Propagator, Signals
from wavetools.waves.fd.shots import ShotRun
from wavetools.waves.probes import Probe

NEGLIGIBLE = 1e-4  # of the wavelet's peak spectrum


class SourceInjection:
    """The source injection: it turns a wavelet into the signals that a propagator's sources add."""

    def __init__(self, clock: Clock, wavelet: Wavelet, warped: bool = True) -> None:
        self._clock = clock
        self._wavelet = wavelet
        self._warped = warped
        self._shared = cache(lambda lead: clock.source(wavelet, None, warped, lead)[:, None])

    def __call__(
        self, propagator: Propagator, groups: Sequence[ShotGroup], like: Probe | None = None
    ) -> list[Signals]:
        """The signals of these groups of sources.

        ``like`` is the kind of source that they stand in for, by reciprocity. Its strength is left out.
        """
        signals = []
        for probe, positions, rows in groups:
            is_volume = propagator.is_staggered and bool((like or probe).stage)
            # A source acts at the middle of its stage, in steps. The running sum below adds half a step.
            lead = probe.stage / 2 if propagator.is_staggered else 0.0
            if is_volume:
                lead -= 0.5
            if self._wavelet.samples.ndim == 1:
                samples = self._shared(lead)
            else:
                wavelets = replace(self._wavelet, samples=self._wavelet.samples[rows])
                samples = self._clock.source(wavelets, None, self._warped, lead).T
            if is_volume:  # a running sum is the leapfrog's own integral, half a step later
                samples = np.cumsum(samples, axis=0, dtype=float) * self._clock.step
            if like is None:
                samples = samples * source_strength(propagator, probe, positions)
            signals += propagator.source_points(positions, probe, samples)
        return signals


def source_strength(propagator: Propagator, probe: Probe, positions: np.ndarray) -> np.ndarray:
    """Each source's scale: one of pressure injects the volume that gives the same pressure at any density."""
    if propagator.is_staggered and probe.stage:
        return 1 / propagator.medium.at(propagator.medium.get("density"), positions)
    return np.ones(len(positions), np.float32)


class Recording:
    """Forward modelling of a survey's traces, shot by shot on threads or workers."""

    def __init__(self, experiment: Experiment, wavelet: Wavelet, output: Sampling) -> None:
        self.experiment = experiment
        self.wavelet = wavelet
        self.output = output
        self.clock = clock = experiment.clock(wavelet, output.end, wavelet.highest(NEGLIGIBLE))
        self.source_signals = SourceInjection(clock, wavelet)
        # Velocities are read half a step before the stresses.
        leads = (-0.5, 0.0) if experiment.equation.is_staggered else (0.0,)
        self.recorders = [clock.recorder(output, clock.record_stride, None, lead) for lead in leads]

    def traces(
        self,
        acquisition: Acquisition,
        source: Probe,
        simultaneous: SimultaneousSources | None,
        reciprocity: bool,
        progress: Progress | None,
    ) -> Iterator[np.ndarray]:
        """The blocks of the acquisition's traces, in its order."""
        shot_count = len(acquisition.shots)
        runs = acquisition.runs(source)
        if simultaneous:
            runs = (run._replace(sources=panel) for run, panel in zip(runs, simultaneous.panels, strict=True))
        # These two treat the place of a source unlike that of a receiver.
        is_asymmetric = self.experiment.medium.has_shear_artifact or self.experiment.scheme.edges != "pml"
        if not reciprocity or simultaneous or is_asymmetric or shot_count == 1:
            return self._run(runs, shot_count, None, progress)
        gathers = acquisition.receiver_gathers()
        if len(gathers) >= shot_count:
            return self._run(runs, shot_count, None, progress)
        blocks = self._run(acquisition.reciprocal_runs(source, gathers), len(gathers), source, progress)
        axes = (Axis.regular("trace", len(acquisition.sources)), Axis.regular("t", self.output.size))
        return in_order(Stream(blocks, axes), np.argsort(np.concatenate(gathers)))

    def _run(
        self, runs: Iterable[Run], count: int, like: Probe | None, progress: Progress | None
    ) -> Iterator[np.ndarray]:
        experiment, clock = self.experiment, self.clock
        stride = clock.record_stride
        workers = experiment.workers(
            1, experiment.receiver_bytes(clock.steps // stride + 2 * self.output.size)
        )
        shared = None
        if not experiment.medium.has_shear_artifact:  # or the medium depends on where the sources are
            shared = experiment.propagator(clock, self.wavelet, np.empty(0))

        def gather(run: Run, task: Task) -> np.ndarray:
            positions = np.vstack([group.positions for group in run.sources])
            propagator = shared or experiment.propagator(clock, self.wavelet, positions)
            records = []
            for group in run.receivers:
                points = propagator.points(group.positions, group.probe)
                records.append(Signals(points, self.recorders[points.stage].blank(points.count), 0, stride))
            ShotRun(propagator, clock, self.source_signals(propagator, run.sources, like), task).record(
                records
            )
            traces = np.empty((len(run.traces), self.output.size), np.float32)
            for group, record in zip(run.receivers, records, strict=True):
                traces[group.rows] = self.recorders[record.points.stage].forward(record.samples)
            if like is not None:  # reciprocity changes the sign between a velocity and a pressure
                sign = 1 if like.stage == run.sources[0].probe.stage else -1
                traces *= sign * source_strength(propagator, like, run.receivers[0].positions)[:, None]
            return traces

        return share_tasks(gather, runs, count, experiment.threads, workers, progress)
