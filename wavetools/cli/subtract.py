"""wt-subtract: adaptive subtraction."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import by_option, option, refuse_options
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

_OWN = {"l1": ("knee", "iterations"), "hybrid": ("signal_filter", "recipe", "signal_shape")}


@program("wt-subtract", topic="Multiples and noise")
@input_argument
@option("--noise", "FILE", "The predicted noise, on the same traces.", required=True)
@option(
    "--method",
    ("l2", "l1", "hybrid"),
    "l1 spares strong primaries among weak multiples. hybrid fits only what lacks the signal's pattern, so "
    "the two may overlap.",
    "l2",
)
@option("--length", types.NON_NEGATIVE, "Of the matching filter, in s or m.  [default: 15 samples]")
@option("--width", types.COUNT, "Its traces, an odd number.", 1)
@option(
    "--window",
    types.NUMBERS,
    "Each filter is fitted to so many traces and so long a time.  [default: 40 traces, 7 filters]",
    metavar="[N,]T",
)
@option("--damping", types.NON_NEGATIVE, "Relative to the model's power in a window.", 1e-4)
@option(
    "--stiffness",
    types.NON_NEGATIVE,
    "How closely a window with strong primaries keeps to the whole gather's filter; 0 frees them all.",
    1.0,
)
@option(
    "--knee",
    types.POSITIVE,
    "For l1: residuals under this fraction of the gather's peak count as in l2.",
    0.01,
)
@option("--iterations", types.COUNT, "Of l1's reweighting.", 10)
@option(
    "--signal-filter",
    "FILE",
    "For hybrid: the signal's pattern, from wt-pef.  [default: estimated in each window]",
)
@option(
    "--recipe",
    ("filtered", "division", "subtracted"),
    "That estimate: from the data without the noise's pattern; as the two's quotient; or after l2.",
    "filtered",
)
@option("--signal-shape", types.COUNTS, "The traces and samples of those patterns.", "2,5")
@by_option("fldr; cdp")
@option("--output", ("signal", "noise"), "noise is the matched model.", "signal")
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
    refuse_options(
        [name for method, own in _OWN.items() if method != options["method"] for name in own],
        f"--method {options['method']}",
    )
    traces, model = open_inputs([file or "-", noise])
    from wavetools.multiples.subtraction import subtract

    return subtract(
        with_progress(traces),
        model,
        signal_filter=optional_cube(signal_filter),
        **options,
    )
