"""What is made from all the programs' options: shell completion, and the reference."""

from collections.abc import Sequence
from typing import NamedTuple

import click

from wavetools.cli.shared.program import TOPICS, Program

SHELLS = ("bash", "zsh", "fish")
_BASH = """_wavetools() {{
    local program=${{COMP_WORDS[0]##*/}} word=${{COMP_WORDS[COMP_CWORD]}} words=
    case "$program ${{COMP_WORDS[COMP_CWORD-1]}}" in
{choices}
    esac
    [[ $word == -* ]] && case $program in
{options}
    esac
    COMPREPLY=($(compgen -W "$words" -- "$word"))
}}
complete -o default -F _wavetools {names}
"""
_ZSH_PREAMBLE = "autoload -U +X compinit bashcompinit\n(( $+functions[compdef] )) || compinit\nbashcompinit\n"


def summary(command: Program) -> str:
    """The first paragraph of a program's help, on one line."""
    return " ".join((command.help or "").partition("\n\n")[0].split())


class _Completion(NamedTuple):
    """What a shell needs to know of an option."""

    names: list[str]  # its long spellings
    choices: list[str]
    is_flag: bool


def _completions(command: Program) -> list[_Completion]:
    completions = []
    for param in command.get_params(click.Context(command)):
        if isinstance(param, click.Option):
            names = [name for name in (*param.opts, *param.secondary_opts) if name[1] == "-"]
            completions.append(_Completion(names, [*getattr(param.type, "choices", ())], param.is_flag))
    return completions


def completion_script(shell: str, commands: Sequence[Program]) -> str:
    """The script that completes the programs' options and choices in one of `SHELLS`."""
    if shell == "fish":
        return _fish_script(commands)
    script = _bash_script(commands)
    return _ZSH_PREAMBLE + script if shell == "zsh" else script


def _fish_script(commands: Sequence[Program]) -> str:
    lines = []
    for command in commands:
        for option in _completions(command):
            if option.choices:
                argument = f" -x -a '{' '.join(option.choices)}'"
            else:
                argument = "" if option.is_flag else " -r"
            lines += [f"complete -c {command.name} -l {name[2:]}{argument}\n" for name in option.names]
    return "".join(lines)


def _bash_script(commands: Sequence[Program]) -> str:
    choice_cases, option_cases = [], []
    for command in commands:
        options = _completions(command)
        names = " ".join(name for option in options for name in option.names)
        option_cases.append(f'    {command.name}) words="{names}";;')
        choice_cases += [
            f'    "{command.name} {option.names[0]}") words="{" ".join(option.choices)}";;'
            for option in options
            if option.choices
        ]
    return _BASH.format(
        choices="\n".join(choice_cases),
        options="\n".join(option_cases),
        names=" ".join(str(command.name) for command in commands),
    )


def reference_page(commands: Sequence[Program]) -> str:
    """The reference in Markdown: a table of the programs by topic, and each one's help."""
    lines = [
        "# Reference",
        "",
        "Each program's `--help`, as `wt --reference` prints them.",
        "",
        "| Topic | Programs |",
        "|---|---|",
    ]
    for topic in TOPICS:
        links = [f"[{command.name}](#{command.name})" for command in commands if command.topic == topic]
        if links:
            lines.append(f"| {topic} | {', '.join(links)} |")
    for command in commands:
        context = click.Context(
            command,
            info_name=command.name,
            terminal_width=110,
            show_default=True,
        )
        lines += ["", f"## {command.name}", "", "```text", command.get_help(context), "```"]
    return "\n".join(lines) + "\n"
