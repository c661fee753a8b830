"""wt-dvv: velocity changes by coda-wave interferometry."""

from typing import Any

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.options import check_options, option, option_from, options_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    output_options,
    threads_option,
    with_progress,
)
from wavetools.cli.shared.table_options import Outputs
from wavetools.cube import Cube, report_not_finite
from wavetools.errors import WavetoolsError
from wavetools.formats.event_times import moment
from wavetools.monitoring.changes import Changes
from wavetools.monitoring.velocity_changes import REFERENCES, velocity_changes


@program(
    "wt-dvv",
    topic="Interferometry",
    keywords="dv/v, dt/t, coda-wave interferometry, CWI, stretching, MWCS, moving-window cross-spectrum, "
    "doublet, velocity change, time-lapse monitoring, passive image interferometry, clock error",
)
@input_argument
@option_from(velocity_changes, "times")
@option_from(velocity_changes, "velocity", types.SPEED)
@options_from(velocity_changes, "side band method")
@option_from(velocity_changes, "window", types.POSITIVE)
@option_from(velocity_changes, "reference", "mean|first|previous|N|FILE")
@option_from(velocity_changes, "max_change")
@option_from(velocity_changes, "min_correlation", types.NON_NEGATIVE)
@options_from(velocity_changes, "track by")
@option(
    "--combine",
    ("mean", "layer"),
    "Combine all the series into one: their weighted mean, or thickness times dv/v of a surface layer.",
)
@option(
    "--step-at",
    types.Parsed("UTC", moment),
    "Add the step at this time, and the healing after it, as headers and columns.",
)
@option_from(Changes.cube, "output")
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
    """Monitor velocity changes (dv/v) by coda-wave interferometry: stretching or MWCS.

    The input is repeated shots, or sliding stacks of noise correlations. The traces of one pair of stations
    are a series, ordered by start, stack or fldr. The output has a trace for each series, against the day or
    the epoch, with NaN where nothing could be measured. dv/v is a fraction, has an error, and is positive
    where the rock has become faster.

    \b
    Example:
      wt-math 'sin(40*t*(1 + trace/1000)) * sin(7*t*(1 + trace/1000))' --shape 10,1000 --dt 0.01 > days.h5
      wt-dvv --times 2:8 --reference first --export dvv.csv < days.h5 | wt-plot -o dvv.png

    After Sens-Schoenfelder and Wegler (2006, Geophys. Res. Lett. 33) and Clarke et al. (2011, Geophys. J.
    Int. 186), as in Minato (2012) and Kanu, Snieder and Pankow (2013, CWP-763).
    """
    outputs = Outputs(export, out, format)
    check_options(velocity_changes)
    if options["method"] == "stretching" and output == "clock":
        raise WavetoolsError("--output clock is for --method cross-spectrum; add that")
    if combine and output == "clock":
        raise WavetoolsError("each pair has its own clock error, which --combine would lose; leave that out")
    chosen = _reference(reference)
    traces = with_progress(report_not_finite(open_input(file)))
    changes = velocity_changes(traces, reference=chosen, **options)
    if combine:
        changes = changes.averaged() if combine == "mean" else changes.layer()
    if step_at is not None:
        changes = changes.around(step_at)
    outputs.write(changes.table, lambda: changes.cube(output))


def _reference(text: str) -> str | int | Cube:
    if text in REFERENCES:
        return text
    return int(text) if text.isdecimal() else formats.read(text)
