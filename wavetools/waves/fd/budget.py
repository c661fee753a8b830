"""The memory budget of a migration: how many shots run at once, and each one's Revolve checkpoints."""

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
    """The quickest number of shots at a time, and the plan that reverses each one's source wavefield.

    ``shape`` is the largest part of the model that a shot works in. It needs ``extra`` bytes for its gathers.
    Frames are smaller if it ``packs`` them. ``memory`` is in bytes, for all arrays; by default it is half of
    what is available, or more if that would be slow.
    """
    survey, equation, medium = experiment.survey, experiment.equation, experiment.medium
    mesh = equation.mesh_for(medium, experiment.scheme, shape)
    image_bytes = 4 * math.prod(shape)
    frame_bytes = largest_frame(mesh) if packs else image_bytes
    state_bytes = equation.state_bytes(mesh, medium)
    gather_bytes = 4 * survey.max_receivers * record.size
    receiver_bytes = experiment.receiver_bytes(clock.steps)

    # The model and the sums; the survey; one gather or result that waits its turn.
    shared = 3 * experiment.velocity.data.nbytes + 3 * survey.sources.nbytes
    shared += 2 * image_bytes + gather_bytes + 2 * extra
    # The medium and two wavefields; its image and energy; its gather, before and after resampling.
    per_shot = equation.medium_bytes(mesh, medium) + 2 * state_bytes
    per_shot += 3 * image_bytes + 2 * extra
    per_shot += gather_bytes + receiver_bytes + min(8 * BLOCK_BYTES, 8 * receiver_bytes)

    least = shared + per_shot + frame_bytes
    require_memory(least, f"migrating one shot on a grid of {' × '.join(map(str, mesh.shape))}", _SMALLER)
    available = available_memory()
    wanted = max(available / 2, least + 8 * state_bytes) if memory is None else memory
    budget = min(wanted, max(0.9 * available, least))

    choices = []
    for workers in range(1, min(experiment.threads, len(survey)) + 1):
        spare = (budget - shared) / workers - per_shot
        if plan := plan_revolve(frame_count(clock), frame_bytes, state_bytes, spare):
            cost = (1 + plan.passes) * (_SHARING_COST if workers < experiment.threads else 1)
            choices.append((cost, workers, plan))
    if not choices:
        raise WavetoolsError(
            f"one shot needs {describe_bytes(least - budget)} more memory than the budget leaves it; "
            f"raise --memory, or {_SMALLER}"
        )
    _, workers, plan = min(choices, key=lambda choice: (choice[0], -choice[1]))  # on a tie, more workers
    if plan.passes > 10:
        warn(
            f"in so little memory each source field is computed {plan.passes:.0f} times over; raise --memory"
        )
    return workers, plan
