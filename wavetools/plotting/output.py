"""Send a page to a file or a window. The same page always gives the same bytes."""

import io
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from matplotlib.figure import Figure
from PIL import GifImagePlugin, Image

from wavetools.errors import WavetoolsError
from wavetools.plotting.page import Page

_UNDATED: dict[str, dict[str, Any]] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}

Progress = Callable[[float], None] | None


def write_still(figure: Figure, file: IO[bytes], format: str) -> None:
    whole = io.BytesIO()  # a pipe gets nothing if drawing fails
    figure.savefig(whole, format=format, metadata=_UNDATED[format])
    file.write(whole.getbuffer())


def _frame(page: Page, number: int) -> Image.Image:
    page.show(number)
    canvas: Any = page.figure.canvas
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _frames(page: Page, progress: Progress) -> Iterator[Image.Image]:
    for number in range(page.frame_count):
        yield _frame(page, number)
        if progress:
            progress((number + 1) / page.frame_count)


def write_gif(page: Page, file: IO[bytes], fps: float, progress: Progress = None) -> None:
    """A frame at a time, all on one palette so that what stands still does not flicker."""
    some = sorted({page.frame_count * quarter // 4 for quarter in (1, 2, 3)})
    sheet = Image.fromarray(np.vstack([np.asarray(_frame(page, number))[::2, ::2] for number in some]))
    colours = (sheet.quantize(254, Image.Quantize.MAXCOVERAGE).getpalette() or [])[: 3 * 254]
    palette = Image.new("P", (1, 1))
    palette.putpalette([255, 255, 255, 0, 0, 0, *colours])
    for number, frame in enumerate(_frames(page, progress)):
        indexed = frame.quantize(palette=palette, dither=Image.Dither.NONE)
        if number == 0:
            file.writelines(GifImagePlugin.getheader(indexed, info={"loop": 0, "optimize": False})[0])
        file.writelines(GifImagePlugin.getdata(indexed, duration=10 * max(round(100 / fps), 2)))
    file.write(b";")


def find_ffmpeg() -> str:
    if (path := shutil.which("ffmpeg")) is None:
        raise WavetoolsError("MP4 needs ffmpeg, which is not on the PATH; install it, or write a GIF")
    return path


def write_mp4(page: Page, file: IO[bytes], fps: float, progress: Progress = None) -> None:
    """Through a temporary file, because ffmpeg has to seek in what it writes."""
    width, height = _frame(page, 0).size
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        draft = Path(folder, "movie.mp4")
        settings = (
            f"-v error -f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {fps:g} -i - "
            "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white -pix_fmt yuv420p -crf 18 -threads 1 "
            "-fflags +bitexact -movflags +faststart"
        )
        command = [find_ffmpeg(), *settings.split(), str(draft)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log) as ffmpeg:
            assert ffmpeg.stdin is not None
            try:
                for frame in _frames(page, progress):
                    ffmpeg.stdin.write(frame.tobytes())
            except BrokenPipeError:
                pass  # its own words say why
            ffmpeg.communicate()
        log.seek(0)
        complaints = log.read().decode(errors="replace").strip().splitlines()
        if ffmpeg.returncode or complaints:
            cause = complaints[0] if complaints else f"status {ffmpeg.returncode}"
            raise WavetoolsError(f"ffmpeg failed ({cause}); check the space in $TMPDIR, or write a GIF")
        with draft.open("rb") as movie:
            shutil.copyfileobj(movie, file)


def window_figure(dpi: float) -> Figure:
    """A figure in a window, which is the only use of pyplot."""
    remedy = "give -o FILE, or redirect the output"
    if sys.platform != "darwin" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise WavetoolsError(f"there is no display for a window; {remedy}")
    from matplotlib import pyplot

    try:
        figure = pyplot.figure("wt-plot", dpi=dpi)
        if figure.canvas.required_interactive_framework is not None:
            return figure
    except (ImportError, RuntimeError):
        pass
    raise WavetoolsError(f"cannot open a window: no display answers, or Python lacks Tk and Qt; {remedy}")


def show_window(page: Page, fps: float) -> None:
    from matplotlib import animation, pyplot

    player = None
    if page.frame_count > 1:
        turn: Any = page.show
        player = animation.FuncAnimation(page.figure, turn, page.frame_count, interval=1000 / fps)
    page.figure.set_layout_engine(None if player else "constrained")  # follow the window's size
    pyplot.show(block=True)
