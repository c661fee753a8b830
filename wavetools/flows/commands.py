"""Run a flow's command line so that its targets appear whole or not at all."""

import os
import re
import shlex
import subprocess
import sysconfig
from collections.abc import Sequence
from pathlib import Path

from wavetools.core.files import whole_file
from wavetools.errors import VerbatimError, WavetoolsError

# Single quotes keep a user's text as it is, as they do in the shell.
_TOKEN = re.compile(
    r"""\\.|["']|\$\{(SOURCE|TARGET)(?:(S)(?:\[(\d+)\])?)?\}|\$(SOURCE|TARGET)(S?)\b""", re.DOTALL
)


def expand(command: str, sources: Sequence[str], targets: Sequence[str]) -> tuple[str, set[tuple[str, int]]]:
    """Put paths for ``$SOURCE``, ``$SOURCES``, ``${SOURCES[n]}`` and the same of ``TARGET``.

    The paths that were used come back too.
    """
    used: set[tuple[str, int]] = set()
    quote = ""

    def replace(match: re.Match[str]) -> str:
        nonlocal quote
        kind = match[1] or match[4]
        if match[0] in "\"'" and quote in ("", match[0]):
            quote = "" if quote else match[0]
        if not kind or quote == "'":
            return match[0]
        paths = sources if kind == "SOURCE" else targets
        is_plural = match[2] or match[5]
        index = match[3]
        numbers = range(len(paths)) if is_plural and not index else [int(index or 0)]
        if max(numbers, default=0) >= len(paths):
            raise VerbatimError(f"'{command}' uses {match[0]}, but has {len(paths)} of those; list more")
        used.update((kind, number) for number in numbers)
        return quote + shlex.join(paths[number] for number in numbers) + quote

    return _TOKEN.sub(replace, command.strip()), used


def shell_line(command: str, sources: Sequence[str], targets: Sequence[str]) -> str:
    """The whole command, as a user could type it.

    The first source is its stdin and the first target its stdout, unless the command names them.
    """
    line, used = expand(re.sub(r"\s*\\?\n\s*", " ", command), sources, targets)
    redirections = f" < {shlex.quote(sources[0])}" if sources and ("SOURCE", 0) not in used else ""
    redirections += f" > {shlex.quote(targets[0])}" if ("TARGET", 0) not in used else ""
    return f"({line}){redirections}" if redirections else line


def run_command(command: str, sources: Sequence[str], targets: Sequence[str]) -> int:
    """Run the command in bash, and give its exit status, which is that of a failure anywhere in a pipe."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    arguments = ["bash", "-e", "-o", "pipefail", "-c"]
    try:
        with whole_file(targets[0]) as draft:
            names_target = ("TARGET", 0) in expand(command, sources, targets)[1]
            line = shell_line(command, sources, targets if names_target else [str(draft), *targets[1:]])
            subprocess.run(
                [*arguments, line], stdin=subprocess.DEVNULL, env=os.environ | {"PATH": path}, check=True
            )
            if names_target and Path(targets[0]).exists():
                Path(targets[0]).replace(draft)
            if not draft.stat().st_size:
                raise WavetoolsError(f"the command wrote nothing to {targets[0]}; check its output options")
    except subprocess.CalledProcessError as failure:
        for target in targets:
            Path(target).unlink(missing_ok=True)
        return failure.returncode
    return 0
