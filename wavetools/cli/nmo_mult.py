"""wt-nmo-mult: joint imaging of primaries and water-layer multiples."""

from typing import Any

import numpy as np

from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import by_option, option, refuse_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    output_options,
    progress_bar,
    threads_option,
)
from wavetools.cli.shared.table_options import Outputs
from wavetools.cli.shared.velocities import rms_velocity, velocity_options
from wavetools.multiples.water_layer import OUTPUTS, pick_sea_floor, remove_water_multiples


def _water_time(text: str | None) -> float | dict[str, np.ndarray] | None:
    if text is None:
        return None
    try:
        return types.number(text)
    except ValueError:
        from wavetools.formats.pick_tables import read_water_times

        return read_water_times(text)


@program("wt-nmo-mult", topic="Multiples and noise")
@input_argument
@velocity_options
@option(
    "--water-time",
    "NUMBER|FILE",
    "Two-way, in s; or a table of cdp and time.  [default: picked on each gather]",
)
@option("--water-velocity", types.POSITIVE, "In m/s.", 1500.0)
@option("--orders", types.WHOLE, "Of multiples.  [default: those in the record, up to 6]")
@option("--reflectivity", types.NUMBER, "The sea floor's coefficient.  [default: from its first multiple]")
@option(
    "--spreading",
    types.NON_NEGATIVE,
    "Amplitudes fall as this power of the distance: 1 in the field, 0 once corrected.  "
    "[default: the best fit of 0, 0.5 and 1]",
)
@option(
    "--one-path", bool, "Count one path for each peg-leg, as the paper does, and not one more than its order."
)
@option("--coupling", types.NON_NEGATIVE, "How strongly each order must look like the one before.", 0.5)
@option("--offset-smooth", types.NON_NEGATIVE, "The offset over which the panels are smooth, in m.", 100.0)
@option("--balance/--no-balance", bool, "Allow for changes of gain from trace to trace.", True)
@option("--iterations", types.COUNT, "Of conjugate gradients.", 15)
@by_option("cdp; iline,xline; fldr")
@option(
    "--output",
    OUTPUTS,
    "primaries and residual are the parts of demultipled. The last three are moved out, with a header order.",
    "demultipled",
)
@option("--picks", "FILE", "Also write the picked water times as CSV; - writes only that, to stdout.")
@threads_option
@batch_options
@output_options
def main(
    file: str | None,
    velocity: str,
    time_units: str | None,
    velocity_units: str | None,
    water_time: str | None,
    picks: str | None,
    out: str | None,
    format: str | None,
    **options: Any,
) -> None:
    """Remove water-layer multiples from CMP gathers, by imaging them together with the primaries
    (demultiple).

    Each order of multiple is moved out to its primary's time, and a least-squares fit makes those panels flat
    and alike. That separates them at near offsets too. The earth is taken to be flat under each gather. The
    traces may come in any order, and are not moved out.

    \b
    Example:
      wt-velocity --shape 161,101 --spacing 10 --layer 300:1900 --layer 900:2400 > vp.h5
      wt-model --method layered --free-surface --shots 0 --receivers 100:1500:50 --tmax 2 < vp.h5 > cmp.h5
      wt-nmo-mult --velocity 0.4:1500,1.03:1756 < cmp.h5 > primaries.h5

    After Brown (2002, SEP-111).
    """
    functions = rms_velocity(velocity, time_units, velocity_units, True)
    times = _water_time(water_time)
    outputs, traces, table = Outputs(picks, out, format), open_input(file), {}

    if picks:
        from wavetools.core.spill import rereadable

        refuse_options(["water_time"], "--picks")
        again = rereadable(traces)
        table = pick_sea_floor(
            again(), **{name: options[name] for name in ("water_velocity", "by", "threads")}
        )
        traces = again()
    outputs.write(
        lambda: table,
        lambda: remove_water_multiples(traces, functions, times, progress=progress_bar(), **options),
    )
