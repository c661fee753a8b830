"""What is made from all the programs' options: shell completion, and the reference."""

from collections.abc import Sequence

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


def summary(command: Program) -> str:
    return " ".join((command.help or "").partition("\n\n")[0].split())


def _options(command: Program) -> list[tuple[list[str], list[str], click.Option]]:
    """Each with its long spellings, and its choices."""
    return [
        (
            [name for name in (*own.opts, *own.secondary_opts) if name[1] == "-"],
            [*getattr(own.type, "choices", ())],
            own,
        )
        for own in command.get_params(click.Context(command))
        if isinstance(own, click.Option)
    ]


def completion_script(shell: str, commands: Sequence[Program]) -> str:
    if shell == "fish":

        def takes(choices: list[str], option: click.Option) -> str:
            return f" -x -a '{' '.join(choices)}'" if choices else "" if option.is_flag else " -r"

        return "".join(
            f"complete -c {command.name} -l {name[2:]}{takes(choices, own)}\n"
            for command in commands
            for names, choices, own in _options(command)
            for name in names
        )
    choices, options = [], []
    for command in commands:
        found = _options(command)
        options.append(
            f'    {command.name}) words="{" ".join(name for names, *_ in found for name in names)}";;'
        )
        choices += [
            f'    "{command.name} {names[0]}") words="{" ".join(own)}";;' for names, own, _ in found if own
        ]
    script = _BASH.format(
        choices="\n".join(choices),
        options="\n".join(options),
        names=" ".join(str(own.name) for own in commands),
    )
    return (
        "autoload -U +X compinit bashcompinit\n(( $+functions[compdef] )) || compinit\nbashcompinit\n"
        * (shell == "zsh")
        + script
    )


def reference_page(commands: Sequence[Program]) -> str:
    lines = [
        "# Reference",
        "",
        "Each program's `--help`, as `wt --reference` prints them.",
        "",
        "| Topic | Programs |",
        "|---|---|",
    ]
    topics = {
        topic: members for topic in TOPICS if (members := [own for own in commands if own.topic == topic])
    }
    lines += [
        f"| {topic} | {', '.join(f'[{own.name}](#{own.name})' for own in members)} |"
        for topic, members in topics.items()
    ]
    for command in commands:
        context = click.Context(
            command,
            info_name=command.name,
            terminal_width=110,
            show_default=True,
        )
        lines += ["", f"## {command.name}", "", "```text", command.get_help(context), "```"]
    return "\n".join(lines) + "\n"
