"""The SCons layer, from a user's own SConstruct."""

import json
import shutil
from pathlib import Path

import pytest

import wavetools
from wavetools import WavetoolsError
from wavetools.flows import Claim
from wavetools.flows.commands import shell_line

HEAD = """
from wavetools.flows import *
Flow("vp", None, "wt-velocity --shape 31,21 --spacing 10 --velocity 2000")
"""
CLAIMS = """
from wavetools.flows import Claim
def claims(vp):
    yield Claim("It is <b>slow</b>", vp.data.max(), at_most={}, units="m/s")
    yield Claim("It varies", vp.data.std(), at_least=1, not_reproduced="it is uniform")
"""


def write(sh, files):
    for name, text in files.items():
        (sh.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (sh.folder / name).write_text(text)


def built(sh, command="scons -Q"):
    return [line for line in sh(command).decode().splitlines() if "wt-" in line]


@pytest.mark.long
def test_a_target_is_rebuilt_when_its_input_or_command_changes_and_only_then(sh):
    flows = (
        HEAD
        + """
Flow("smooth", "vp", "wt-smooth --radius 30")
Flow("shot.sgy", ["smooth", "my layout.txt"], "wt-model --geometry ${SOURCES[1]} | wt-convert --format segy")
Figure("vp", "wt-plot --title 'Costs $SOURCE; $5'")
"""
    )
    write(sh, {"SConstruct": flows, "my layout.txt": "sx gx\n10 50\n"})
    assert len(built(sh, "scons -Q -j2")) == 4
    assert sh.get("build/shot.sgy").header("gx") == [50] and (sh.folder / "build/vp.png").exists()
    assert sorted(path.name for path in sh.folder.iterdir()) == ["SConstruct", "build", "my layout.txt"]
    assert built(sh) == []
    write(sh, {"my layout.txt": "sx gx\n10 70\n"})
    assert len(built(sh)) == 1
    write(sh, {"SConstruct": flows.replace("30", "40")})
    assert len(built(sh)) == 2


@pytest.mark.long
def test_a_change_to_the_package_rebuilds(sh):
    """SCons is given a copy of the package to import, and the copy is then edited."""
    shutil.copytree(Path(wavetools.__file__).parent, sh.folder / "lib/wavetools")
    first = "import sys; sys.path.insert(0, 'lib')\n"
    first += "sys.meta_path[:] = [f for f in sys.meta_path if 'wavetools' not in type(f).__module__]"
    write(sh, {"SConstruct": first + HEAD})
    assert [len(built(sh)), len(built(sh))] == [1, 0]
    write(sh, {"lib/wavetools/signal/new.py": "# more code"})
    assert len(built(sh)) == 1


@pytest.mark.long
def test_a_failure_early_in_a_pipe_fails_the_target_and_leaves_nothing(sh):
    write(sh, {"SConstruct": HEAD + 'Flow("bad", "vp", "wt-smooth --radius 1 | cat; echo text")'})
    result = sh.attempt("scons -Q")
    assert result.returncode and b"wt-smooth: a radius" in result.stderr
    assert [path.name for path in (sh.folder / "build").glob("*bad*")] == []


@pytest.mark.long
def test_claims_pass_fail_and_reach_the_gallery(sh):
    write(
        sh,
        {
            "SConstruct": "from wavetools.flows import *\nPipelines('pipelines')\nGallery('All')",
            "pipelines/abc-1-first/SConscript": HEAD + 'Claims("claims.py", "vp")\nFigure("vp")',
            "pipelines/abc-1-first/claims.py": CLAIMS.format(2100),
            "pipelines/abc-1-first/README.md": "# A & B\n\nSome `<text>`.",
            "pipelines/abc-12-second/SConscript": HEAD,
        },
    )
    assert "holds: It is <b>slow</b>: 2000 m/s (at most 2100)" in sh("scons -Q abc-1").decode()
    assert not (sh.folder / "build/abc-12-second").exists()
    report = sh.folder / "build/abc-1-first/claims.json"
    assert [claim["status"] for claim in json.loads(report.read_text())] == ["holds", "not reproduced"]
    sh("scons -Q gallery")
    page = (sh.folder / "build/gallery.html").read_text()
    for text in (
        "A &amp; B",
        "&lt;b&gt;slow",
        "<code>&lt;text&gt;",
        'src="abc-1-first/vp.png"',
        "it is uniform",
    ):
        assert text in page
    write(sh, {"pipelines/abc-1-first/claims.py": CLAIMS.format(1900)})
    for _ in range(2):
        result = sh.attempt("scons -Q abc-1-first")
        assert result.returncode and b"fails: It is" in result.stdout and not report.exists()


def test_a_claim_must_be_able_to_fail():
    with pytest.raises(WavetoolsError, match="cannot fail"):
        Claim("Anything", 1.0)
    assert Claim("NaN", float("nan"), at_most=1).status == "fails"
    assert Claim("Stale note", 0.5, at_most=1, not_reproduced="why").status == "fails"
    endless = Claim("Endless", float("inf"), at_least=1)
    assert Claim.from_record(json.loads(json.dumps(endless.record(), allow_nan=False))) == endless


def test_paths_are_quoted_and_users_text_is_left_alone():
    line = shell_line("""a "it's ${SOURCES[1]}" '$TARGET' $HOME | b""", ["in 1", "in 2"], ["out"])
    assert line == """(a "it's "'in 2'"" '$TARGET' $HOME | b) < 'in 1' > out"""
    assert shell_line("a $SOURCES -o $TARGET", ["x", "y"], ["z"]) == "a x y -o z"
    with pytest.raises(WavetoolsError, match="list more"):
        shell_line("a ${SOURCES[2]}", ["x"], ["z"])
