"""Short ways to declare options, and to refuse those that would have no effect."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import click
from click.core import ParameterSource

from wavetools.cli.shared import types
from wavetools.errors import WavetoolsError, option_name

Decorator = Callable[[Any], Any]


def option(name: str, kind: Any, text: str, default: Any = None, **more: Any) -> Decorator:
    """``kind`` is a type, a tuple of choices, ``bool`` for a switch, or what the help calls free text.

    ``dest`` names the function's argument, if the option does not.
    """
    names = [name, more.pop("dest")] if "dest" in more else [name]
    if kind is bool:
        return click.option(*names, is_flag=True, help=text, default=default if "/" in name else False)
    if isinstance(kind, str):
        more["metavar"] = kind
    else:
        more["type"] = click.Choice(kind) if isinstance(kind, tuple) else kind
    return click.option(*names, help=text, **more, **({} if default is None else {"default": default}))


def together(*options: Decorator) -> Decorator:
    """One decorator for several, which the help lists in this order."""

    def decorate(function: Any) -> Any:
        for own in reversed(options):
            function = own(function)
        return function

    return decorate


def by_option(usual: str) -> Decorator:
    return option("--by", types.WORDS, f"The headers that a gather shares, or 'all'.  [default: {usual}]")


def given_options() -> set[str]:
    """Those that the user typed, other than the input and the output."""
    context = click.get_current_context()
    names = set(context.params) - {"file", "out", "format"}
    return {name for name in names if context.get_parameter_source(name) != ParameterSource.DEFAULT}


def require_only(allowed: Collection[str], mode: str) -> None:
    refuse_options(given_options() - set(allowed), mode)


def refuse_options(names: Collection[str], mode: str) -> None:
    if others := sorted(given_options() & set(names)):
        raise WavetoolsError(f"{_typed(others[0])} has no effect with {mode}; leave it out")


def require_company(needs: Mapping[str, str]) -> None:
    """Each of a key's options needs one of its value's. Both are names with spaces between."""
    given = given_options()
    for followers, leaders in needs.items():
        if (strays := given & set(followers.split())) and not given & set(leaders.split()):
            wanted = " or ".join(map(option_name, leaders.split()))
            raise WavetoolsError(f"{_typed(min(strays))} has no effect alone; add {wanted}")


def _typed(name: str) -> str:
    own = next(param for param in click.get_current_context().command.params if param.name == name)
    is_off = own.secondary_opts and not click.get_current_context().params[name]
    return own.secondary_opts[0] if is_off else max(own.opts, key=len)
