"""wt-traveltime: first-arrival traveltimes, by fast marching."""

from typing import Any

from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, progress_bar, threads_option, writes_cube
from wavetools.cli.shared.survey_options import layout_options, take_layout
from wavetools.cube import Stream


@program(
    "wt-traveltime",
    topic="Modelling and imaging",
    keywords="eikonal solver, fast marching method, FMM, traveltime tables, first arrivals, "
    "ray theory, sfeikonal",
)
@input_argument
@layout_options(sources_only=True)
@threads_option
@writes_cube
def main(file: str | None, threads: int | None, **options: Any) -> Stream:
    """Solve the eikonal equation by fast marching, for first-arrival traveltimes in 2D or 3D.

    FILE or stdin is a velocity model in m/s. The output is the time from each source to every cell, in s.
    Sources may lie between the cells.

    \b
    Example:
      wt-velocity --shape 121,61 --spacing 10 --layer 400:2500 > vp.h5
      wt-traveltime --shots 300,900 --source-depth 15 < vp.h5 > times.h5

    Factored fast marching (Treister and Haber, 2016, J. Comput. Phys. 324), by the library eikonalfm.
    """
    velocity = open_input(file)

    from wavetools.waves.rays.traveltimes import traveltimes

    sources = take_layout(options, velocity, sources_only=True)
    return traveltimes(velocity, sources, threads=threads, progress=progress_bar())
