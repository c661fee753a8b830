"""The runs that make up one shot: forward, Born, and the correlation that is Born's transpose."""

import math
from dataclasses import dataclass

import numpy as np

from wavetools.jobs.threads import Task
from wavetools.waves.clock import Clock
from wavetools.waves.propagator import Frames, Propagator, Signals, Use, Wavefield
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
    source: Signals
    task: Task
    passes: float = 1.0
    _steps_taken: int = 0

    def advance(
        self,
        field: Wavefield,
        until: int,
        frames: Frames | None = None,
        sources: Signals | None = None,
        receivers: Signals | None = None,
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

    def record(self, receivers: Signals) -> None:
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
                None,
                receivers,
            )

    def correlate(self, receivers: Signals, plan: Plan, energy: np.ndarray | None = None) -> np.ndarray:
        """The transpose of `scatter`: the sum over frames of the source's field times the records' field.

        The squares of the source's field are added to ``energy``.
        """
        shape, stride, last = (
            self.propagator.mesh.model_shape,
            self.clock.product_stride,
            self.clock.steps - 1,
        )
        image = np.zeros(shape, np.float32)
        backward = self.propagator.at_rest()
        reversed_records = receivers._replace(first=last - receivers.first, every=-receivers.every)
        blocks = Replay(self.propagator.at_rest(), self.radiate, shape, frame_count(self.clock), stride, plan)
        for first, block in blocks:
            frames = Frames(Use.CORRELATE, block, last - first, -stride, image, energy)
            self.advance(backward, last - first + 1, frames, reversed_records)
        return image
