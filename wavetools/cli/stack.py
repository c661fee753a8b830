"""wt-stack: sum gathers."""

from typing import Any

from wavetools.cli.shared.options import by_option, option
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    memory_option,
    open_input,
    writes_cube,
)
from wavetools.cube import Stream
from wavetools.signal.stacking import METHODS, stack


@program("wt-stack", topic="Processing")
@input_argument
@by_option("cdp; iline,xline; all")
@option("--axis", "NAME", "Stack along this axis instead.  [default for a 3D cube: the last but one]")
@option("--method", METHODS, "How to combine the samples.", "mean")
@option("--count-zeros", bool, "Take zeros for data, as in a model, and not for mutes or gaps.")
@memory_option
@writes_cube
def main(file: str | None, **options: Any) -> Stream:
    """Stack the traces of each CMP or other gather, dividing by the live fold at each time.

    The traces need not be sorted. Headers that are the same throughout a gather stay, cdpx and cdpy are
    averaged, and nhs is the number of traces.

    \b
    Example:
      wt-velocity --shape 101,61 --spacing 10 --layer 400:2500 | wt-model --shots 200:800:100 \\
        | wt-mute --velocity 1500 | wt-headers --set 'cdp=round(cdpx/10)' \\
        | wt-nmo --velocity 1500 | wt-stack > stack.h5
    """
    return stack(open_input(file), **options)
