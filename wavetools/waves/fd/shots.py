"""One shot's runs: forward modelling, Born modelling, and its adjoint by zero-lag cross-correlation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavetools.jobs.threads import Task
from wavetools.waves.fd.clock import Clock
from wavetools.waves.fd.compression import CompressedAllocator, CompressedWavefield
from wavetools.waves.fd.mesh import aligned_zeros
from wavetools.waves.fd.propagator import (
    Frames,
    FrameUse,
    Propagator,
    Signals,
    SignalSets,
    Wavefield,
    as_sets,
)
from wavetools.waves.fd.reach import region
from wavetools.waves.fd.revolve import Plan, Revolve, plan_revolve

_SCATTER_BYTES = 1 << 26  # frames passed at a time from the background field to the scattered one


def frame_count(clock: Clock) -> int:
    """The frames of a run that a zero-lag cross-correlation needs."""
    return (clock.steps - 1) // clock.imaging_stride + 1


def scatter_block(clock: Clock, shape: tuple[int, ...]) -> int:
    """The frames of the background wavefield that Born modelling holds at a time."""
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
        """Take a wavefield to step ``until``, and report the progress."""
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
        """Advance the source wavefield: with the source on."""
        self.advance(field, until, frames, self.source)

    def record(self, receivers: SignalSets) -> None:
        """Forward modelling: run from rest to the end, and add to the receivers' samples."""
        field = self.propagator.at_rest(self._between(self.source, receivers))
        self.advance(field, self.clock.steps, None, self.source, receivers)

    def scatter(self, strength: np.ndarray, receivers: Signals) -> None:
        """Born modelling: record the scattered wavefield.

        Its source term, at every frame, is ``strength`` times the source wavefield.
        The gaps between frames add only frequencies above the clock's band.
        """
        stride, count = self.clock.imaging_stride, frame_count(self.clock)
        live = self._between(self.source, receivers)
        background = self.propagator.at_rest(live)
        scattered = self.propagator.at_rest(live)
        frames = np.empty((scatter_block(self.clock, strength.shape), *strength.shape), np.float32)
        for first in range(0, count, len(frames)):
            block = frames[: count - first]
            until = min((first + len(block)) * stride, self.clock.steps)
            self.forward(background, until, Frames(FrameUse.STORE, block, first * stride, stride))
            secondary_sources = Frames(FrameUse.SCATTER, block, first * stride, stride, strength)
            self.advance(scattered, until, secondary_sources, receivers=receivers)

    def correlate(self, receivers: SignalSets, plan: Plan, energy: np.ndarray | None = None) -> np.ndarray:
        """The zero-lag cross-correlation of the source and receiver wavefields: the transpose of `scatter`.

        The squares of the source wavefield, its illumination, are added to ``energy``.
        """
        image = np.zeros(self.propagator.mesh.model_shape, np.float32)
        last_step = self.clock.steps - 1
        receiver_field = self.propagator.at_rest(self._between(receivers, self.source))
        for block in self._source_frames(self._source_region(receivers, energy), plan):
            frames = Frames(
                FrameUse.CORRELATE, block.frames, last_step - block.first, -block.every, image, energy
            )
            self.advance(receiver_field, frames.first + 1, frames, self._reversed(receivers))
        return image

    def correlate_compressed(
        self, receivers: SignalSets, plan: Plan, energy: np.ndarray | None
    ) -> np.ndarray:
        """Cross-correlate as `correlate` does, but with a compressed source wavefield.

        It is for plain acoustics. It takes far less memory, and is not an exact transpose.
        """
        mesh = self.propagator.mesh
        last_step = self.clock.steps - 1
        count, stride = frame_count(self.clock), self.clock.imaging_stride
        source_field = self.propagator.at_rest(self._source_region(receivers, energy))
        receiver_field = self.propagator.at_rest(self._between(receivers, self.source))
        allocator = CompressedAllocator(mesh, self._between(self.source, receivers), count, stride)
        # Frames differ in size. If they all fit, any small size gives the plan that holds them all.
        frame_bytes = 1 if allocator.bytes_for(count) <= plan.memory else allocator.bytes_for(1)
        plan = plan_revolve(count, frame_bytes, source_field.state.nbytes, plan.memory) or plan
        allocator.reserve(plan.block)
        image = aligned_zeros(mesh.size)
        illumination = None if energy is None else aligned_zeros(mesh.size)
        reached = 0

        def run_forward(field: Wavefield, until: int, block: CompressedWavefield | None) -> None:
            nonlocal reached
            if field.step >= reached:  # the illumination is summed only the first time over these steps
                block = (block or CompressedWavefield(0, stride, count))._replace(energy=illumination)
                reached = until
            self.forward(field, until, block)

        for block in Revolve(source_field, run_forward, allocator.blank, count, stride, plan):
            frames = block._replace(first=last_step - block.first, every=-stride, image=image)
            self.advance(receiver_field, frames.first + 1, frames, self._reversed(receivers))
        if energy is not None and illumination is not None:
            energy += mesh.model_cells(illumination)
        return mesh.model_cells(image)

    def wavefield_pairs(self, receivers: SignalSets, plan: Plan) -> Iterator[tuple[np.ndarray, Wavefield]]:
        """The source wavefield's pressure and the receiver wavefield, from the last frame to the first."""
        receiver_field = self.propagator.at_rest(self._between(receivers))
        adjoint_sources = self._reversed(receivers)
        for block in self._source_frames(self._between(self.source), plan):
            for number in reversed(range(len(block.frames))):
                forward_step = block.first + number * block.every
                self.advance(receiver_field, self.clock.steps - 1 - forward_step, sources=adjoint_sources)
                yield block.frames[number], receiver_field

    def _between(self, sources: SignalSets, receivers: SignalSets | None = None) -> np.ndarray:
        """The active region: what waves from the sources have reached, while they can reach a receiver."""
        first = self.propagator.steps_from(sources, self.clock.dispersion_speedup)
        if receivers is None:
            return region(first)
        to_receivers = self.propagator.steps_from(receivers, self.clock.dispersion_speedup)
        return region(first, np.int64(self.clock.steps) - to_receivers)

    def _source_region(self, receivers: SignalSets, energy: np.ndarray | None) -> np.ndarray:
        """The source wavefield's active region. Its illumination counts also where no receiver sees it."""
        return self._between(self.source, receivers if energy is None else None)

    def _source_frames(self, live: np.ndarray, plan: Plan) -> Revolve[Frames]:
        """Blocks of the source wavefield's frames, the last first."""
        stride = self.clock.imaging_stride
        frames = np.empty((plan.block, *self.propagator.mesh.model_shape), np.float32)

        def blank(first: int, count: int) -> Frames:
            return Frames(FrameUse.STORE, frames[:count], first * stride, stride)

        return Revolve(
            self.propagator.at_rest(live), self.forward, blank, frame_count(self.clock), stride, plan
        )

    def _reversed(self, records: SignalSets) -> list[Signals]:
        """The records reversed in time, as sources for back-propagation."""
        return [
            signals._replace(first=self.clock.steps - 1 - signals.first, every=-signals.every)
            for signals in as_sets(records)
        ]
