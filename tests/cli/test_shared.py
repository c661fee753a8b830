"""What all programs do alike."""

import os
import pty
import re
import select
import signal
import subprocess
import sys
import termios
import textwrap
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest

from support import ENVIRONMENT, encoded, grid, traces
from wavetools import __version__
from wavetools.cli.index import programs
from wavetools.cli.shared import types
from wavetools.cli.shared.search import search

NAMES = [command.name for command in programs()]
ROOT = Path(__file__).parents[2]
LONG_RUN = "wt-model --shots 0:4000:500 --freq 12 --tmax 3000 --receivers 0 --dt 0.008 big.h5 -o out.h5"


@pytest.fixture
def sh(sh):
    sh.put("vp.h5", grid(np.full((41, 31), 2000.0)))
    sh.put("big.h5", grid(np.full((401, 301), 2000.0)))
    sh.put("a.h5", traces(np.ones((3000, 400)), offset=np.arange(3000) // 10))
    return sh


def _hear_ctrl_c():
    """A shell starts background jobs with it ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def on_terminal(command, folder, until=None):
    """The status and the screen. With `until`, Ctrl-C is sent once that text shows."""
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with subprocess.Popen(
        command.split(), cwd=folder, env=ENVIRONMENT, preexec_fn=_hear_ctrl_c, **streams
    ) as process:
        shown, deadline = b"", time.monotonic() + 60
        while process.poll() is None or select.select([screen], [], [], 0)[0]:
            if select.select([screen], [], [], 0.05)[0]:
                shown += os.read(screen, 65536)
            if until and until in shown:
                process.send_signal(signal.SIGINT)
                until = None
            if time.monotonic() > deadline:
                process.kill()
    os.close(screen), os.close(terminal)
    return process.returncode, shown.decode()


@pytest.mark.long
def test_every_program_is_installed_and_listed(sh):
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]
    assert set(scripts) == {"wt", *NAMES} == {"wt", *re.findall(r"^  (wt-\S+)", sh("wt").decode(), re.M)}


@pytest.mark.long
def test_wt_searches(sh):
    assert re.findall(r"^  (wt-\S+)", sh("wt reverse-time MIGRATION").decode(), re.M) == ["wt-rtm"]
    assert "no program mentions FWI" in sh.refuses("wt FWI")
    assert "did you mean migration?" in sh.refuses("wt migraton")


@pytest.mark.parametrize(
    ("words", "about", "not_about"),
    [
        ("TTI", "model rtm", "subtract separate"),
        ("LSRTM", "rtm", "kirchhoff"),
        ("least-squares migration", "rtm kirchhoff", "radon"),
        ("migration", "rtm kirchhoff beam", "smooth"),
        ("crosscorrelation", "xcorr", "rtm"),
        ("STA/LTA", "locate", "stack"),
        ("common-image gathers", "rtm angle", "sort"),
        ("IRLS", "radon", "mute"),
        ("Tikhonov", "mdd tomo", "mute"),
    ],
)
def test_the_fields_words_find_their_programs(words, about, not_about):
    found = {command.name[3:] for command in search(programs(), words.split())[0]}
    assert found >= set(about.split()) and not found & set(not_about.split())


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    "spellings",
    [
        "modelling modeling",
        "hypocentre hypocenter",
        "normalisation normalize",
        "catalogue catalogs",
        "colour color",
    ],
)
def test_british_and_american_spellings_find_the_same(spellings):
    british, american = (search(programs(), [word]) for word in spellings.split())
    assert british[0] and british == american


@pytest.mark.long_after_first
@pytest.mark.parametrize("name", NAMES)
def test_run_bare_on_a_terminal_it_prints_its_help(name, tmp_path):
    status, shown = on_terminal(name, tmp_path)
    assert status == 0 and f"Usage: {name}" in shown and "Example" in shown


@pytest.mark.long
@pytest.mark.parametrize("name", sorted(set(NAMES) - {"wt-convert", "wt-info", "wt-plot"}))
def test_the_examples_in_the_help_work(sh, name):
    example = re.search(r"Examples?:\n(.*?)(\n\n|$)", programs()[NAMES.index(name)].help, re.S)[1]
    assert name in example
    assert sh("set -e\n" + textwrap.dedent(example)) == b""


def test_no_binary_on_a_terminal(sh):
    status, shown = on_terminal("wt-smooth --radius 30 vp.h5", sh.folder)
    assert status == 1 and shown.count("\n") == 1 and "redirect it" in shown


@pytest.mark.long
def test_progress_shows_on_a_terminal_and_ctrl_c_leaves_nothing(sh):
    status, shown = on_terminal(LONG_RUN, sh.folder, until=b"to go")
    assert status == -signal.SIGINT and "Traceback" not in shown
    assert sorted(path.name for path in sh.folder.iterdir()) == ["a.h5", "big.h5", "vp.h5"]


@pytest.mark.long
def test_a_terminated_program_leaves_the_old_output(sh):
    (sh.folder / "out.h5").write_text("precious")
    with subprocess.Popen(LONG_RUN.split(), cwd=sh.folder, env=ENVIRONMENT) as process:
        while process.poll() is None and not any(path.stat().st_size for path in sh.folder.glob(".out*")):
            time.sleep(0.05)
        process.terminate()
        assert process.wait(60) == -signal.SIGTERM
    assert (sh.folder / "out.h5").read_text() == "precious" and not list(sh.folder.glob(".out*"))


@pytest.mark.long
def test_madagascar_spelling_and_parameter_files(sh):
    (sh.folder / "m.par").write_text(
        "\ufeff# survey\r\nsource_depth = 20\r\nshots=100 tmax=9  # too long\r\nfree-surface=y\r\n"
    )
    plain = sh.cube(
        "wt-model --shots 100 --source-depth 20 --offsets -50:50:25 --free-surface --tmax 0.2 vp.h5"
    )
    spelled = sh.cube("wt-model par=m.par tmax=0.2 offsets=-50:50:25 < vp.h5")
    np.testing.assert_array_equal(spelled.data, plain.data)
    assert "--source-depth 20" in spelled.history[-1]
    assert not np.array_equal(
        sh.cube("wt-model par=m.par tmax=0.2 offsets=-50:50:25 free-surface=n vp.h5").data, plain.data
    )


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("wt-smooth --raduis 5 vp.h5", "did you mean --radius?"),
        ("wt-smooth raduis=5 vp.h5", "did you mean radius=?"),
        ("wt-smooth --radius --slowness vp.h5", "--radius needs a value"),
        ("wt-smooth --radius 100m vp.h5", "without units"),
        ("wt-smooth --radius nan vp.h5", "not a number"),
        ("wt-smooth vp.h5", "--radius"),
        ("wt-smooth --radius 30 par=none.par", "cannot read par=none.par"),
        ("wt-smooth --radius 30 $'no\\nsuch\\e[2J'", r"cannot read no\nsuch\x1b[2J"),
        ("wt-smooth --radius 30 .", "directory"),
        ("wt-smooth --radius 30 vp.h5 -o none/a.h5", "no folder none"),
        ("wt-model --shots 300:100:50 vp.h5", "never leads"),
        ("head -c 2000000 a.h5 | wt-mute --velocity 1500 > /dev/null", "truncated: it ends after 12"),
        ("head -c 300 a.h5 | wt-mute --velocity 1500", "truncated"),
        ("wt-mute --velocity 1500 a.h5 > /dev/full", "no space left"),
        ("wt-smooth --radius 30 vp.h5 -o /dev/full", "no space left"),
        ("wt-model vp.h5 > /dev/full", "no space left"),
        ("wt-info vp.h5 > /dev/full", "no space left"),
    ],
)
def test_bad_input_gets_one_line(sh, command, words):
    assert words in sh.refuses(command)


@pytest.mark.long_after_first
@pytest.mark.parametrize("name", NAMES)
def test_an_empty_stdin_is_refused(sh, name):
    needed = {"wt-rtm": "--velocity vp.h5", "wt-smooth": "--radius 9", "wt-mute": "--velocity 1500"}
    needed["wt-kirchhoff"] = "--velocity vp.h5"
    needed |= {
        "wt-math": "2*a",
        "wt-filter": "--band 5:40",
        "wt-nmo": "--velocity 1500",
        "wt-compare": "vp.h5",
        "wt-xcorr": "--max-lag 1",
        "wt-decomp": "--velocity 1500",
        "wt-nmo-mult": "--velocity 1500",
        "wt-subtract": "--noise vp.h5",
        "wt-locate": "--velocity 1500",
        "wt-farm": "cat",
    }
    assert "stdin is empty" in sh.refuses(f"{name} {needed.get(name, '')}")


@pytest.mark.parametrize("out", ["b.h5", "b.sgy", "b.su"])
def test_a_disk_that_fills_leaves_no_part_of_the_output(sh, out):
    assert "free some disk space" in sh.refuses(f"ulimit -f 1000; wt-mute --velocity 1500 a.h5 -o {out}")
    assert sorted(path.name for path in sh.folder.iterdir()) == ["a.h5", "big.h5", "vp.h5"]


def test_the_output_may_replace_the_input(sh):
    sh("wt-mute --picks 0:0.1 --taper 0 a.h5 -o a.h5")
    assert sh.get("a.h5").data.sum() == 3000 * 375


def test_a_closed_pipe_ends_it_quietly(sh):
    result = sh.attempt("wt-mute --velocity 1500 a.h5 | head -c 10")
    assert (result.returncode, result.stderr) == (128 + signal.SIGPIPE, b"")


@pytest.mark.long
@pytest.mark.parametrize("format", ["hdf5", "su", "segy"])
def test_a_failure_upstream_fails_all_below_it(sh, format):
    result = sh.attempt(
        f"head -c 3000000 a.h5 | wt-mute --velocity 1500 --format {format} | wt-mute --velocity 1500 "
        "| wt-plot -o a.png; echo ${PIPESTATUS[@]}"
    )
    assert result.stdout.split()[1:] == [b"1"] * 3 and not (sh.folder / "a.png").exists()


@pytest.mark.long
def test_a_trace_wise_program_imports_little_and_holds_little(sh):
    """600 MB go through; benchmarks/ measures 4 GB."""
    (sh.folder / "make.py").write_text(
        "import sys, numpy as np, wavetools as w\n"
        "axes = [w.Axis.regular('trace', 150_000), w.Axis.regular('t', 1000, 0.004)]\n"
        "blocks = (np.ones((1000, 1000)) for _ in range(150))\n"
        "w.write(sys.stdout.buffer, w.Stream(blocks, axes, {'offset': np.arange(150_000) % 3000}))\n"
    )
    (sh.folder / "watch.py").write_text(
        "import atexit, sys\n"
        "peak = lambda: open('/proc/self/status').read().split('VmHWM:')[1].split()[0]\n"
        "atexit.register(lambda: print(peak(), *sys.modules, file=open('seen', 'w')))\n"
        "from wavetools.cli.mute import main\nmain()\n"
    )
    assert int(sh(f"{sys.executable} make.py | {sys.executable} watch.py --velocity 1500 | wc -c")) > 6e8
    peak, *modules = (sh.folder / "seen").read_text().split()
    assert int(peak) < 120_000 and not {"scipy", "matplotlib", "tqdm", "SCons"} & set(modules)


def test_users_text_stays_one_line_of_history(sh):
    (sh.folder / "it's\n$x=é.h5").write_bytes(encoded(grid(np.ones((5, 5)))))
    (line,) = sh.cube("wt-smooth --radius 30 it*").history
    assert "$x=é.h5" in line and line.endswith(f"# wavetools {__version__}")


@pytest.mark.parametrize(
    ("text", "expected"),
    [("0:0.3:0.1", [0, 0.1, 0.2, 0.3]), ("5:-5:-5", [5, 0, -5]), ("1,10:25:10", [1, 10, 20]), ("7:7:0", [7])],
)
def test_ranges_include_both_ends(text, expected):
    np.testing.assert_allclose(types.ranges(text), expected)


def test_sizes():
    assert [types.byte_count(text) for text in ("500M", "1.5GB", "2GiB")] == [5e8, 1.5e9, 2**31]
