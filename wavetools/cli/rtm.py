"""wt-rtm: reverse-time migration."""

from typing import Any

import click

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.program import program
from wavetools.cli.shared.propagation import propagation_keywords, propagation_options
from wavetools.cli.shared.streams import input_argument, open_input, writes_cube
from wavetools.cube import Cube

_INTERPRETER_BYTES = 100e6  # Python and its libraries, with room to spare
_LEAST_BYTES = 40e6


@program("wt-rtm", topic="Modelling and imaging")
@input_argument
@click.option("--velocity", metavar="FILE", required=True, help="A smooth model in m/s, 2D or 3D.")
@click.option(
    "--method",
    type=click.Choice(["reflectivity", "correlation", "adjoint"]),
    default="reflectivity",
    help="reflectivity removes the low-wavenumber haze; correlation keeps it; adjoint is the exact "
    "transpose of wt-model --born.",
)
@click.option("--illumination/--no-illumination", default=True, help="Divide by the sources' energy.")
@click.option(
    "--damping", type=types.POSITIVE, default=0.01, help="Added to that energy, as a fraction of its mean."
)
@click.option(
    "--aperture",
    type=types.NON_NEGATIVE,
    help="Image each shot only this far beyond its source and receivers, in m.  [default: everywhere]",
)
@click.option(
    "--memory",
    type=types.SIZE,
    help="Stay within this much, such as 800M or 4G, by recomputing the source field from checkpoints. "
    "The image is the same.  [default: half of what is free]",
)
@propagation_options(default_freq="from the first gather")
@writes_cube
def main(file: str | None, velocity: str, memory: int | None, **options: Any) -> Cube:
    """Migrate shot gathers to a depth image by reverse-time migration (RTM), in 2D or 3D.

    FILE or stdin holds pressure traces with positions in the headers sx sy sz gx gy gz, in any order.
    Mute the direct wave first. The image lies on the velocity's grid, is zero-phase, and is positive
    where impedance rises with depth.

    \b
    Example:
      wt-velocity --shape 301,151 --spacing 10 --layer 800:2500 > vp.h5
      wt-smooth --radius 100 --slowness < vp.h5 > smooth.h5
      wt-model --shots 500:2500:500 --freq 12 --tmax 2 < vp.h5 | wt-mute --velocity 1500 \\
        | wt-rtm --velocity smooth.h5 --freq 12 | wt-plot -o image.png

    After Baysal, Kosloff and Sherwood (1983, Geophysics 48), with the Laplacian filter of Zhang and
    Sun (2009, First Break 27) and the checkpoints of Griewank (1992).
    """
    model = formats.read_stream(velocity)
    records = open_input(file)

    from wavetools.imaging.rtm import migrate

    arrays = memory and max(memory - _INTERPRETER_BYTES, min(memory, _LEAST_BYTES))
    return migrate(records, model, memory=arrays, **propagation_keywords(options))
