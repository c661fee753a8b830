"""The options of the programs whose work is shared out as tasks."""

from typing import Any

import click

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, together

_NAMES = ("scheduler", "checkpoint", "priority")


def _note(context: click.Context, option: click.Parameter, value: object) -> None:
    """Once all three are known, the batch begins. It lasts until the output is written."""
    (found := context.meta.setdefault("batch", {}))[option.name] = value
    if len(found) == len(_NAMES) and any(found.values()) and not context.resilient_parsing:
        from wavetools.jobs.tasks import batch

        context.with_resource(batch(**found))


_NOTED: dict[str, Any] = {"expose_value": False, "callback": _note}
batch_options = together(
    option(
        "--checkpoint",
        "DIR",
        "Keep finished tasks here, so that the same command does only the rest.",
        **_NOTED,
    ),
    option("--scheduler", "ADDRESS|FILE|local", "Run the tasks on this Dask cluster.", **_NOTED),
    option("--priority", types.WHOLE, "Go ahead of the scheduler's jobs that have a lower one.", 0, **_NOTED),
)
