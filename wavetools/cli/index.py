"""wt: the list of programs."""

import pkgutil
import textwrap
from importlib import import_module

import click

from wavetools import cli
from wavetools.cli.shared.arguments import suggestion
from wavetools.cli.shared.manuals import SHELLS, completion_script, reference_page, summary
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import TOPICS, Program, program
from wavetools.errors import WavetoolsError


def programs() -> list[Program]:
    """Every ``wt-*`` program, in order of name."""
    names = [module.name for module in pkgutil.iter_modules(cli.__path__) if not module.ispkg]
    return [import_module(f"wavetools.cli.{name}").main for name in names if name != "index"]


def _searchable(command: Program) -> str:
    options = [f"{' '.join(param.opts)} {getattr(param, 'help', '')}" for param in command.params]
    return " ".join(f"{command.name} {command.topic} {command.help} {' '.join(options)}".lower().split())


@program("wt", topic="", bare_help=False)
@click.argument("words", nargs=-1)
@option("--completion", SHELLS, "Print a script that completes the programs' options in this shell.")
@option("--reference", bool, "Print the programs' help as one Markdown page.")
def main(words: tuple[str, ...], completion: str | None, reference: bool) -> None:
    """List the wavetools programs by topic, or those whose help holds all the WORDS.

    Every program reads stdin or a file, in any format that it can detect, and writes HDF5 to stdout
    or to -o FILE. Options are spelled --name value or name=value, and par=FILE reads more of them.
    A range is first:last:step, both ends included; an interval is low:high. Units are SI.

    \b
    Examples:
      wt migration
      source <(wt --completion bash)
    """
    known = programs()
    found = [command for command in known if all(word.lower() in _searchable(command) for word in words)]
    if not found:
        vocabulary = {word.strip(".,;:()") for command in known for word in _searchable(command).split()}
        hint = suggestion(words[-1], sorted(vocabulary - {words[-1]}), "run wt alone to see them all")
        raise WavetoolsError(f"no program mentions {' '.join(words)}; {hint}")
    if completion or reference:
        return click.echo(
            completion_script(completion, found) if completion else reference_page(found), nl=False
        )
    width = max(len(str(command.name)) for command in found)
    for topic in TOPICS:
        if members := [command for command in found if command.topic == topic]:
            click.echo(topic)
            for command in members:
                lead = f"  {command.name:<{width}}  "
                click.echo(
                    textwrap.fill(
                        summary(command), 100, initial_indent=lead, subsequent_indent=" " * len(lead)
                    )
                )
            click.echo()
    click.echo("PROGRAM --help gives the options and an example; wt WORD searches the help.")
    return None
