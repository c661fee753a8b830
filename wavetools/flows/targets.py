"""Flows, figures and claims as SCons targets."""

import hashlib
import os
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wavetools.core.checker import checked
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
    if names is None:
        return []
    return [names] if isinstance(names, str | os.PathLike) else list(names)


def _built(name: Name, extension: str = ".h5") -> Any:
    has_extension = re.search(r"\.[A-Za-z]\w*$", str(name))
    return _folder().File(str(name) if has_extension else f"{name}{extension}")


def _source(name: Name) -> Any:
    """The SCons node of a source.

    A path is a file that exists. A name is a target, unless only a file beside the script has it.
    """
    script_folder = _scons().Dir(".").srcnode()
    if isinstance(name, str) and (
        _built(name).has_builder() or not Path(script_folder.abspath, name).is_file()
    ):
        return _built(name)
    return script_folder.File(os.fspath(name))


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


@checked()
def Flow(target: Name | Sequence[Name], sources: Names, command: str) -> list[Any]:
    """Declare an SCons target, ``build/TARGET.h5``, that a pipeline of programs makes.

    It is made again when its sources, its command or the package's code change.

    Parameters
    ----------
    target
        A name, or a list of them. One with an extension keeps it.
    sources
        The names of other targets or of files beside the script, or paths: one, a list, or None.
    command
        A bash pipeline. The first source is its stdin and the first target its stdout, unless it names them
        as ``$SOURCE`` or ``$TARGET``. The others are ``${SOURCES[1]}``, ``${TARGETS[1]}`` and so on.

    Returns
    -------
    list
        The targets' SCons nodes.

    Examples
    --------
    >>> import pathlib, subprocess, sys
    >>> import wavetools as wt
    >>> _ = pathlib.Path("SConstruct").write_text('''
    ... from wavetools.flows import Flow
    ... Flow("vp", None, "wt-math '1500 + 0.6*z' --shape 2,3 --spacing 1000")
    ... ''')
    >>> _ = subprocess.run([sys.executable, "-m", "SCons", "-s"], check=True)
    >>> wt.read("build/vp.h5").data[0].tolist()
    [1500.0, 2100.0, 2700.0]
    """
    return _declare(
        [_built(name) for name in _listed(target)], [_source(name) for name in _listed(sources)], command
    )


@checked()
def Figure(name: str, sources: Names = None, command: str | None = None) -> list[Any]:
    """Declare a figure, ``build/NAME.png``, that a command ending in ``wt-plot`` draws.

    ``Figure(name, command)`` draws the cube of that name, and ``Figure(name)`` does so with plain
    ``wt-plot``.

    Parameters
    ----------
    name
        The figure's name. An extension, such as ``.pdf``, picks another format.
    sources
        What to draw, as for `Flow`; or the command, if there is no third argument.
    command
        A bash pipeline, to which ``-o`` and the figure's path are added. The first source is its stdin.

    Returns
    -------
    list
        The figure's SCons node, alone.

    Examples
    --------
    A dry run shows the command:

    >>> import pathlib, subprocess, sys
    >>> _ = pathlib.Path("SConstruct").write_text('''
    ... from wavetools.flows import Figure, Flow
    ... Flow("vp", None, "wt-velocity --shape 31,21 --spacing 10")
    ... Figure("vp", "wt-plot --title Model")
    ... ''')
    >>> print(subprocess.check_output([sys.executable, "-m", "SCons", "-Qn"], text=True).splitlines()[-1])
    (wt-plot --title Model -o build/vp.png) < build/vp.h5
    """
    figure = _built(name, ".png")
    if command is None:
        command, sources = str(sources or "wt-plot"), figure.name.rpartition(".")[0]
    _exhibit().figures.append(_in_build(figure))
    return _declare([figure], [_source(name) for name in _listed(sources)], f"{command.rstrip()} -o $TARGET")


@checked()
def Claims(script: Name, sources: Names) -> list[Any]:
    """Declare a check of a script's claims on a flow's output. A claim that fails fails the build.

    Parameters
    ----------
    script
        A Python file beside the SCons script. Its function ``claims(*sources)`` yields a `Claim` for each.
    sources
        The function's arguments, named as for `Flow`. Each comes as a `Cube`, or as a path if it is not a
        cube.

    Returns
    -------
    list
        The SCons node of the report, alone: a JSON file in ``build/``, named after the script.

    Examples
    --------
    >>> import pathlib, subprocess, sys
    >>> _ = pathlib.Path("claims.py").write_text('''
    ... from wavetools.flows import Claim
    ... def claims(vp):
    ...     yield Claim("The top is water", vp.data[0, 0], at_most=1550, units="m/s")
    ... ''')
    >>> _ = pathlib.Path("SConstruct").write_text('''
    ... from wavetools.flows import Claims, Flow
    ... Flow("vp", None, "wt-math '1500 + 0.6*z' --shape 2,3 --spacing 1000")
    ... Claims("claims.py", "vp")
    ... ''')
    >>> log = subprocess.check_output([sys.executable, "-m", "SCons", "-s"], text=True)
    >>> print(log.splitlines()[-1].strip())
    holds: The top is water: 1500 m/s (at most 1550)
    """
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


