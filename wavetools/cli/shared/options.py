"""Short ways to declare options, and to put what was typed before the checker of options."""

from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource

from wavetools.cli.shared import types
from wavetools.cli.shared.documented import DocumentedOption
from wavetools.core.checker import Options, specification_of
from wavetools.core.domains import Domain
from wavetools.errors import option_name

Decorator = Callable[[Any], Any]


def option(name: str, kind: Any, text: str | None, default: Any = None, **more: Any) -> Decorator:
    """An option with a help of its own.

    ``kind`` is a type, a tuple of choices, ``bool`` for a switch, or what the help calls free text.
    ``dest`` names the function's argument, if the option does not.
    """
    names = [name, more.pop("dest")] if "dest" in more else [name]
    if kind is bool:
        return click.option(
            *names, is_flag=True, help=text, default=default if "/" in name else False, **more
        )
    if isinstance(kind, str):
        more["metavar"] = kind
    else:
        more["type"] = click.Choice(kind) if isinstance(kind, tuple) else kind
    return click.option(*names, help=text, **more, **({} if default is None else {"default": default}))


def option_from(function: Callable[..., Any], keyword: str, kind: Any = None, **more: Any) -> Decorator:
    """The option for a function's keyword, with its help, its type and its default.

    ``kind`` and ``more`` are those of `option`, and override what the function says.
    """
    specification = specification_of(function)
    default = more.pop("default", specification.defaults.get(keyword))
    aliased = [option for option, name in specification.aliases.items() if name == keyword]
    name = more.pop("name", aliased[0] if aliased else option_name(keyword))
    kind = kind or (bool if isinstance(default, bool) else specification.kinds[keyword])
    if isinstance(kind, Domain):
        kind = getattr(types, kind.name)
    if default is True:
        name = f"{name}/--no-{name[2:]}"
    return option(name, kind, None, default, dest=keyword, cls=DocumentedOption, function=function, **more)


def options_from(function: Callable[..., Any], keywords: str) -> Decorator:
    """`option_from` for each of these keywords, which have spaces between them."""
    return together(*(option_from(function, keyword) for keyword in keywords.split()))


def together(*options: Decorator) -> Decorator:
    """One decorator for several, which the help lists in this order."""

    def decorate(function: Any) -> Any:
        for decorator in reversed(options):
            function = decorator(function)
        return function

    return decorate


def by_option(usual: str) -> Decorator:
    return option("--by", types.WORDS, f"The headers that a gather shares, or 'all'.  [default: {usual}]")


def typed_options() -> Options:
    """This program's options, for the rules about those that no function takes.

    The input and the output never count as given.
    """
    context = click.get_current_context()
    names = set(context.params) - {"file", "out", "format"}
    given = {name for name in names if context.get_parameter_source(name) != ParameterSource.DEFAULT}
    spellings = {str(param.name): max(param.opts, key=len) for param in context.command.params}
    return Options(context.params, frozenset(given), spellings)


def check_options(function: Callable[..., Any], **values: Any) -> None:
    """Apply a function's rules to what was typed, before any input is read.

    ``values`` are keywords that the program works out from other options; None says that one is not given.
    """
    specification, typed = specification_of(function), typed_options()
    given = {}
    for name in typed.given:
        keyword = specification.aliases.get(typed.spellings[name], name)
        if keyword in specification.signature.parameters:
            given[keyword] = typed[name]
    specification.apply_rules({name: value for name, value in (given | values).items() if value is not None})
