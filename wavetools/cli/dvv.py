"""wt-dvv: velocity changes from coda."""

from typing import Any

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    output_options,
    threads_option,
    with_progress,
)
from wavetools.cli.shared.table_options import Outputs
from wavetools.cube import report_not_finite
from wavetools.errors import WavetoolsError
from wavetools.formats.event_times import moment
from wavetools.monitoring.changes import OUTPUTS
from wavetools.monitoring.velocity_changes import METHODS, REFERENCES, SIDES, velocity_changes


@program("wt-dvv", topic="Interferometry")
@input_argument
@option(
    "--times", types.INTERVAL, "The coda that is compared, in s from t = 0.  [default: the last four fifths]"
)
@option("--velocity", types.SPEED, "Count those times from the arrival at this velocity, in m/s.")
@option("--side", SIDES, "Of zero lag, where the traces have two.", "both")
@option("--band", types.BAND, "Filter the traces first, in Hz.")
@option("--method", METHODS, "cross-spectrum fits the delays of moving windows (MWCS).", "stretching")
@option("--window", types.POSITIVE, "Length of those windows, in s.  [default: five periods]")
@option(
    "--reference",
    "mean|first|previous|N|FILE",
    "What each trace is compared with. N is an epoch's number; "
    "changes from the previous trace are compounded.",
    "mean",
)
@option("--max-change", types.POSITIVE, "The greatest dv/v that is tried, as a fraction.", 0.05)
@option("--min-correlation", types.NON_NEGATIVE, "Leave out the traces that fit worse than this.", 0.0)
@option("--track", bool, "Follow one branch through time, so as not to skip cycles.")
@option("--by", types.WORDS, "The headers that a series shares.  [default: its stations and components]")
@option(
    "--combine",
    ("mean", "layer"),
    "Make one series of them all: their weighted mean, or thickness times dv/v of a surface layer.",
)
@option(
    "--step-at",
    types.Parsed("UTC", moment),
    "Add the step at this time, and the healing after it, as headers and columns.",
)
@option("--output", OUTPUTS, "What the cube holds. clock is a timing error, from cross-spectrum.", "dvv")
@option("--export", "FILE", "Also write everything as CSV; - writes only that, to stdout.")
@threads_option
@output_options
def main(
    file: str | None,
    reference: str,
    combine: str | None,
    step_at: float | None,
    output: str,
    export: str | None,
    out: str | None,
    format: str | None,
    **options: Any,
) -> None:
    """Monitor velocity: measure dv/v, with its error, in repeated shots or sliding stacks of noise
    correlations.

    The traces of one pair of stations are a series, ordered by start, stack or fldr. The output has a trace
    for each series, against the day or the epoch, with NaN where nothing could be measured. dv/v is a
    fraction, and is positive where the rock has become faster.

    \b
    Example:
      wt-math 'sin(40*t*(1 + trace/1000)) * sin(7*t*(1 + trace/1000))' --shape 10,1000 --dt 0.01 > days.h5
      wt-dvv --times 2:8 --reference first --export dvv.csv < days.h5 | wt-plot -o dvv.png

    After Sens-Schoenfelder and Wegler (2006, Geophys. Res. Lett. 33) and Clarke et al. (2011, Geophys. J.
    Int. 186), as in Minato (2012) and Kanu, Snieder and Pankow (2013, CWP-763).
    """
    outputs = Outputs(export, out, format)
    if options["method"] == "stretching" and (options["window"] or output == "clock"):
        raise WavetoolsError("--window and --output clock are for --method cross-spectrum; add that")
    if combine and output == "clock":
        raise WavetoolsError("each pair has its own clock error, which --combine would lose; leave that out")
    chosen = (
        reference
        if reference in REFERENCES
        else int(reference)
        if reference.isdecimal()
        else formats.read(reference)
    )
    changes = velocity_changes(
        with_progress(report_not_finite(open_input(file))), reference=chosen, **options
    )
    if combine:
        changes = changes.averaged() if combine == "mean" else changes.layer()
    if step_at is not None:
        changes = changes.around(step_at)
    outputs.write(changes.table, lambda: changes.cube(output))
