"""wt-transpose: axes in another order."""

from typing import Any

from wavetools.arranging.transposing import transpose
from wavetools.cli.shared import types
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    memory_option,
    open_input,
    with_progress,
    writes_cube,
)
from wavetools.cube import Stream


@program("wt-transpose", topic="Traces and headers")
@input_argument
@option(
    "--axes",
    types.WORDS,
    "All the axes in their new order, or two that change places.  [default: the last two, unless --reverse]",
)
@option("--reverse", types.WORDS, "Axes that are to run the other way.", (), show_default=False)
@memory_option
@writes_cube
def main(file: str | None, **options: Any) -> Stream:
    """Transpose or reverse the axes of a cube of any size, as to make time slices.

    Every sample keeps its coordinates. Headers are lost if the last axis moves.

    \b
    Examples:
      wt-velocity --shape 21,41,31 --spacing 10 --layer 150:2500 > vp.h5
      wt-transpose --axes z,y,x < vp.h5 > slices.h5
      wt-transpose --reverse x < vp.h5 > westward.h5
    """
    return transpose(with_progress(open_input(file)), **options)
