"""The runs that make up one shot: forward, Born, and the correlation that is Born's transpose."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavetools.jobs.threads import Task
from wavetools.waves.fd.clock import Clock
from wavetools.waves.fd.compression import CompressedAllocator, CompressedWavefield
from wavetools.waves.fd.mesh import aligned_zeros
from wavetools.waves.fd.propagator import Frames, Propagator, Signals, SignalSets, Use, Wavefield, as_sets
from wavetools.waves.fd.reach import region
from wavetools.waves.fd.revolve import Plan, Revolve, plan_revolve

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
        frames: Frames | CompressedWavefield | None = None,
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

    def forward(
        self, field: Wavefield, until: int, frames: Frames | CompressedWavefield | None = None
    ) -> None:
        """Advance with the source on."""
        self.advance(field, until, frames, self.source)

    def record(self, receivers: SignalSets) -> None:
        field = self.propagator.at_rest(self._between(self.source, receivers))
        self.advance(field, self.clock.steps, None, self.source, receivers)

    def scatter(self, strength: np.ndarray, receivers: Signals) -> None:
        """Record the field whose source term, at every frame, is ``strength`` times the source's field.

        The gaps between frames add only frequencies above the clock's band.
        """
        stride, count = self.clock.product_stride, frame_count(self.clock)
        live = self._between(self.source, receivers)
        background = self.propagator.at_rest(live)
        scattered = self.propagator.at_rest(live)
        frames = np.empty((scatter_block(self.clock, strength.shape), *strength.shape), np.float32)
        for first in range(0, count, len(frames)):
            block = frames[: count - first]
            until = min((first + len(block)) * stride, self.clock.steps)
            self.forward(background, until, Frames(Use.STORE, block, first * stride, stride))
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
        backward, last = self.propagator.at_rest(self._between(receivers, self.source)), self.clock.steps - 1
        for block in self._replay(self._between(self.source, receivers if energy is None else None), plan):
            frames = Frames(Use.CORRELATE, block.frames, last - block.first, -block.every, image, energy)
            self.advance(backward, frames.first + 1, frames, self._reversed(receivers))
        return image

    def correlate_packed(self, receivers: SignalSets, plan: Plan, energy: np.ndarray | None) -> np.ndarray:
        """`correlate` for plain acoustics in far less memory, and so not an exact transpose."""
        mesh, last = self.propagator.mesh, self.clock.steps - 1
        count, stride = frame_count(self.clock), self.clock.product_stride
        forward = self.propagator.at_rest(self._between(self.source, receivers if energy is None else None))
        backward = self.propagator.at_rest(self._between(receivers, self.source))
        shelving = CompressedAllocator(mesh, self._between(self.source, receivers), count, stride)
        frame = 1 if shelving.bytes_for(count) <= plan.memory else shelving.bytes_for(1)
        plan = plan_revolve(count, frame, forward.state.nbytes, plan.memory) or plan
        shelving.reserve(plan.block)
        image = aligned_zeros(mesh.size)
        squares = None if energy is None else aligned_zeros(mesh.size)
        reached = 0

        def run_forward(field: Wavefield, until: int, block: CompressedWavefield | None) -> None:
            nonlocal reached
            if field.step >= reached:  # the first time over these steps
                block, reached = (
                    (block or CompressedWavefield(0, stride, count))._replace(energy=squares),
                    until,
                )
            self.forward(field, until, block)

        for block in Revolve(forward, run_forward, shelving.blank, count, stride, plan):
            frames = block._replace(first=last - block.first, every=-stride, image=image)
            self.advance(backward, frames.first + 1, frames, self._reversed(receivers))
        if energy is not None and squares is not None:
            energy += mesh.model_cells(squares)
        return mesh.model_cells(image)

    def wavefield_pairs(self, receivers: SignalSets, plan: Plan) -> Iterator[tuple[np.ndarray, Wavefield]]:
        """The source's pressure and the records' field at each frame, from the last to the first."""
        backward = self.propagator.at_rest(self._between(receivers))
        sources = self._reversed(receivers)
        for block in self._replay(self._between(self.source), plan):
            for number in reversed(range(len(block.frames))):
                self.advance(
                    backward, self.clock.steps - 1 - block.first - number * block.every, None, sources
                )
                yield block.frames[number], backward

    def _between(self, sources: SignalSets, receivers: SignalSets | None = None) -> np.ndarray:
        """The region that waves from the ones have reached, and from which they can still reach the
        others."""
        first = self.propagator.steps_from(sources, self.clock.dispersion_speedup)
        if receivers is None:
            return region(first)
        return region(
            first,
            np.int64(self.clock.steps) - self.propagator.steps_from(receivers, self.clock.dispersion_speedup),
        )

    def _replay(self, live: np.ndarray, plan: Plan) -> Revolve[Frames]:
        stride = self.clock.product_stride
        frames = np.empty((plan.block, *self.propagator.mesh.model_shape), np.float32)

        def blank(first: int, count: int) -> Frames:
            return Frames(Use.STORE, frames[:count], first * stride, stride)

        return Revolve(
            self.propagator.at_rest(live), self.forward, blank, frame_count(self.clock), stride, plan
        )

    def _reversed(self, records: SignalSets) -> list[Signals]:
        return [
            each._replace(first=self.clock.steps - 1 - each.first, every=-each.every)
            for each in as_sets(records)
        ]
