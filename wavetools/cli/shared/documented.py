"""Options that are a function's keywords, with the help, the type and the default that it gives them."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import click

from wavetools.errors import option_name


def parameter_texts(docstring: str) -> dict[str, str]:
    """The first paragraph about each name in a NumPy-style Parameters section, on one line."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\S[^\n]*\n-{3,}$|\Z)", docstring, re.M | re.S)
    texts: dict[str, str] = {}
    for names, text in re.findall(
        r"^(\w[\w, ]*)(?::.*)?\n((?:    .+\n?)+)", section[1] if section else "", re.M
    ):
        texts |= dict.fromkeys(names.replace(",", " ").split(), " ".join(text.split()))
    return texts


def help_text(text: str, options: dict[str, str]) -> str:
    """A parameter's text as an option's. ``options`` has the program's spelling of each keyword."""

    def respell(match: re.Match[str]) -> str:
        keyword, equals, value = match[1].partition("=")
        if keyword not in options:
            return match[1].strip('"')
        if not equals or value == "True":
            return options[keyword]
        if value == "False":
            return options[keyword].replace("--", "--no-", 1)
        return options[keyword] + " " + value.strip('"')

    text = re.sub(r"``(.+?)``", respell, text).replace("`", "")
    return re.sub(r" ?\bDefault: (.*?)\.?$", r"  [default: \1]", text).strip()


class DocumentedOption(click.Option):
    """An option whose help is read from a function's docstring, and only when it is asked for."""

    command: click.Command  # `program` sets it

    def __init__(self, *args: Any, function: Callable[..., Any], **settings: Any) -> None:
        self.function = function
        super().__init__(*args, **settings)

    @property
    def help(self) -> str | None:
        options = {
            str(param.name): next(
                (name for name in param.opts if name[:2] == "--"), option_name(str(param.name))
            )
            for param in self.command.params
            if isinstance(param, click.Option)
        }
        text = parameter_texts(inspect.getdoc(self.function) or "").get(str(self.name))
        return text and help_text(text, options)

    @help.setter
    def help(self, _: str | None) -> None:
        """click assigns the help that it was given, which is none."""
