"""wt-stack: sum gathers."""

from typing import Any

from wavetools.cli.shared.options import check_options, option_from, options_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    memory_option,
    open_input,
    writes_cube,
)
from wavetools.cube import Stream
from wavetools.signal.stacking import stack


@program(
    "wt-stack",
    topic="Processing",
    keywords="CDP stack, common-midpoint stack, median stack, vertical stack, sum, average, sustack, sfstack",
)
@input_argument
@option_from(stack, "by")
@option_from(stack, "axis", "NAME")
@options_from(stack, "method count_zeros")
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
    check_options(stack)
    return stack(open_input(file), **options)
