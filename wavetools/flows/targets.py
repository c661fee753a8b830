"""Flows, figures and claims as SCons targets."""

import hashlib
import os
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wavetools.core.digest import code_digest
from wavetools.core.files import open_output
from wavetools.errors import WavetoolsError
from wavetools.flows.commands import run_command, shell_line
from wavetools.flows.gallery import Exhibit, render

Name = str | os.PathLike[str]
Names = Name | Sequence[Name] | None

_environment: Any = None
_declared: dict[str, list[Any]] = {}  # the targets of each script, by the name of its folder
_exhibits: dict[str, Exhibit] = {}


def _scons() -> Any:
    global _environment
    if _environment is None:
        from SCons.Script import DefaultEnvironment, Environment

        DefaultEnvironment(tools=[])
        _environment = Environment(tools=[])
        _environment.SConsignFile(str(Path(_environment.Dir("#build").abspath, ".sconsign")))
    return _environment


def _folder() -> Any:
    """Where the script being read builds: ``build/``, or a folder there named like the script's own."""
    here = _scons().Dir(".").srcnode()
    return _scons().Dir("#build" if here == _scons().Dir("#") else f"#build/{here.name}")


def _exhibit() -> Exhibit:
    readme = Path(_scons().Dir(".").srcnode().abspath, "README.md")
    return _exhibits.setdefault(_folder().name, Exhibit(_folder().name, readme))


def _in_build(node: Any) -> str:
    return os.path.relpath(node.abspath, _scons().Dir("#build").abspath)


def _depend_on(nodes: list[Any], text: str) -> None:
    """Rebuild when this text or the package's code changes."""
    _scons().Depends(nodes, _scons().Value(hashlib.sha256(f"{text}{code_digest()}".encode()).hexdigest()))


def _listed(names: Names) -> list[Name]:
    return [] if names is None else [names] if isinstance(names, str | os.PathLike) else list(names)


def _built(name: Name, extension: str = ".h5") -> Any:
    has_extension = re.search(r"\.[A-Za-z]\w*$", str(name))
    return _folder().File(str(name) if has_extension else f"{name}{extension}")


def _source(name: Name) -> Any:
    """A path is a file that exists. A name is a target, unless only a file beside the script has it."""
    beside = _scons().Dir(".").srcnode()
    if isinstance(name, str) and (_built(name).has_builder() or not Path(beside.abspath, name).is_file()):
        return _built(name)
    return beside.File(os.fspath(name))


def _run(target: Any, source: Any, env: Any) -> int:
    from SCons.Errors import BuildError

    try:
        return run_command(*env["JOB"])
    except WavetoolsError as error:
        raise BuildError(target[0], str(error)) from None


def _declare(targets: list[Any], sources: list[Any], command: str, shown: str | None = None) -> list[Any]:
    from SCons.Errors import UserError

    job = command, [node.path for node in sources], [node.path for node in targets]
    try:
        line = shell_line(*job)
    except WavetoolsError as error:
        raise UserError(str(error)) from None
    action = _scons().Action(_run, strfunction=lambda *_, **__: shown or line)
    nodes = list(_scons().Command(targets, sources, action, JOB=job))
    _depend_on(nodes, line)
    if not shown:
        _exhibit().commands.append(line)
    _declared.setdefault(_folder().name, []).extend(nodes)
    return nodes


def Flow(target: Name | Sequence[Name], sources: Names, command: str) -> list[Any]:
    """Make ``build/TARGET.h5`` by a pipeline of programs.

    The first source is the command's stdin and the first target its stdout. Name the others in the
    command as ``${SOURCES[1]}`` or ``${TARGETS[1]}``. A name with an extension keeps it.
    """
    return _declare(
        [_built(name) for name in _listed(target)], [_source(name) for name in _listed(sources)], command
    )


def Figure(name: str, sources: Names = None, command: str | None = None) -> list[Any]:
    """Draw ``build/NAME.png`` by a command that ends in ``wt-plot``.

    ``Figure(name, command)`` draws the cube of that name. A name with an extension picks the format.
    """
    figure = _built(name, ".png")
    if command is None:
        command, sources = str(sources or "wt-plot"), figure.name.rpartition(".")[0]
    _exhibit().figures.append(_in_build(figure))
    return _declare([figure], [_source(name) for name in _listed(sources)], f"{command.rstrip()} -o $TARGET")


def Claims(script: Name, sources: Names) -> list[Any]:
    """Run ``claims(*sources)`` from the script. A claim that fails fails the build; else they go to JSON."""
    nodes = [_source(Path(script)), *map(_source, _listed(sources))]
    report = _built(f"{Path(script).stem}.json")
    _exhibit().reports.append(_in_build(report))
    command = f"{shlex.quote(sys.executable)} -m wavetools.flows $TARGET $SOURCES"
    return _declare([report], nodes, command, f"Claims of {nodes[0].path}:")


def _write_gallery(target: Any, source: Any, env: Any) -> None:
    page = Path(target[0].abspath)
    with open_output(page) as file:
        title, exhibits = env["JOB"]
        file.write(render(title, exhibits, page.parent).encode())


def Gallery(title: str) -> list[Any]:
    """Make ``scons gallery`` write ``build/gallery.html``, with all that has been declared so far."""
    exhibits = list(_exhibits.values())
    readmes = [str(exhibit.readme) for exhibit in exhibits if exhibit.readme.is_file()]
    action = _scons().Action(_write_gallery, "Gallery: $TARGET")
    nodes = list(
        _scons().Command("#build/gallery.html", [*_declared.values(), readmes], action, JOB=(title, exhibits))
    )
    _depend_on(nodes, f"{title}{exhibits}")
    _scons().Alias("gallery", nodes)
    return nodes


def Pipelines(folder: str) -> dict[str, list[Any]]:
    """Read ``FOLDER/*/SConscript``, and give each one's targets by the name of its folder.

    Each can be built by that name, or by any beginning of it, up to a hyphen, that no other has:
    ``scons cwp-764`` for ``cwp-764-smooth-warping``.
    """
    from SCons.Script import SConscript

    names = sorted(path.parent.name for path in Path(_scons().Dir(folder).abspath).glob("*/SConscript"))
    for name in names:
        SConscript(f"{folder}/{name}/SConscript")
        beginnings = [name[: hyphen.start()] for hyphen in re.finditer("-", name)]
        own = [start for start in beginnings if sum(other.startswith(f"{start}-") for other in names) == 1]
        _scons().Alias([name, *(start for start in own if start not in names)], _declared.get(name, []))
    return {name: _declared.get(name, []) for name in names}


def field_data(name: str) -> Path | None:
    """A file under ``$WAVETOOLS_DATA``, or None if there is none, so that a script can leave its flow out."""
    folder = os.environ.get("WAVETOOLS_DATA")
    if not folder:
        return None
    path = Path(_scons().GetLaunchDir(), folder, name).resolve()
    return path if path.exists() else None
