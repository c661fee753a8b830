"""Short ways to declare options, and to refuse those that would have no effect."""

from collections.abc import Callable, Collection
from typing import Any

import click
from click.core import ParameterSource

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError


def option(name: str, kind: Any, text: str, default: Any = None, **more: Any) -> Callable[[Any], Any]:
    """A tuple of words is a choice, and ``bool`` a switch."""
    if kind is bool:
        return click.option(name, is_flag=True, help=text)
    kind = click.Choice(kind) if isinstance(kind, tuple) else kind
    return click.option(name, type=kind, default=default, help=text, **more)


def spelled(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def given_options() -> set[str]:
    """Those that the user typed, other than the input and the output."""
    context = click.get_current_context()
    names = set(context.params) - {"file", "out", "format"}
    return {name for name in names if context.get_parameter_source(name) != ParameterSource.DEFAULT}


def require_only(allowed: Collection[str], mode: str) -> None:
    refuse_options(given_options() - set(allowed), mode)


def refuse_options(names: Collection[str], mode: str) -> None:
    if others := sorted(given_options() & set(names)):
        raise WavetoolsError(f"{spelled(others[0])} has no effect with {mode}; leave it out")


def number_or_cube(text: str | None) -> float | Cube | None:
    if text is None:
        return None
    try:
        return types.number(text)
    except ValueError:
        return formats.read(text)
