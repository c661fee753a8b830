"""wt-orient: orient and rotate horizontals."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, require_company
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, output_options, with_progress
from wavetools.cli.shared.table_options import Outputs
from wavetools.core.spill import rereadable
from wavetools.cube import report_not_finite
from wavetools.interferometry.orientation import find_azimuths
from wavetools.interferometry.rotation import rotate


@program("wt-orient", topic="Interferometry")
@input_argument
@option(
    "--to",
    types.word_or(("north", "source"), "AZIMUTH", types.number),
    "north gives N and E. The others give R, away from each shot or along an azimuth, and T clockwise "
    "from it.",
    "north",
)
@option("--estimate", bool, "Find the sensors' azimuths from the direct P wave, not from their headers.")
@option(
    "--velocity",
    types.SPEED,
    "Gives that wave's time, in m/s.  [default: the header pick, else its onset]",
)
@option("--window", types.POSITIVE, "The length of it that is used, in s.  [default: 1.5 periods]")
@option("--band", types.BAND, "Filter it first, in Hz. The output is not filtered.")
@option(
    "--shot-azimuths", types.Parsed("FROM:TO", types.pair), "Use only the shots in this sector, clockwise."
)
@option(
    "--max-noise",
    types.POSITIVE,
    "Zero the traces with this many times the usual noise before the wave.  [default: 5]",
)
@option("--export", "FILE", "Also write the azimuths found as CSV; - writes only that, to stdout.")
@output_options
def main(
    file: str | None,
    to: str | float,
    estimate: bool,
    export: str | None,
    out: str | None,
    format: str | None,
    **options: Any,
) -> None:
    """Rotate three-component records, and find the azimuths of geophones in a well from their hodograms.

    The header component names the channels: E and N, 1 and 2, H1 and H2, or vx and vy; and Z (up) or vz
    (down). Azimuths are degrees clockwise from north.

    \b
    Example:
      wt-velocity --shape 41,41,41 --spacing 10 --velocity 3000 | wt-model --shots 50,350 --shots-y 80 \\
        --receivers 200 --receivers-y 200 --receiver-depth 300 --components vx,vy,vz --tmax 0.3 > vsp.h5
      wt-orient --estimate --to source --export azimuths.csv < vsp.h5 > turned.h5

    After Lu (2008, PhD thesis, Massachusetts Institute of Technology, section 5.3).
    """
    options = {name: value for name, value in options.items() if value is not None}
    require_company({" ".join([*options, "export"]): "estimate"})
    outputs, stream = Outputs(export, out, format), with_progress(report_not_finite(open_input(file)))
    again = rereadable(stream) if estimate and outputs.has_cube else stream.stream
    found = find_azimuths(again(), **options) if estimate else None
    outputs.write(lambda: found or {}, lambda: rotate(again(), to, azimuths=found))
