"""wt-sort: traces in the order of their headers."""

from typing import Any

from wavetools.arranging.sorting import sort
from wavetools.cli.shared.options import option_from, typed_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    memory_option,
    open_input,
    with_progress,
    writes_cube,
)
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError


@program(
    "wt-sort",
    topic="Traces and headers",
    keywords="CDP sort, common-midpoint, common-offset, common-receiver, common-shot, reorder, susort, "
    "sfheadersort",
)
@input_argument
@option_from(sort, "by", "KEY[,KEY,...]", default="cdp,offset")
@memory_option
@writes_cube
def main(file: str | None, **options: Any) -> Stream:
    """Sort traces into CMP, shot, receiver or offset gathers, in files of any size.

    Traces that tie keep their order. offset, cdpx and cdpy come from the positions if they are not headers.
    wt-math lists the operators and functions of expressions.

    \b
    Examples:
      wt-velocity --shape 101,61 --spacing 10 --layer 400:2500 | wt-model --shots 200:800:200 > shots.h5
      wt-sort --by 'cdpx,abs(offset)' < shots.h5 > midpoints.h5
      wt-sort --by gx,-sx --memory 500M < shots.h5 > receivers.h5
    """
    stream = open_input(file)
    if not typed_options().has("by") and not stream.has("cdp"):
        raise WavetoolsError(
            "the traces have no cdp numbers; "
            "bin them, as in wt-headers --set 'cdp=round(cdpx/12.5)', or give --by"
        )
    return sort(with_progress(stream), **options)
