"""wt-kirchhoff: Kirchhoff depth migration and its adjoint."""

from typing import Any

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, refuse_options, require_company
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    open_model,
    progress_bar,
    threads_option,
    writes_cube,
)
from wavetools.cube import Cube, Stream


@program("wt-kirchhoff", topic="Modelling and imaging")
@input_argument
@option("--velocity", "FILE", "A smooth model in m/s, 2D or 3D.", required=True)
@option(
    "--aperture",
    types.POSITIVE,
    "Sum a trace only this far beyond its source and receiver, in m.  [default: everywhere]",
)
@option(
    "--antialias",
    types.NON_NEGATIVE,
    "1 removes the frequencies that the trace spacing would alias; 0 keeps all.",
    1,
)
@option(
    "--table-spacing",
    types.POSITIVE,
    "Between the sources of the traveltime tables, in m.  [default: 10 cells]",
)
@option(
    "--point-sources",
    bool,
    "The 2D line is field data, whose phase differs by 45 degrees from 2D modelling's.",
)
@option("--iterations", types.WHOLE, "Iterations of least-squares migration; try 10.", 0)
@option("--adjoint", bool, "Model instead: the input is an image.")
@option("--like", "FILE", "With --adjoint: on the geometry and times of these traces.")
@option("--steer", bool, "Image each of wt-xcorr's --wedges only in the slice opposite its shots.")
@threads_option
@writes_cube
def main(
    file: str | None,
    velocity: str,
    adjoint: bool,
    like: str | None,
    steer: bool,
    iterations: int,
    **options: Any,
) -> Cube | Stream:
    """Migrate prestack traces to depth by Kirchhoff summation, in 2D or 3D, or model them from an image.

    FILE or stdin holds traces with positions in the headers sx sy sz gx gy gz, in any order and geometry.
    The image lies on the velocity's grid, is zero-phase, and is positive where impedance rises with depth.
    Only first arrivals are imaged, so under salt use wt-rtm.

    \b
    Example:
      wt-velocity --shape 121,61 --spacing 10 --layer 400:2500 > vp.h5
      wt-model --shots 200:1000:200 --tmax 0.9 < vp.h5 | wt-mute --velocity 1500 \\
        | wt-kirchhoff --velocity vp.h5 > image.h5

    The operator is anti-aliased as in Gray (1992, Geophysical Prospecting 40).
    """
    require_company({"adjoint": "like", "like": "adjoint"})
    if adjoint:
        refuse_options(["steer", "iterations"], "--adjoint")
    model, stream = open_model(velocity), open_input(file)

    from wavetools.imaging.kirchhoff import kirchhoff, kirchhoff_model

    if like is None:
        return kirchhoff(
            stream, model, steer=steer, iterations=iterations, progress=progress_bar(), **options
        )
    return kirchhoff_model(stream, model, formats.read_stream(like), progress=progress_bar(), **options)
