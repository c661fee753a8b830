from functools import cache

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wavetools.waves.fd.propagator import Frames, FrameUse, Wavefield
from wavetools.waves.fd.revolve import Plan, Revolve, plan_revolve


def reverse(count, stride, plan):
    """With a field that counts its own steps: the frames given back, and the steps taken."""
    taken = 0

    def advance(field, until, frames):
        nonlocal taken
        assert field.state[0] == field.step <= until
        if frames:
            assert frames.first == field.step
            frames.frames[:, 0] = field.state[0] + frames.every * np.arange(len(frames.frames))
        taken += until - field.step
        field.state += until - field.step
        field.step = until

    def blank(first, size):
        assert size <= plan.block
        return Frames(FrameUse.STORE, np.empty((size, 1)), first * stride, stride)

    blocks = Revolve(Wavefield(np.zeros(1)), advance, blank, count, stride, plan)
    return [value for block in blocks for value in block.frames[::-1, 0].tolist()], taken


@cache
def fewest_skips(blocks, checkpoints):
    """By trying every place for every checkpoint."""
    if blocks == 1 or not checkpoints:
        return blocks * (blocks - 1) // 2
    return min(
        m + fewest_skips(blocks - m, checkpoints - 1) + fewest_skips(m, checkpoints) for m in range(1, blocks)
    )


@given(st.integers(1, 150), st.integers(1, 5), st.integers(1, 200))
def test_every_frame_comes_back_in_reverse_within_the_memory(count, stride, memory):
    plan = plan_revolve(count, 1, 3, memory)
    assert plan.block + 3 * plan.checkpoints <= memory
    frames, taken = reverse(count, stride, plan)
    assert frames == [stride * n for n in reversed(range(count))]
    assert taken <= 1.001 * plan.passes * count * stride


@given(st.integers(1, 60), st.integers(0, 6))
def test_checkpoints_are_placed_at_their_best(blocks, checkpoints):
    assert reverse(blocks, 1, Plan(1, checkpoints, 0))[1] == blocks + fewest_skips(blocks, checkpoints)


def test_ample_memory_recomputes_nothing_and_none_is_refused():
    assert plan_revolve(100, 10, 30, 1000) == Plan(100, 0, 1, 1000)
    assert plan_revolve(100, 10, 30, 9) is None
