"""wt-window: a part of a cube."""

from typing import Any

from wavetools.arranging.windowing import window
from wavetools.cli.shared import types
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import program
from wavetools.cli.shared.selecting import selection
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    writes_cube,
)
from wavetools.cube import Stream


@program("wt-window", topic="Traces and headers", assigns="--select")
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
    "The same for an axis by sample number, from 0; negative numbers count from the end.",
    multiple=True,
)
@option("--where", "EXPRESSION", "Keep the traces whose headers make this true; see wt-math.")
@option("--tmin", types.NUMBER, "Keep from this time, in s.")
@option("--tmax", types.NUMBER, "Keep up to this time, in s.")
@option("--squeeze", bool, "Drop the axes that are left with one sample.")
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
    numbers = {name: _numbers(name, text) for name, text in index}
    return window(stream, selection(select, [stream]), index=numbers, **options)


def _numbers(name: str, text: str) -> Any:
    """Unlike an interval, 10:-10 does not run backwards."""
    if text.count(":") == 1 and "," not in text:
        text += ":1"
    return selection([(name, text)], [], "--index")[name]
