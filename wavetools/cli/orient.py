"""wt-orient: orient and rotate horizontals."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import check_options, option, option_from, options_from, typed_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, output_options, with_progress
from wavetools.cli.shared.table_options import Outputs
from wavetools.core.spill import rereadable
from wavetools.cube import report_not_finite
from wavetools.interferometry.orientation import find_azimuths
from wavetools.interferometry.rotation import rotate


@program(
    "wt-orient",
    topic="Interferometry",
    keywords="component rotation, radial, transverse, ZNE, ZRT, three-component, 3C, geophone orientation, "
    "hodogram, polarisation, VSP, borehole, suhrot",
)
@input_argument
@option_from(rotate, "to", types.word_or(("north", "source"), "AZIMUTH", types.number))
@option("--estimate", bool, "Find the sensors' azimuths from the direct P wave, not from their headers.")
@option_from(find_azimuths, "velocity", types.SPEED)
@options_from(find_azimuths, "window band")
@option_from(find_azimuths, "shot_azimuths", types.Parsed("FROM:TO", types.pair))
@option_from(find_azimuths, "max_noise")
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
    typed_options().needs([*options, "export"], "estimate")
    check_options(find_azimuths)
    outputs = Outputs(export, out, format)
    stream = with_progress(report_not_finite(open_input(file)))
    reread = rereadable(stream) if estimate and outputs.has_cube else stream.stream
    azimuths = find_azimuths(reread(), **options) if estimate else None
    outputs.write(lambda: azimuths or {}, lambda: rotate(reread(), to, azimuths=azimuths))
