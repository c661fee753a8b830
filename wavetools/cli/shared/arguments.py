"""Accept the Madagascar and Seismic Unix spellings, ``name=value`` and ``par=FILE``."""

import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

import click

from wavetools.errors import WavetoolsError, reason, suggestion

_ASSIGNMENT = re.compile(r"([A-Za-z][\w-]*)=(?!=)(.*)", re.DOTALL)
_TRUTH = {
    **dict.fromkeys(("y", "yes", "true", "on", "1"), True),
    **dict.fromkeys(("n", "no", "false", "off", "0"), False),
}


def translate(
    words: Sequence[str], options: Mapping[str, click.Option], assigns: str | None = None, depth: int = 0
) -> list[str]:
    """Rewrite a command line with ``--name value`` only. ``options`` is keyed by every spelling.

    ``assigns`` is the option that takes any other ``name=value``.
    """
    result: list[str] = []
    remaining = iter(words)
    for word in remaining:
        assignment = _ASSIGNMENT.fullmatch(word.removeprefix("--"))
        name = assignment[1].replace("_", "-") if assignment else ""
        flag = f"-{name}" if len(name) == 1 else f"--{name}"
        if word == "--":
            result += [word, *remaining]
        elif word in options:
            result.append(word)
            if not options[word].is_flag:
                value = next(remaining, None)
                if value is None or (value.startswith("--") and value in options):
                    raise WavetoolsError(f"{word} needs a value; see --help")
                result.append(value)
        elif assignment and name == "par":
            result += translate(_parameter_file(assignment[2], depth), options, assigns, depth + 1)
        elif assignment and flag in options:
            option, value = options[flag], assignment[2]
            if option.is_flag:
                result = [earlier for earlier in result if earlier != flag] + _switch(option, flag, value)
            else:
                result += [flag, value]
        elif assignment and assigns and not word.startswith("--") and not Path(word).exists():
            result += [assigns, word]
        elif word.startswith("--") or (assignment and "/" not in name and not Path(word).exists()):
            typed = (name or word).lstrip("-").replace("_", "-")
            hint = suggestion(typed, (key[2:] for key in options if key[1] == "-"), "see --help")
            shown = hint.replace("mean ", "mean --") if word.startswith("--") else hint.replace("?", "=?")
            raise WavetoolsError(f"there is no option {word.partition('=')[0]}; {shown}")
        else:
            result.append(word)
    return result


def _switch(option: click.Option, flag: str, value: str) -> list[str]:
    """The words that stand for ``name=y`` or ``name=n``."""
    if value.lower() not in _TRUTH:
        raise WavetoolsError(f"{flag[2:]}={value} is neither yes nor no; give y or n")
    if _TRUTH[value.lower()]:
        return [flag]
    return option.secondary_opts[:1] if flag in option.opts else option.opts[:1]


def _parameter_file(path: str, depth: int) -> list[str]:
    """The words in a ``par=FILE``, without its comments."""
    from wavetools.formats.text import decode_text

    if depth > 8:
        raise WavetoolsError(f"par={path} includes itself; remove that line")
    try:
        text = decode_text(Path(path).read_bytes(), path).replace("\\\n", " ")
    except OSError as error:
        raise WavetoolsError(f"cannot read par={path}: {reason(error)}; check the path") from None
    words = []
    for number, line in enumerate(text.split("\n"), 1):
        spaced = re.sub(r"^(\s*[A-Za-z][\w-]*)\s*=\s*", r"\1=", line.replace("\xa0", " "))
        try:
            words += shlex.split(spaced, comments=True)
        except ValueError:
            raise WavetoolsError(f"{path}, line {number}, has an unclosed quote; close it") from None
    return words
