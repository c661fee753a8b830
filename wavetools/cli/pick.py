"""wt-pick: arrival times."""

from dataclasses import replace
from typing import Any

import numpy as np

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, require_company
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    output_options,
    threads_option,
    with_progress,
)
from wavetools.cli.shared.table_options import Outputs
from wavetools.core.headers import LazyHeaders, header_getters
from wavetools.core.spill import rereadable
from wavetools.cube import Stream, report_not_finite
from wavetools.errors import warn
from wavetools.signal.analytic import envelope
from wavetools.signal.arrivals import ATTENUATIONS, METHODS, SIDES, pick_arrivals

_MEASURED = (
    "velocity",
    "velocity_error",
    "intercept",
    "q",
    "frequency",
)  # which an earlier pick may have left


@program("wt-pick", topic="Analysis")
@input_argument
@option(
    "--method",
    METHODS,
    "What is picked. onset is a first break; phase is the nearest crest at --freq.  "
    "[default: envelope; peak in a spectrum]",
)
@option("--times", types.INTERVAL, "Look only between these times in s, or values of another last axis.")
@option("--velocity", types.INTERVAL, "Look only between these apparent velocities, in m/s.")
@option("--side", SIDES, "Of t = 0.", "both")
@option("--smooth", types.NON_NEGATIVE, "Average the envelope over this time, in s.", 0.0)
@option("--freq", types.POSITIVE, "Of the phase, in Hz.")
@option("--min-snr", types.NON_NEGATIVE, "Drop picks whose amplitude over the rms elsewhere is less.", 0.0)
@option("--fit", bool, "Fit a line to time against distance, and add its velocity and intercept.")
@option("--tolerance", types.POSITIVE, "Then pick again within this time of the line, in s.")
@option("--by", types.WORDS, "The headers that the traces of one line share.  [default: all]")
@option(
    "--attenuation",
    ATTENUATIONS,
    "Add q: from the decay of a resonance, or from the spectral ratio of the pulses at -t and t.",
)
@option("--picks", "FILE", "Also write the picks as CSV; - writes only that, to stdout.")
@option("--output", ("traces", "envelope"), "What carries the new headers.", "traces")
@threads_option
@output_options
def main(
    file: str | None, picks: str | None, output: str, out: str | None, format: str | None, **options: Any
) -> None:
    """Pick an arrival on each trace: a surface wave's envelope, a pulse, a first break, or a spectral peak.

    The traces pass on with the headers pick, amplitude and snr; pick is NaN where there is none. wt-tomo
    reads those or the table, and wt-plot --picks draws the table.

    \b
    Example:
      wt-velocity --shape 101,41 --spacing 10 | wt-model --shots 0 --receivers 100:1000:50 --tmax 1 > shot.h5
      wt-pick --velocity 1000:2500 --fit --picks picks.csv < shot.h5 | wt-plot --picks picks.csv -o picks.png

    Onsets follow Maeda (1985, Zisin 38), and envelopes Behm, Snieder and Leahy (2013, CWP-773).
    """
    require_company({"by": "fit tolerance"})
    outputs, stream = Outputs(picks, out, format), report_not_finite(open_input(file))
    again = rereadable(with_progress(stream)) if outputs.has_cube else stream.stream
    columns, axis = pick_arrivals(again(), **options), stream.axes[-1]
    if not (found := np.isfinite(columns["pick"]) | np.isfinite(columns.get("q", np.nan))).any():
        warn("no trace has a pick; widen --times or --velocity, or lower --min-snr")

    def table() -> dict[str, np.ndarray]:
        return {axis.name if name == "pick" else name: values[found] for name, values in columns.items()}

    def cube() -> Stream:
        added = list(columns)[list(columns).index("pick") :]
        getters = header_getters(stream, _MEASURED if stream.has("pick") else ()) | {
            name: columns[name].copy for name in added
        }
        traces = replace(again(), headers=LazyHeaders(getters, stream.shape[:-1]))
        return (
            traces
            if output == "traces"
            else traces.map(lambda block, _: envelope(block, options["smooth"] / axis.step))
        )

    outputs.write(table, cube)
