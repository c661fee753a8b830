"""Write a page's frames as a GIF or an MP4, one at a time. The same page always gives the same bytes."""

import contextlib
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import GifImagePlugin, Image

from wavetools.errors import WavetoolsError
from wavetools.plotting.page import Page

Progress = Callable[[float], None] | None


def _frames(page: Page, numbers: Iterable[int], progress: Progress = None) -> Iterator[Image.Image]:
    """Render frames by blitting: axes, bars and the model underneath are redrawn only when they change."""
    canvas: Any = page.figure.canvas
    static_state = background = None
    for number in numbers:
        page.show(number)
        on_top = [*page.moving, *(part for axes in page.axes for part in (*axes.spines.values(), axes.title))]
        if static_state != page.static_state:
            for artist in on_top:
                artist.set_visible(False)
            canvas.draw()
            for artist in on_top:
                artist.set_visible(True)
            static_state, background = page.static_state, canvas.copy_from_bbox(page.figure.bbox)
        canvas.restore_region(background)
        for artist in on_top:
            page.figure.draw_artist(artist)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        if progress:
            progress((number + 1) / page.frame_count)


def write_gif(page: Page, file: IO[bytes], fps: float, progress: Progress = None) -> None:
    """Write an animated GIF. All frames share one palette, so that what stands still does not flicker."""
    some = sorted({page.frame_count * quarter // 4 for quarter in (1, 2, 3)})
    sheet = Image.fromarray(np.vstack([np.asarray(frame)[::2, ::2] for frame in _frames(page, some)]))
    colours = (sheet.quantize(254, Image.Quantize.MEDIANCUT).getpalette() or [])[: 3 * 254]
    table = np.reshape([255, 255, 255, 0, 0, 0, *colours], (-1, 3))
    table[table.min(axis=1) >= 248] = 255  # Pillow matches colours coarsely, and the paper must stay white
    palette = Image.new("P", (1, 1))
    palette.putpalette(table.ravel().tolist())
    delay = 10 * min(max(round(100 / fps), 2), 65535)  # GIF counts hundredths; viewers ignore less than two
    for number, frame in enumerate(_frames(page, range(page.frame_count), progress)):
        indexed = frame.quantize(palette=palette, dither=Image.Dither.NONE)
        if number == 0:
            file.writelines(GifImagePlugin.getheader(indexed, info={"loop": 0, "optimize": False})[0])
        file.writelines(GifImagePlugin.getdata(indexed, duration=delay))
    file.write(b";")


def find_ffmpeg() -> str:
    if (path := shutil.which("ffmpeg")) is None:
        raise WavetoolsError("MP4 needs ffmpeg, which is not on the PATH; install it, or write a GIF")
    return path


def write_mp4(page: Page, file: IO[bytes], fps: float, progress: Progress = None) -> None:
    """Write an MP4 with ffmpeg, through a temporary file, because ffmpeg has to seek in what it writes."""
    width, height = page.figure.canvas.get_width_height()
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
            with contextlib.suppress(BrokenPipeError):  # its own words say why
                for frame in _frames(page, range(page.frame_count), progress):
                    ffmpeg.stdin.write(frame.tobytes())
            ffmpeg.communicate()
        log.seek(0)
        errors = log.read().decode(errors="replace").strip().splitlines()
        if ffmpeg.returncode or errors:
            cause = errors[0] if errors else f"status {ffmpeg.returncode}"
            raise WavetoolsError(f"ffmpeg failed ({cause}); check the space in $TMPDIR, or write a GIF")
        with draft.open("rb") as movie:
            shutil.copyfileobj(movie, file)
