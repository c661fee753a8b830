"""wt-dvv: velocity changes from coda."""

from typing import Any

import click

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    output_options,
    threads_option,
    with_progress,
)
from wavetools.cli.shared.tables import Outputs
from wavetools.errors import WavetoolsError
from wavetools.formats.catalogue import moment
from wavetools.interferometry.changes import OUTPUTS
from wavetools.interferometry.monitoring import METHODS, REFERENCES, SIDES, velocity_changes


@program("wt-dvv", topic="Interferometry")
@input_argument
@click.option(
    "--times",
    type=types.INTERVAL,
    help="The coda that is compared, in s from t = 0.  [default: the last four fifths]",
)
@click.option(
    "--velocity", type=types.POSITIVE, help="Count those times from the arrival at this velocity, in m/s."
)
@click.option(
    "--side", type=click.Choice(SIDES), default="both", help="Of zero lag, where the traces have two."
)
@click.option("--band", type=types.BAND, help="Filter the traces first, in Hz.")
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="stretching",
    help="cross-spectrum fits the delays of moving windows (MWCS).",
)
@click.option("--window", type=types.POSITIVE, help="Length of those windows, in s.  [default: five periods]")
@click.option(
    "--reference",
    default="mean",
    metavar="mean|first|previous|N|FILE",
    help="What each trace is compared with. N is an epoch's number; "
    "changes from the previous trace are compounded.",
)
@click.option(
    "--max-change", type=types.POSITIVE, default=0.05, help="The greatest dv/v that is tried, as a fraction."
)
@click.option(
    "--min-correlation",
    type=types.NON_NEGATIVE,
    default=0.0,
    help="Leave out the traces that fit worse than this.",
)
@click.option("--track", is_flag=True, help="Follow one branch through time, so as not to skip cycles.")
@click.option(
    "--by", type=types.WORDS, help="The headers that a series shares.  [default: its stations and components]"
)
@click.option(
    "--combine",
    type=click.Choice(["mean", "layer"]),
    help="Make one series of them all: their weighted mean, or thickness times dv/v of a surface layer.",
)
@click.option(
    "--step-at",
    type=types.Parsed("UTC", moment),
    help="Add the step at this time, and the healing after it, as headers and columns.",
)
@click.option(
    "--output",
    type=click.Choice(OUTPUTS),
    default="dvv",
    help="What the cube holds. clock is a timing error, from cross-spectrum.",
)
@click.option("--export", metavar="FILE", help="Also write everything as CSV; - writes only that, to stdout.")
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
    changes = velocity_changes(with_progress(open_input(file)), reference=chosen, **options)
    if combine:
        changes = changes.averaged() if combine == "mean" else changes.layer()
    if step_at is not None:
        changes = changes.around(step_at)
    outputs.write(changes.table, lambda: changes.cube(output))
