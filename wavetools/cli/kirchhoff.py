"""wt-kirchhoff: Kirchhoff depth migration and its adjoint."""

from typing import Any

from wavetools import formats
from wavetools.cli.shared.options import option, options_from, typed_options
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
from wavetools.imaging.kirchhoff import kirchhoff, kirchhoff_model


@program(
    "wt-kirchhoff",
    topic="Modelling and imaging",
    keywords="prestack depth migration, PSDM, imaging, diffraction summation, least-squares migration, LSM, "
    "demigration, anti-aliasing, traveltime tables, VSP, sukdmig2d, sukdmig3d, sfkirmig",
)
@input_argument
@option("--velocity", "FILE", "A smooth model in m/s, 2D or 3D.", required=True)
@options_from(kirchhoff, "aperture antialias table_spacing point_sources iterations")
@option("--adjoint", bool, "Model traces (demigrate) in place of migrating: the input is an image.")
@option("--like", "FILE", "For --adjoint: the traces whose geometry and times to model.")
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
    """Image traces by prestack Kirchhoff depth migration, plain or least-squares, or model them.

    FILE or stdin holds traces with positions in the headers sx sy sz gx gy gz, in any order and geometry.
    The image lies on the velocity's grid, 2D or 3D, is zero-phase, and is positive where impedance rises
    with depth. Its scale is arbitrary, with --iterations too. Only first arrivals are imaged, so under salt
    use wt-rtm.

    \b
    Example:
      wt-velocity --shape 121,61 --spacing 10 --layer 400:2500 > vp.h5
      wt-model --shots 200:1000:200 --tmax 0.9 < vp.h5 | wt-mute --velocity 1500 \\
        | wt-kirchhoff --velocity vp.h5 > image.h5

    The operator is anti-aliased as in Gray (1992, Geophysical Prospecting 40). Least squares follows
    Nemeth, Wu and Schuster (1999).
    """
    typed = typed_options()
    typed.needs("adjoint", "like")
    typed.needs("like", "adjoint")
    if adjoint:
        typed.refuse("steer iterations", "--adjoint")
    model = open_model(velocity)
    stream = open_input(file)
    if like is None:
        return kirchhoff(
            stream, model, steer=steer, iterations=iterations, progress=progress_bar(), **options
        )
    return kirchhoff_model(stream, model, formats.read_stream(like), progress=progress_bar(), **options)