@checked()
def Gallery(title: str) -> list[Any]:
    """Declare the target ``gallery``: ``build/gallery.html``, a page of all that has been declared so far.

    It has each script's figures, commands and claims, with the ``README.md`` beside the script as its text.

    Parameters
    ----------
    title
        The page's title, as plain text.

    Returns
    -------
    list
        The page's SCons node, alone.

    Examples
    --------
    >>> import pathlib, subprocess, sys
    >>> _ = pathlib.Path("SConstruct").write_text('''
    ... from wavetools.flows import Gallery
    ... Gallery("Salt flanks")
    ... ''')
    >>> _ = subprocess.run([sys.executable, "-m", "SCons", "-s", "gallery"], check=True)
    >>> "<h1>Salt flanks</h1>" in pathlib.Path("build/gallery.html").read_text()
    True
    """
    exhibits = list(_exhibits.values())
    readmes = [str(exhibit.readme) for exhibit in exhibits if exhibit.readme.is_file()]
    action = _scons().Action(_write_gallery, "Gallery: $TARGET")
    nodes = list(
        _scons().Command("#build/gallery.html", [*_declared.values(), readmes], action, JOB=(title, exhibits))
    )
    _depend_on(nodes, f"{title}{exhibits}")
    _scons().Alias("gallery", nodes)
    return nodes


@checked()
def Pipelines(folder: str) -> dict[str, list[Any]]:
    """Read ``FOLDER/*/SConscript``, each of which builds in a folder of the same name under ``build/``.

    Each can be built by that name, or by any beginning of it, up to a hyphen, that no other has:
    ``scons cwp-764`` for ``cwp-764-smooth-warping``.

    Parameters
    ----------
    folder
        The folder of folders, relative to the calling script.

    Returns
    -------
    dict of list
        The SCons nodes of each script's targets, by the name of its folder.

    Examples
    --------
    A dry run shows what ``scons salt`` would do:

    >>> import pathlib, subprocess, sys
    >>> pathlib.Path("studies/salt-flank").mkdir(parents=True)
    >>> _ = pathlib.Path("studies/salt-flank/SConscript").write_text('''
    ... from wavetools.flows import Flow
    ... Flow("vp", None, "wt-velocity --shape 31,21 --spacing 10")
    ... ''')
    >>> _ = pathlib.Path("SConstruct").write_text('''
    ... from wavetools.flows import Pipelines
    ... Pipelines("studies")
    ... ''')
    >>> log = subprocess.check_output([sys.executable, "-m", "SCons", "-Qn", "salt"], text=True)
    >>> print(log.splitlines()[-1])
    (wt-velocity --shape 31,21 --spacing 10) > build/salt-flank/vp.h5
    """
    from SCons.Script import SConscript

    names = sorted(path.parent.name for path in Path(_scons().Dir(folder).abspath).glob("*/SConscript"))
    for name in names:
        SConscript(f"{folder}/{name}/SConscript")
        prefixes = [name[: hyphen.start()] for hyphen in re.finditer("-", name)]
        unique_prefixes = [
            prefix for prefix in prefixes if sum(other.startswith(f"{prefix}-") for other in names) == 1
        ]
        _scons().Alias(
            [name, *(prefix for prefix in unique_prefixes if prefix not in names)], _declared.get(name, [])
        )
    return {name: _declared.get(name, []) for name in names}


@checked()
def field_data(name: str) -> Path | None:
    """Find a file under ``$WAVETOOLS_DATA``, so that a script without it can leave its flow out.

    Parameters
    ----------
    name
        The path of a file or a folder, relative to ``$WAVETOOLS_DATA``.

    Returns
    -------
    Path or None
        Its absolute path; or None if it is not there, or if the variable is not set.

    Examples
    --------
    >>> import os, pathlib, subprocess, sys
    >>> pathlib.Path("line1.sgy").touch()
    >>> _ = pathlib.Path("SConstruct").write_text('''
    ... from wavetools.flows import field_data
    ... print(field_data("line1.sgy").name, field_data("line2.sgy"))
    ... ''')
    >>> env = os.environ | {"WAVETOOLS_DATA": "."}
    >>> log = subprocess.check_output([sys.executable, "-m", "SCons", "-s"], env=env, text=True)
    >>> print(log.splitlines()[-1])
    line1.sgy None
    """
    folder = os.environ.get("WAVETOOLS_DATA")
    if not folder:
        return None
    path = Path(_scons().GetLaunchDir(), folder, name).resolve()
    return path if path.exists() else None
