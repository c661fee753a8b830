"""The runs that make up one shot: forward, Born, and the correlation that is Born's transpose."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavetools.jobs.threads import Task
from wavetools.waves.clock import Clock
from wavetools.waves.propagator import Frames, Propagator, Signals, SignalSets, Use, Wavefield, as_sets
from wavetools.waves.replay import Plan, Replay

_SCATTER_BYTES = 1 << 26  # frames passed at a time from the background field to the scattered one


def frame_count(clock: Clock) -> int:
    return (clock.steps - 1) // clock.product_stride + 1


def scatter_block(clock: Clock, shape: tuple[int, ...]) -> int:
    return max(1, min(frame_count(clock), 16, _SCATTER_BYTES // (4 * math.prod(shape))))


@dataclass
class ShotRun:
    """One source in one medium. ``passes`` is the work expected, in whole runs, for the task's progress."""

    propagator: Propagator
    clock: Clock
    source: SignalSets
    task: Task
    passes: float = 1.0
    _steps_taken: int = 0

    def advance(
        self,
        field: Wavefield,
        until: int,
        frames: Frames | None = None,
        sources: SignalSets = (),
        receivers: SignalSets = (),
    ) -> None:
        before = self._steps_taken - field.step

        def report(step: int) -> None:
            self.task.report(min(1.0, (before + step) / (self.passes * self.clock.steps)))

        self.propagator.advance(
            field, until, sources=sources, receivers=receivers, frames=frames,
            threads=self.task.threads, report=report,
        )  # fmt: skip
        self._steps_taken = before + until
        report(until)

    def radiate(self, field: Wavefield, until: int, frames: Frames | None = None) -> None:
        """Advance with the source on."""
        self.advance(field, until, frames, self.source)

    def record(self, receivers: SignalSets) -> None:
        self.advance(self.propagator.at_rest(), self.clock.steps, None, self.source, receivers)

    def scatter(self, strength: np.ndarray, receivers: Signals) -> None:
        """Record the field whose source term, at every frame, is ``strength`` times the source's field.

        The gaps between frames add only frequencies above the clock's band.
        """
        stride, count = self.clock.product_stride, frame_count(self.clock)
        background, scattered = self.propagator.at_rest(), self.propagator.at_rest()
        frames = np.empty((scatter_block(self.clock, strength.shape), *strength.shape), np.float32)
        for first in range(0, count, len(frames)):
            block = frames[: count - first]
            until = min((first + len(block)) * stride, self.clock.steps)
            self.radiate(background, until, Frames(Use.STORE, block, first * stride, stride))
            self.advance(
                scattered,
                until,
                Frames(Use.SCATTER, block, first * stride, stride, strength),
                (),
                receivers,
            )

    def correlate(self, receivers: SignalSets, plan: Plan, energy: np.ndarray | None = None) -> np.ndarray:
        """The transpose of `scatter`: the sum over frames of the source's field times the records' field.

        The squares of the source's field are added to ``energy``.
        """
        image = np.zeros(self.propagator.mesh.model_shape, np.float32)
        backward, last = self.propagator.at_rest(), self.clock.steps - 1
        for first, block in self._replay(plan):
            frames = Frames(Use.CORRELATE, block, last - first, -self.clock.product_stride, image, energy)
            self.advance(backward, last - first + 1, frames, self._reversed(receivers))
        return image

    def meetings(self, receivers: SignalSets, plan: Plan) -> Iterator[tuple[np.ndarray, Wavefield]]:
        """The source's pressure and the records' field at each frame, from the last to the first."""
        backward, last, sources = self.propagator.at_rest(), self.clock.steps - 1, self._reversed(receivers)
        for first, block in self._replay(plan):
            for number in reversed(range(len(block))):
                self.advance(backward, last - first - number * self.clock.product_stride, None, sources)
                yield block[number], backward

    def _replay(self, plan: Plan) -> Replay:
        shape, count = self.propagator.mesh.model_shape, frame_count(self.clock)
        return Replay(self.propagator.at_rest(), self.radiate, shape, count, self.clock.product_stride, plan)

    def _reversed(self, records: SignalSets) -> list[Signals]:
        return [
            each._replace(first=self.clock.steps - 1 - each.first, every=-each.every)
            for each in as_sets(records)
        ]
