"""wt-orient: orient and rotate horizontals."""

from typing import Any

import click

from wavetools.cli.shared import types
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, output_options, with_progress
from wavetools.cli.shared.tables import Outputs
from wavetools.errors import WavetoolsError
from wavetools.interferometry.orientation import find_azimuths
from wavetools.interferometry.rotation import rotate
from wavetools.shelves import rereadable


def _direction(text: str) -> str | float:
    return text if text in ("north", "source") else types.number(text)


@program("wt-orient", topic="Interferometry")
@input_argument
@click.option(
    "--to",
    type=types.Parsed("north|source|AZIMUTH", _direction),
    default="north",
    help="north gives N and E. The others give R, away from each shot or along an azimuth, and T clockwise "
    "from it.",
)
@click.option(
    "--estimate",
    is_flag=True,
    help="Find the sensors' azimuths from the direct P wave, not from their headers.",
)
@click.option(
    "--velocity",
    type=types.POSITIVE,
    help="Gives that wave's time, in m/s.  [default: the header pick, else its onset]",
)
@click.option(
    "--window", type=types.POSITIVE, help="The length of it that is used, in s.  [default: 1.5 periods]"
)
@click.option("--band", type=types.BAND, help="Filter it first, in Hz. The output is not filtered.")
@click.option(
    "--shot-azimuths",
    type=types.Parsed("FROM:TO", types.pair),
    help="Use only the shots in this sector, clockwise.",
)
@click.option(
    "--max-noise",
    type=types.POSITIVE,
    help="Zero the traces with this many times the usual noise before the wave.  [default: 5]",
)
@click.option(
    "--export", metavar="FILE", help="Also write the azimuths found as CSV; - writes only that, to stdout."
)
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
    if not estimate and (options or export):
        raise WavetoolsError(
            f"--{next(iter(options), 'export').replace('_', '-')} is for finding azimuths; add --estimate"
        )
    outputs, stream = Outputs(export, out, format), with_progress(open_input(file))
    again = rereadable(stream) if estimate and outputs.has_cube else stream.stream
    found = find_azimuths(again(), **options) if estimate else None
    outputs.write(lambda: found or {}, lambda: rotate(again(), to, azimuths=found))
