"""The manual's commands run, and its links and lists are whole."""

import re
import shutil
import tomllib
from pathlib import Path

import pytest

import wavetools
from wavetools.cli.index import programs
from wavetools.cli.shared.manuals import completion_script, reference_page

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.mark.long
@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/tutorials/*.md")), ids=lambda page: page.stem)
def test_a_tutorial_runs(page, sh, request):
    if page.stem == "stack":
        (sh.folder / "viking_samiss.rsf").symlink_to(
            request.getfixturevalue("data") / "gathers/viking_samiss.rsf"
        )
    sh("\n".join(["set -e", *re.findall(r"```sh\n(.*?)```", page.read_text(), re.S)]))
    assert list(sh.folder.glob("*.png"))


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


def test_the_architectures_operator_and_inversion_run():
    blocks = python_blocks("architecture.md")
    assert len(blocks) == 2
    exec("\n".join(blocks), {})


def test_the_architecture_has_the_layers_that_are_held_and_files_that_exist():
    text = (ROOT / "docs/architecture.md").read_text()
    contract = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]
    rows = [
        set(re.findall(r"`(\w+)", cell)) for cell in re.findall(r"^\| (.*?) \|", text.split("\n## ")[1], re.M)
    ]
    count = len(contract["layers"])
    layers = [row or set().union(*rows[count + 1 :]) for row in rows[1 : count + 1]]
    assert layers == [set(re.findall(r"\w+", layer)) for layer in contract["layers"]]
    for name in re.findall(r"`([\w/]+\.(?:pyi?|c|h))`", text):
        assert any((ROOT / "wavetools").rglob(name)) or name == "claims.py", name


def test_file_names_do_not_recur():
    """A program's module is named for the program, and may share that with its method's."""
    package = ROOT / "wavetools"
    names = [path.name for path in package.rglob("[!_]*.py") if path.parent != package / "cli"]
    assert {name for name in names if names.count(name) > 1} == set()


@pytest.mark.long
def test_the_python_pages_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, *others = python_blocks("python.md")
    exec(first, names := {})
    wavetools.write("shots.sgy", names["shots"])
    exec("\n".join(others), names)
    assert names["image"].shape == names["vp"].shape and names["image"].any() and Path("muted.sgy").exists()


def test_links_lead_somewhere():
    for page in PAGES:
        for target, section in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            other = page.parent / target if target else page
            assert other.exists(), (page, target)
            titles = re.findall(r"^#+ (.*)", other.read_text(), re.M) if section else [""]
            assert section in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], (
                page,
                section,
            )


def test_the_manual_names_only_what_there_is():
    options = {
        command.name: {name for option in command.params for name in (*option.opts, *option.secondary_opts)}
        for command in programs()
    }
    for page in [*PAGES, *ROOT.glob("*/*/SConscript")]:
        for name, rest in (
            re.findall(r"(wt-[a-z-]+) ((?:(?!wt-)[^|`'\"\n;])*)", page.read_text())
            if page.stem != "reference"
            else ()
        ):
            assert set(re.findall(r"(?<!\S)--[a-z-]+", rest)) <= options[name] | {"--help"}, (
                page,
                name,
                rest,
            )
    assert all(re.search(rf"`{name}\b", (ROOT / "docs/python.md").read_text()) for name in wavetools.__all__)
    words = [
        set(re.findall(r"\w+", text))
        for text in (reference_page(programs()), (ROOT / "docs/reference.md").read_text())
    ]
    assert words[0] <= words[1], "run wt --reference > docs/reference.md"


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("wt-rtm --max-l", ["--max-lag"]),
        ("wt-locate --method s", ["stack", "signature", "sat"]),
        ("wt-cat ''", []),
    ],
)
def test_completion_in_bash(sh, typed, expected):
    (sh.folder / "complete").write_text(completion_script("bash", programs()))
    ask = f"COMP_WORDS=({typed}); COMP_CWORD={typed.count(' ')}"
    ask += f"; $(complete -p {typed.split()[0]} | cut -d' ' -f5)"
    assert sh(f"source complete; {ask}; echo ${{COMPREPLY[@]}}").decode().split() == expected


@pytest.mark.skipif(not shutil.which("fish"), reason="needs fish")
def test_completion_in_fish(sh):
    assert sh("fish -c 'wt --completion fish | source; complete -C \"wt-mdd --method s\"'").split() == [
        b"svd"
    ]
