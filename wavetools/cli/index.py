"""wt: the list of programs."""

import pkgutil
import re
import textwrap
from importlib import import_module

import click

from wavetools import cli
from wavetools.cli.shared.manuals import SHELLS, completion_script, reference_page, summary
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import TOPICS, Program, program
from wavetools.cli.shared.search import search, whole_help
from wavetools.errors import WavetoolsError, suggestion


def programs() -> list[Program]:
    """Every ``wt-*`` program, in order of name."""
    names = [module.name for module in pkgutil.iter_modules(cli.__path__) if not module.ispkg]
    return [import_module(f"wavetools.cli.{name}").main for name in names if name != "index"]


@program("wt", topic="", bare_help=False)
@click.argument("words", nargs=-1)
@option("--completion", SHELLS, "Print a script that completes the programs' options in this shell.")
@option("--reference", bool, "Print the programs' help as one Markdown page.")
def main(words: tuple[str, ...], completion: str | None, reference: bool) -> None:
    """List the wavetools programs by topic, or those for all the WORDS, in British or American spelling.

    Every program reads stdin or a file, in any format that it can detect, and writes HDF5 to stdout
    or to -o FILE. Options are spelled --name value or name=value, and par=FILE reads more of them.
    A range is first:last:step, both ends included; an interval is low:high. Units are SI.

    \b
    Examples:
      wt migration
      wt STA/LTA
      source <(wt --completion bash)
    """
    known = programs()
    found, others = search(known, words) if words else (known, [])
    if not found:
        vocabulary = {
            word for command in known for word in re.findall(r"[\w/-]+", whole_help(command).lower())
        }
        hint = suggestion(words[-1], sorted(vocabulary - {words[-1]}), "run wt alone to see them all")
        raise WavetoolsError(f"no program mentions {' '.join(words)}; {hint}")
    if completion or reference:
        found = [command for command in known if command in found + others]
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
    if others:
        names = ", ".join(str(command.name) for command in others)
        click.echo(textwrap.fill(f"Also mentioned by {names}.", 100, break_on_hyphens=False), nl=False)
        click.echo("\n")
    click.echo("PROGRAM --help gives the options and an example; wt WORD searches the help.")
    return None
