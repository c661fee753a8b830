"""Divide a migration's memory among its shots."""

import math

from wavetools.core.machine import available_memory, describe_bytes, require_memory
from wavetools.cube import BLOCK_BYTES
from wavetools.errors import WavetoolsError, warn
from wavetools.signal.frequency_map import Sampling
from wavetools.waves.fd.clock import Clock
from wavetools.waves.fd.compression import largest_frame
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.fd.revolve import Plan, plan_revolve
from wavetools.waves.fd.shots import frame_count

_SHARING_COST = 1.1  # threads inside a shot are a little slower than a shot each
_SMALLER = "use --aperture or a coarser model"


def share_memory(
    experiment: Experiment,
    clock: Clock,
    record: Sampling,
    shape: tuple[int, ...],
    memory: float | None,
    extra: int = 0,
    packs: bool = False,
) -> tuple[int, Plan]:
    """The quickest number of shots at a time, and each one's way to reverse its source field.

    ``shape`` is the largest part of the model that a shot works in. It needs ``extra`` bytes for its gathers.
    Frames are smaller if it ``packs`` them. ``memory`` is in bytes, for all arrays; by default it is half of
    what is available, or more if that would be slow.
    """
    survey, equation, medium = experiment.survey, experiment.equation, experiment.medium
    mesh = equation.mesh_for(medium, experiment.scheme, shape)
    frame, state = 4 * math.prod(shape), equation.state_bytes(mesh, medium)
    gather = 4 * survey.widest * record.size
    # The model and the sums; the survey; one gather or result that waits its turn.
    shared = 3 * experiment.velocity.data.nbytes + 3 * survey.sources.nbytes + 2 * frame + gather + 2 * extra
    # The medium and two fields; its image and energy; its gather, before and after resampling.
    each = (
        equation.medium_bytes(mesh, medium)
        + 2 * extra
        + 2 * state
        + 3 * frame
        + gather
        + experiment.spread_bytes(clock.steps)
    )
    each += min(8 * BLOCK_BYTES, 8 * experiment.spread_bytes(clock.steps))
    if packs:
        frame = largest_frame(mesh)
    least = shared + each + frame
    require_memory(least, f"migrating one shot on a grid of {' × '.join(map(str, mesh.shape))}", _SMALLER)
    available = available_memory()
    budget = min(
        max(available / 2, least + 8 * state) if memory is None else memory, max(0.9 * available, least)
    )

    choices = []
    for workers in range(1, min(experiment.threads, len(survey)) + 1):
        if plan := plan_revolve(frame_count(clock), frame, state, (budget - shared) / workers - each):
            cost = (1 + plan.passes) * (_SHARING_COST if workers < experiment.threads else 1)
            choices.append((cost, -workers, plan))
    if not choices:
        raise WavetoolsError(
            f"one shot needs {describe_bytes(least - budget)} more memory than the budget leaves it; "
            f"raise --memory, or {_SMALLER}"
        )
    _, fewer, plan = min(choices)
    if plan.passes > 10:
        warn(
            f"in so little memory each source field is computed {plan.passes:.0f} times over; raise --memory"
        )
    return -fewer, plan
