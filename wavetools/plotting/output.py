"""Send a page to a file or a window. The same page always gives the same bytes."""

import io
import os
import signal
import sys
from typing import IO, Any

from matplotlib.figure import Figure

from wavetools.errors import WavetoolsError
from wavetools.plotting.page import Page

_UNDATED: dict[str, dict[str, Any]] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


def write_still(figure: Figure, file: IO[bytes], format: str) -> None:
    whole = io.BytesIO()  # a pipe gets nothing if drawing fails
    figure.savefig(whole, format=format, metadata=_UNDATED[format])
    file.write(whole.getbuffer())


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
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # an event loop would sit on a Python handler
            signal.signal(number, signal.SIG_DFL)
    pyplot.show(block=True)
