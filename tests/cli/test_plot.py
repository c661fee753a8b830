import contextlib
import io
import os
import pty
import shutil
import subprocess
import time
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image, ImageSequence

from support import ENVIRONMENT, encoded, grid, traces
from wavetools import Axis, Cube
from wavetools.cli.plot import main

IMAGE = grid(np.random.default_rng(0).normal(size=(60, 30)))
MODEL = grid(np.tile(np.linspace(1500, 3000, 30), (60, 1)))


def snapshots():
    """A dark bar that moves to the right."""
    values = np.zeros((1, 5, 60, 30))
    values[..., 0, 0] = -1
    for frame in range(5):
        values[0, frame, 8 + 10 * frame : 12 + 10 * frame] = 1
    return Cube(values, [Axis("fldr", [1]), Axis.regular("t", 5, 0.1), *IMAGE.axes])


def assert_bar_moves(frames):
    """Darkness is measured against the frames' median, which holds the axes and the model."""
    rows = np.array([frame[len(frame) // 2] for frame in frames], float)
    centres = [np.flatnonzero(row < np.median(rows, axis=0) - 60).mean() for row in rows]
    assert len(centres) == 5 and np.diff(centres).min() > 20 and np.ptp(np.diff(centres)) < 3


def svg_texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.long
@pytest.mark.parametrize(("format", "mark"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_a_pipe_and_a_file_get_the_same_bytes_whatever_the_date_and_settings(sh, format, mark):
    piped = sh(f"cat | wt-plot {'' if format == 'png' else f'format={format}'} | cat", encoded(IMAGE))
    (sh.folder / "matplotlibrc").write_text("text.usetex: True\nsavefig.dpi: 30\naxes.facecolor: red\n")
    sh(f"SOURCE_DATE_EPOCH=86400 wt-plot -o image.{format}", encoded(IMAGE))
    assert piped.startswith(mark) and piped == (sh.folder / f"image.{format}").read_bytes()


@pytest.mark.long
def test_users_text_stays_text(sh):
    names = np.array(["007", "$a_1$", "<&>", "東京", "\\alpha", "Б\x07"])
    cube = traces(IMAGE.data[:6], station=names)
    cube.attrs = {"label": "$x^$", "units": "µm_s"}
    sh.put("a $b$.h5", cube)
    sh.put("_c.h5", cube)
    texts = svg_texts(
        sh(r"wt-plot 'a $b$.h5' _c.h5 --title '$\frac{ <b>' --colorbar --format svg 2>/dev/null")
    )
    assert {*names[:5], "Б\ufffd", "$\\frac{ <b>", "(a) a $b$", "(b) _c", "$x^$ (µm_s)"} <= set(texts)
    command = "wt-plot _c.h5 --select station=007 --axis-label 't=Lag, τ=0 (s)' --format svg"
    assert {"Station 007", "Lag, τ=0 (s)"} <= set(svg_texts(sh(command)))


@pytest.mark.long
def test_letters_without_a_font_warn_once(sh):
    unassigned = "\u0378\u0379\u0380"
    assert sh.warns(f"wt-plot --title {unassigned} -o a.pdf", encoded(IMAGE)).count("\n") == 1


@pytest.mark.long
def test_gif_plays_every_snapshot_over_the_model(sh):
    sh.put("vp.h5", MODEL)
    movie = sh("wt-plot --movie --velocity vp.h5 --fps 4", encoded(snapshots()))
    gif = Image.open(io.BytesIO(movie))
    assert (gif.info["duration"], gif.info["loop"]) == (250, 0)
    assert gif.convert("RGB").getpixel((0, 0)) == (255, 255, 255)
    assert_bar_moves([np.asarray(frame.convert("L")) for frame in ImageSequence.Iterator(gif)])


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_mp4_plays_every_gather(sh):
    shots = traces(snapshots().data.reshape(300, 30), fldr=np.arange(300) // 60, gx=np.arange(300) % 60)
    assert sh("wt-plot --format mp4 | tee a.mp4", encoded(shots)) == sh(
        "wt-plot --format mp4", encoded(shots)
    )
    sh("ffmpeg -v error -i a.mp4 %d.png")
    assert_bar_moves([np.asarray(Image.open(file).convert("L")) for file in sorted(sh.folder.glob("*.png"))])


def test_mp4_without_ffmpeg_is_refused(sh):
    assert "needs ffmpeg" in sh.refuses(
        'p=$(command -v wt-plot); PATH=$PWD "$p" -o a.mp4', encoded(snapshots())
    )


def test_a_stream_that_fails_after_the_part_drawn_leaves_the_old_figure(sh):
    shots = traces(np.ones((4000, 200)), fldr=np.arange(4000) // 100)
    (sh.folder / "a.png").write_text("old")
    assert "truncated" in sh.refuses("cat | wt-plot --select fldr=0 -o a.png", encoded(shots)[:-1])
    assert [(file.name, file.read_text()) for file in sh.folder.iterdir()] == [("a.png", "old")]


@pytest.mark.long
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("ulimit -f 4; wt-plot -o a.png", "free some disk space"),
        ("wt-plot -o a.jpg", "choose among png"),
        ("wt-plot -o a.gif", "only one frame"),
        ("wt-plot --movie -o a.pdf", "choose gif or mp4"),
        ("wt-plot --select 5", "give NAME=VALUES"),
        ("wt-plot --select x=a", "--select x=a: 'a' is not a number"),
        ("wt-plot --velocity -", "only once"),
    ],
)
def test_refusals_leave_nothing(sh, command, words):
    assert words in sh.refuses(command, encoded(IMAGE))
    assert not list(sh.folder.iterdir())


@pytest.mark.long
def test_the_examples_in_the_help_work(sh):
    shots = traces(IMAGE.data, fldr=np.arange(60) // 20 + 1, offset=np.arange(60) % 20)
    cubes = {"image": IMAGE, "vp": MODEL, "smooth": MODEL, "shots": shots, "snapshots": snapshots()}
    for name, cube in (cubes | {"cube": grid(np.ones((9, 40, 30)))}).items():
        sh.put(f"{name}.h5", cube)
    examples = [line.strip() for line in main.help.splitlines() if line.strip().startswith("wt-plot")]
    sh(f"({' && '.join(examples[::2])}) & {' && '.join(examples[1::2])} && wait $!")
    assert len([file for file in sh.folder.iterdir() if file.suffix != ".h5"]) == len(examples) > 5


@contextlib.contextmanager
def on_a_terminal(sh, **variables):
    sh.put("vp.h5", MODEL)
    environment = {key: value for key, value in ENVIRONMENT.items() if "DISPLAY" not in key} | variables
    master, terminal = pty.openpty()
    with subprocess.Popen(
        ["wt-plot", "vp.h5"], cwd=sh.folder, env=environment, stdout=terminal, stderr=subprocess.PIPE
    ) as process:
        try:
            yield process
        finally:
            process.kill()
            os.close(master)
            os.close(terminal)


@pytest.mark.skipif(os.uname().sysname == "Darwin", reason="macOS always has a display")
def test_a_terminal_without_a_display_gets_one_line(sh):
    with on_a_terminal(sh) as process:
        complaint = process.communicate(timeout=60)[1].decode()
    assert complaint == "wt-plot: there is no display for a window; give -o FILE, or redirect the output\n"
    assert process.returncode == 1


@pytest.mark.skipif(not shutil.which("Xvfb"), reason="Xvfb is not installed")
def test_a_terminal_with_a_display_gets_a_window(sh):
    pytest.importorskip("tkinter")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1200x900x24", "-fbdir", "."]
    with subprocess.Popen(
        command, cwd=sh.folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as server:
        try:
            with on_a_terminal(sh, DISPLAY=f":{int(server.stdout.readline())}") as process:
                deadline, fastest = time.monotonic() + 60, bytes([36, 231, 253])  # viridis's end, as BGR
                while (sh.folder / "Xvfb_screen0").read_bytes().count(fastest) < 1000:
                    assert process.poll() is None and time.monotonic() < deadline
                    time.sleep(0.1)
                process.terminate()
                assert process.communicate(timeout=20)[1] == b""
        finally:
            server.terminate()
