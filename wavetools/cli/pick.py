"""wt-pick: arrival times."""

from dataclasses import replace
from typing import Any

import numpy as np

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
from wavetools.core.headers import LazyHeaders, header_getters
from wavetools.core.spill import rereadable
from wavetools.cube import Stream, report_not_finite
from wavetools.errors import warn
from wavetools.signal.analytic import envelope
from wavetools.signal.arrivals import pick_arrivals

# The headers that an earlier pick may have left.
_MEASURED = ("velocity", "velocity_error", "intercept", "q", "frequency")


@program(
    "wt-pick",
    topic="Analysis",
    keywords="first-break picking, first arrival, arrival time, onset, AIC, Hilbert envelope, "
    "apparent velocity, attenuation, Q, quality factor, spectral ratio, sufbpickw",
)
@input_argument
@options_from(pick_arrivals, "method times velocity side smooth freq min_snr fit")
@option_from(pick_arrivals, "tolerance", types.POSITIVE)
@options_from(pick_arrivals, "by attenuation")
@option("--picks", "FILE", "Also write the picks as CSV; - writes only that, to stdout.")
@option(
    "--output",
    ("traces", "envelope"),
    "What to write with the new headers: the traces, or their envelopes.",
    "traces",
)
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
    check_options(pick_arrivals)
    outputs = Outputs(picks, out, format)
    stream = report_not_finite(open_input(file))
    axis = stream.axes[-1]
    reread = rereadable(with_progress(stream)) if outputs.has_cube else stream.stream
    columns = pick_arrivals(reread(), **options)
    is_picked = np.isfinite(columns["pick"]) | np.isfinite(columns.get("q", np.nan))
    if not is_picked.any():
        warn("no trace has a pick; widen --times or --velocity, or lower --min-snr")

    def table() -> dict[str, np.ndarray]:
        return {axis.name if name == "pick" else name: values[is_picked] for name, values in columns.items()}

    def cube() -> Stream:
        names = list(columns)
        getters = header_getters(stream, _MEASURED if stream.has("pick") else ())
        getters |= {name: columns[name].copy for name in names[names.index("pick") :]}
        traces = replace(reread(), headers=LazyHeaders(getters, stream.shape[:-1]))
        if output == "envelope":
            return traces.map(lambda block, _: envelope(block, options["smooth"] / axis.step))
        return traces

    outputs.write(table, cube)
