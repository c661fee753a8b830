"""wt-model: shot gathers and snapshots."""

from typing import Any

import numpy as np

from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import option, refuse_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.propagation import propagation_keywords, propagation_options
from wavetools.cli.shared.streams import input_argument, open_input, optional_cube, writes_cube
from wavetools.cli.shared.survey_options import layout_options, take_layout
from wavetools.cube import Stream

_RECEIVERS = ("receivers", "offsets", "receivers_y", "receiver_depth")


@program("wt-model", topic="Modelling and imaging")
@input_argument
@layout_options()
@option(
    "--components",
    types.WORDS,
    "What is recorded: p, vx, vy, vz, div, curl (curlx, curly, curlz in 3D).  [default: p; "
    "the velocities in a solid]",
)
@option(
    "--signals",
    "FILE",
    "Many sources at once instead: a trace for each, placed by sx sy sz. Each fldr is one run.",
)
@option("--time-reverse", bool, "Those traces are records: send them back from gx gy gz.")
@option("--tmax", types.POSITIVE, "Last time, in s.  [default: enough to see the bottom]")
@option("--dt", types.POSITIVE, "Sampling of the output, in s.  [default: from the band]")
@option("--snapshots", types.RANGE, "Write the whole wavefield at these times, in s, not traces.")
@option("--born", "FILE", "A velocity change in m/s: write only the waves that it scatters once.")
@option(
    "--method",
    ("finite-difference", "layered"),
    "layered is exact and quick, for a model that changes only with depth.",
    "finite-difference",
)
@option("--part", ("up", "down"), "With layered: keep only the waves that go this way.")
@option("--reciprocity/--no-reciprocity", bool, "Fire the receivers instead, if they are fewer.", True)
@propagation_options(default_freq="the highest that the grid carries well", attenuates=True)
@batch_options
@writes_cube
def main(
    file: str | None,
    signals: str | None,
    tmax: float | None,
    dt: float | None,
    snapshots: np.ndarray | None,
    born: str | None,
    **options: Any,
) -> Stream:
    """Model acoustic, elastic or anisotropic shot gathers or wavefield snapshots, in 2D or 3D.

    FILE or stdin is a velocity model in m/s, on axes (x, z) or (y, x, z). The other properties
    that you give choose the physics. With none, the output is the pressure of p_tt/v^2 - laplacian(p) = w(t)
    delta(x - xs), with t = 0 at the peak of the Ricker wavelet. Sources and receivers may lie between the
    cells. A RANGE is first:last:step, or numbers separated by commas.

    \b
    Examples:
      wt-velocity --shape 301,151 --spacing 10 --layer 800:2500 > vp.h5
      wt-model --shots 500:2500:500 --receivers 0:3000:10 --freq 12 --tmax 2 < vp.h5 > shots.h5
      wt-model --shots 1500 --freq 12 --snapshots 0.2:0.8:0.2 < vp.h5 | wt-plot -o waves.png
      wt-model --vs 800 --density 2000 --direction z --free-surface --tmax 1 < vp.h5 > land.h5

    Finite differences with perfectly matched layers. Time dispersion is removed as in Stork (2013)
    and Koene et al. (2018, Geophys. J. Int. 213); points are interpolated as in Hicks (2002, Geophysics 67).
    """
    if snapshots is not None:
        refuse_options(("tmax", "dt", "born", "method", "part", "reciprocity", *_RECEIVERS), "--snapshots")
    if signals:
        refuse_options(
            ("shots", "shots_y", "source_depth", "offsets"), "--signals, which places the sources itself"
        )
    if options["method"] == "layered":
        refuse_options(("order", "boundary", "edges", "time_step", "skip", "reciprocity"), "--method layered")
    velocity = open_input(file)

    from wavetools.waves.modelling import model_shots, model_snapshots

    headers = take_layout(options, velocity, sources_only=snapshots is not None)
    keywords = propagation_keywords(options)
    keywords["signals"] = optional_cube(signals)
    if snapshots is not None:
        for name in ("method", "part", "reciprocity"):
            del keywords[name]
        return model_snapshots(velocity, headers, snapshots, **keywords)
    change = optional_cube(born)
    return model_shots(velocity, headers, tmax=tmax, dt=dt, born=change, **keywords)
