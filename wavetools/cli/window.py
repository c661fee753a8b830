"""wt-window: a part of a cube."""

from typing import Any

from wavetools.arranging.windowing import window
from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, option_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.selecting import selection
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    writes_cube,
)
from wavetools.cube import Stream


@program(
    "wt-window",
    topic="Traces and headers",
    keywords="select traces, subset, extract, crop, trim, slice, time window, offset range, suwind, "
    "sfwindow, sfheaderwindow",
    assigns="--select",
)
@input_argument
@option(
    "--select",
    types.SELECTION,
    "Keep these values of an axis or header: low:high, first:last:step, or A,B,... An end may be left "
    "open. May be repeated, and NAME=VALUES alone means the same.",
    multiple=True,
)
@option(
    "--index",
    types.SELECTION,
    "Keep these samples of an axis by their numbers, written as for --select. They count from 0, and "
    "negative ones from the end.",
    multiple=True,
)
@option_from(window, "where", "EXPRESSION")
@option("--tmin", types.NUMBER, "Keep from this time, in s.")
@option("--tmax", types.NUMBER, "Keep up to this time, in s.")
@option_from(window, "squeeze")
@writes_cube
def main(
    file: str | None,
    select: tuple[tuple[str, str], ...],
    index: tuple[tuple[str, str], ...],
    tmin: float | None,
    tmax: float | None,
    **options: Any,
) -> Stream:
    """Cut out a window of times, depths, positions or traces, by axis value, index or header.

    Both ends are included. A single value means the nearest, but numbers such as fldr and cdp must
    exist. Names may hold * and ?. A step only drops samples; wt-resample filters them first.
    wt-math lists the operators and functions of expressions.

    \b
    Examples:
      wt-velocity --shape 101,61 --spacing 10 --layer 400:2500 > vp.h5
      wt-model --shots 250:750:250 --tmax 0.8 < vp.h5 > shots.h5
      wt-window t=0.2:0.6 fldr=2 < shots.h5 > part.h5
      wt-window --where 'abs(offset) <= 200 and tracf != 30' < shots.h5 > near.h5
      wt-window --index trace=::10 < shots.h5 > tenth.h5
      wt-window x=500 --squeeze < vp.h5 > profile.h5
    """
    stream = open_input(file)
    if tmin is not None or tmax is not None:
        select += (("t", ":".join("" if end is None else repr(end) for end in (tmin, tmax))),)
    numbers = {name: _sample_numbers(name, text) for name, text in index}
    return window(stream, selection(select, [stream]), index=numbers, **options)


def _sample_numbers(name: str, text: str) -> Any:
    """What one ``--index`` chooses. Unlike an interval, 10:-10 does not run backwards."""
    if text.count(":") == 1 and "," not in text:
        text += ":1"
    return selection([(name, text)], [], "--index")[name]
