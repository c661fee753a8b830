"""The options of the programs whose work is shared out as tasks."""

from typing import Any

import click

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, together

_NAMES = ("scheduler", "checkpoint", "priority")


def _collect(context: click.Context, option: click.Parameter, value: object) -> None:
    """Collect the three options, and then begin the batch, which lasts until the output is written."""
    values = context.meta.setdefault("batch", {})
    values[option.name] = value
    if len(values) == len(_NAMES) and any(values.values()) and not context.resilient_parsing:
        from wavetools.jobs.tasks import batch

        context.with_resource(batch(**values))


_COLLECTED: dict[str, Any] = {"expose_value": False, "callback": _collect}
batch_options = together(
    option(
        "--checkpoint",
        "DIR",
        "Keep finished tasks here, so that the same command does only the rest.",
        **_COLLECTED,
    ),
    option("--scheduler", "ADDRESS|FILE|local", "Run the tasks on this Dask cluster.", **_COLLECTED),
    option(
        "--priority", types.WHOLE, "Go ahead of the scheduler's jobs that have a lower one.", 0, **_COLLECTED
    ),
)
