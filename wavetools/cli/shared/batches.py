"""The options of the programs whose work is shared out as tasks."""

from collections.abc import Callable
from typing import Any

import click

from wavetools.cli.shared import types

_NAMES = ("scheduler", "checkpoint", "priority")


def _note(context: click.Context, option: click.Parameter, value: object) -> None:
    """Once all three are known, the batch begins. It lasts until the output is written."""
    (found := context.meta.setdefault("batch", {}))[option.name] = value
    if len(found) == len(_NAMES) and any(found.values()) and not context.resilient_parsing:
        from wavetools.jobs.tasks import batch

        context.with_resource(batch(**found))


def batch_options(function: Callable[..., Any]) -> Callable[..., Any]:
    shared: dict[str, Any] = {"expose_value": False, "callback": _note}
    for option in (
        click.option(
            "--priority",
            type=types.WHOLE,
            default=0,
            help="Go ahead of the scheduler's jobs that have a lower one.",
            **shared,
        ),
        click.option(
            "--scheduler", metavar="ADDRESS|FILE|local", help="Run the tasks on this Dask cluster.", **shared
        ),
        click.option(
            "--checkpoint",
            metavar="DIR",
            help="Keep finished tasks here, so that the same command does only the rest.",
            **shared,
        ),
    ):
        function = option(function)
    return function
