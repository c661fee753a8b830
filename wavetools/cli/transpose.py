"""wt-transpose: axes in another order."""

from typing import Any

from wavetools.arranging.transposing import transpose
from wavetools.cli.shared.options import option_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    memory_option,
    open_input,
    with_progress,
    writes_cube,
)
from wavetools.cube import Stream


@program(
    "wt-transpose",
    topic="Traces and headers",
    keywords="swap axes, permute, flip, depth slices, sftransp, sfreverse, suflip",
)
@input_argument
@option_from(transpose, "axes")
@option_from(transpose, "reverse", show_default=False)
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
