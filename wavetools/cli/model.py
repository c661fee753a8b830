"""wt-model: shot gathers and snapshots."""

from typing import Any

import click
import numpy as np

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.program import program
from wavetools.cli.shared.propagation import propagation_keywords, propagation_options
from wavetools.cli.shared.streams import input_argument, open_input, writes_cube
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError

_LAYOUT = {
    "shots": "x of the sources, in m.  [default: the middle]",
    "shots_y": "y of the sources in 3D, in m.  [default: the middle]",
    "source_depth": "z of the sources, in m.  [default: the top; a cell below a free surface]",
    "receivers": "x of the receivers, in m.  [default: every cell]",
    "offsets": "x of the receivers from each source instead, in m. Those outside the model are left out.",
    "receivers_y": "y of the receivers in 3D, in m; from each source with --offsets.  [default: every cell; "
    "0 with --offsets]",
    "receiver_depth": "z of the receivers, in m; a range makes a well.  [default: the top, likewise]",
}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _layout_options(function: Any) -> Any:
    for name, text in reversed(_LAYOUT.items()):
        function = click.option(_flag(name), type=types.RANGE, help=text)(function)
    return function


@program("wt-model", topic="Modelling and imaging")
@input_argument
@_layout_options
@click.option(
    "--geometry",
    metavar="FILE",
    help="Any layout instead: a table of sx sy sz gx gy gz, or a file of traces.",
)
@click.option("--tmax", type=types.POSITIVE, help="Last time, in s.  [default: enough to see the bottom]")
@click.option("--dt", type=types.POSITIVE, help="Sampling of the output, in s.  [default: from the band]")
@click.option(
    "--snapshots", type=types.RANGE, help="Write the whole wavefield at these times, in s, not traces."
)
@click.option(
    "--born", metavar="FILE", help="A velocity change in m/s: write only the waves that it scatters once."
)
@propagation_options(default_freq="the highest that the grid carries well")
@writes_cube
def main(
    file: str | None,
    geometry: str | None,
    tmax: float | None,
    dt: float | None,
    snapshots: np.ndarray | None,
    born: str | None,
    **options: Any,
) -> Stream:
    """Model acoustic shot gathers or wavefield snapshots, in 2D or 3D.

    FILE or stdin is a velocity model in m/s, on axes (x, z) or (y, x, z). The output is the pressure
    of p_tt/v^2 - laplacian(p) = w(t) delta(x - xs), with t = 0 at the peak of the Ricker wavelet. Sources and
    receivers may lie between the cells. A RANGE is first:last:step, or numbers separated by commas.

    \b
    Examples:
      wt-velocity --shape 301,151 --spacing 10 --layer 800:2500 > vp.h5
      wt-model --shots 500:2500:500 --receivers 0:3000:10 --freq 12 --tmax 2 < vp.h5 > shots.h5
      wt-model --shots 1500 --freq 12 --snapshots 0.2:0.8:0.2 < vp.h5 | wt-plot -o waves.png

    Finite differences with perfectly matched layers. Time dispersion is removed as in Stork (2013)
    and Koene et al. (2018, Geophys. J. Int. 213); points are interpolated as in Hicks (2002, Geophysics 67).
    """
    layout = {name: value for name in _LAYOUT if (value := options.pop(name)) is not None}
    if geometry and layout:
        raise WavetoolsError(
            f"--geometry and {_flag(next(iter(layout)))} both place the survey; give one of them"
        )
    if snapshots is not None and (tmax or dt or born):
        raise WavetoolsError("--tmax, --dt and --born are for traces, not for --snapshots; leave them out")
    velocity = open_input(file)

    from wavetools.waves.layouts import lay_out_in
    from wavetools.waves.modelling import model_shots, model_snapshots

    if geometry:
        from wavetools.formats.geometry import read_geometry

        headers = read_geometry(geometry)
    else:
        headers = lay_out_in(velocity, options["free_surface"], sources_only=snapshots is not None, **layout)
    keywords = propagation_keywords(options)
    if snapshots is not None:
        return model_snapshots(velocity, headers, snapshots, **keywords)
    change = formats.read(born) if born else None
    return model_shots(velocity, headers, tmax=tmax, dt=dt, born=change, **keywords)
