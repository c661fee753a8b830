"""wt-subtract: adaptive subtraction."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import by_option, check_options, option_from, options_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_inputs,
    optional_cube,
    threads_option,
    with_progress,
    writes_cube,
)
from wavetools.cube import Cube, Stream
from wavetools.multiples.subtraction import subtract


@program(
    "wt-subtract",
    topic="Multiples and noise",
    keywords="adaptive subtraction, matching filter, Wiener shaping filter, demultiple, SRME, least squares, "
    "L1 norm, IRLS, non-stationary",
)
@input_argument
@option_from(subtract, "noise", "FILE", required=True)
@options_from(subtract, "method length width")
@option_from(subtract, "window", metavar="[N,]T")
@options_from(subtract, "damping stiffness knee")
@option_from(subtract, "iterations", types.COUNT)
@option_from(subtract, "signal_filter", "FILE")
@option_from(subtract, "recipe")
@option_from(subtract, "signal_shape", default="2,5")
@by_option("fldr; cdp")
@option_from(subtract, "output")
@threads_option
@batch_options
@writes_cube
def main(file: str | None, noise: str, signal_filter: str | None, **options: Any) -> Cube | Stream:
    """Subtract predicted multiples or other noise adaptively, with matching filters in overlapping windows.

    Small windows and long filters remove more, and in the end the primaries too. A gather's traces must be in
    order.

    \b
    Example:
      wt-math 'ricker(t - 0.8 - x/9000, 25)' --shape 30,300 --axes x,t --spacing 25 --dt 0.004 > model.h5
      wt-math 'ricker(t - 0.3, 25) - 0.4*ricker(t - 0.806 - x/9000, 22)' < model.h5 > data.h5
      wt-subtract --noise model.h5 < data.h5 > primaries.h5

    After Guitton and Verschuur (2002, SEP-111) and Guitton (2002, SEP-111).
    """
    check_options(subtract)
    traces, model = open_inputs([file or "-", noise])
    return subtract(with_progress(traces), model, signal_filter=optional_cube(signal_filter), **options)
